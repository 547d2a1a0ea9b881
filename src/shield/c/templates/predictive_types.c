/* ---- The plant. Its variables are the controlled states, the outputs, the inputs, the disturbances, and the rest. ---- */

#define NOMINAL (CONTROLLED + WB_OUTPUTS)
#define FIRST_DISTURBANCE (NOMINAL + WB_INPUTS)
#define FIRST_EXOGENOUS (FIRST_DISTURBANCE + WB_DISTURBANCES)
/* Covers the rounding of a radius. */
#define WIDER (1.0 + 1e-9)

/* Bounds on an impulse response: its sums over the first so many steps, its total, and its peak. With no rows it is zero. */
typedef struct {
    int rows;
    const float *sums, *total;
    const double *peak;
} response;

/* An ancillary controller, and how the model answers under it. */
typedef struct {
    const row *feedback, *feedforward;
    const response *responses;
    const double *floors, *baseline;
    int sees_count, reads_count;
    const int *sees, *reads;
    double rounding, output_rounding;
} gain;

/* The tightened constraints at one step of a fixed tube, and its radii. */
typedef struct {
    const interval *bounds;
    const double *limits, *radii;
} stage;

typedef struct {
    int gain, stage_count, integer_until;
    const stage *stages;
    stage terminal;
    const interval *clamps;
    const double *calm, *shifts, *drifts;
} fixed_tube;

/* The backup trajectory for a box of allowed starts, as it was checked when the shield was compiled. */
typedef struct {
    int gains[2], switch_step, length;
    const interval *cell, *sets;
    const double *nominal;
} start;

/* A motion primitive holds each output at a limit or at rest until a step, and then a backup controller takes over. */
typedef struct {
    int pair, controller, integer_until, levels[3], until[3];
} primitive;

static inline double dot(row r, const double *values)
{
    double total = 0.0;
    for (int i = 0; i < r.count; i++)
        total += r.terms[i].factor * values[r.terms[i].variable];
    return total;
}

/* The most that the row can make of values of these sizes. */
static inline double reach(row r, const double *sizes)
{
    double total = 0.0;
    for (int i = 0; i < r.count; i++)
        total += fabs(r.terms[i].factor) * sizes[r.terms[i].variable];
    return total;
}

static inline int is_state(int v)
{
    return v < CONTROLLED || v >= FIRST_EXOGENOUS;
}
