#ifndef WB_SHIELD_H
#define WB_SHIELD_H

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__) || defined(_M_FP_FAST) || \
    defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__)
#error "the shield's bounds on rounding do not hold under -ffast-math"
#endif
#if defined(__FLT_EVAL_METHOD__) && __FLT_EVAL_METHOD__ == 2
#error "the shield needs doubles to be computed as doubles; on x86, build with -msse2 -mfpmath=sse"
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* The lengths of the vectors, and the place of each variable in its own. A Boolean is 0 or 1. */
@VECTORS@

enum { WB_SAFE = 0, WB_ASSUMPTION_BROKEN = 1, WB_BEST_EFFORT = 2 };

/* @BUDGET_IS@
 * When that is spent, the fallback answers. Any budget keeps the promise. To change it, define it when building shield.c. */
#ifndef WB_BUDGET
#define WB_BUDGET @BUDGET@
#endif

/* The types from here to the functions are the shield's own business. */

typedef struct {
    double low, high;
} wb_interval;

/* `normal . action >= bound`, and the least distance from the proposal that it allows. */
typedef struct {
    double normal[@WIDTH@], bound, least;
} wb_half_space;

@TYPES@

/* All of a shield's memory. It holds no pointer, and so may be copied. */
typedef struct {
    wb_interval sets[@REGISTERS@]; /* What is known of each variable, and what the updates make of that. */
    int has_started;
    int is_waiting;      /* The last step's disturbances have yet to be given. */
    int is_covered;      /* The state came from a safe step, and has not been replaced since. */
    int is_measured;     /* Since the last step, the state has been measured, */
    int has_jumped;      /* it was found where that step cannot have taken it, */
    int has_late_breach; /* or a value was out of range or not of its type. */
    int is_broken;       /* An assumption has been broken. */
@MEMBERS@
    wb_half_space rows[@ROWS@];
    int path[@PATH@], row_count, budget;
} wb_shield;

/* Begins a play. Call it before anything else. */
void wb_reset(wb_shield *shield);

/* Gives the disturbances of the step before. Where both are called, this one comes before the measurement. */
void wb_disturb(wb_shield *shield, const double *disturbances);

/* Replaces the tracked state by a measured one. It does not read the states that remember the past, which come last. */
void wb_measure(wb_shield *shield, const double *state);

/* Corrects `action` in place, moves on to the next state, and gives the status. The action is always in range. */
int wb_step(wb_shield *shield, const double *inputs, double *action);

#ifdef __cplusplus
}
#endif

#endif
