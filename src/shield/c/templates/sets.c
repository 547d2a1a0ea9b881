/* ---- Arithmetic on sets ----
 *
 * Each register has an interval that holds its exact value throughout the sets of the variables. Intervals alone forget
 * that x - x is zero, so some registers also have an affine form: a centre, a slope for each of some symbols that lie
 * between -1 and 1, and an error. No end of an interval is ever NaN. */

/* From ends that are each off by a rounding. */
static inline interval outward(double low, double high)
{
    return (interval){greater(low - (fabs(low) * ROUNDING + TINY), -HUGE_VAL), lesser(high + (fabs(high) * ROUNDING + TINY), HUGE_VAL)};
}

static inline interval point(double value)
{
    return (interval){value, value};
}

static inline interval widened(interval a, double by)
{
    if (by == 0.0)
        return a;
    by *= 1.0 + ROUNDING;
    return outward(a.low - by - fabs(a.low) * ROUNDING, a.high + by + fabs(a.high) * ROUNDING);
}

static inline interval around(double centre, double by)
{
    return widened(point(centre), by);
}

static inline double middle_of(interval a)
{
    const double middle = 0.5 * a.low + 0.5 * a.high;
    return is_number(middle) ? middle : 0.0;
}

static inline double radius_of(interval a)
{
    return greater(a.high - middle_of(a), middle_of(a) - a.low);
}

static inline double magnitude_of(interval a)
{
    return greater(a.high, -a.low);
}

static inline int holds(interval outer, interval inner)
{
    return outer.low <= inner.low && inner.high <= outer.high;
}

static inline interval hull(interval a, interval b)
{
    return (interval){lesser(a.low, b.low), greater(a.high, b.high)};
}

/* The part within `bounds` or, if there is none, the nearest end of those. */
static inline interval within(interval a, interval bounds)
{
    return (interval){clamped(a.low, bounds.low, bounds.high), clamped(a.high, bounds.low, bounds.high)};
}

static inline interval negated(interval a)
{
    return (interval){-a.high, -a.low};
}

/* Zero times an infinite end is zero, since the end itself is never reached. */
static inline double ends_multiplied(double a, double b)
{
    return a == 0.0 || b == 0.0 ? 0.0 : a * b;
}

static inline interval times(interval a, interval b)
{
    const double p = ends_multiplied(a.low, b.low), q = ends_multiplied(a.low, b.high);
    const double u = ends_multiplied(a.high, b.low), v = ends_multiplied(a.high, b.high);
    return outward(lesser(lesser(p, q), lesser(u, v)), greater(greater(p, q), greater(u, v)));
}

static inline interval squared(interval a)
{
    const double nearest = clamped(0.0, a.low, a.high);
    const interval square = outward(nearest * nearest, magnitude_of(a) * magnitude_of(a));
    return (interval){greater(square.low, 0.0), square.high};
}

static inline interval reciprocal(interval a)
{
    return a.low > 0.0 || a.high < 0.0 ? outward(1.0 / a.high, 1.0 / a.low) : (interval){-HUGE_VAL, HUGE_VAL};
}

static inline interval least_of(interval a, interval b)
{
    return (interval){lesser(a.low, b.low), lesser(a.high, b.high)};
}

static inline interval most_of(interval a, interval b)
{
    return (interval){greater(a.low, b.low), greater(a.high, b.high)};
}

static inline interval floor_of(interval a)
{
    return (interval){floor(a.low), floor(a.high)};
}

static inline interval whole_part_of(interval a)
{
    return (interval){ceil(a.low), floor(a.high)};
}

static inline interval image(function f, interval a)
{
    a = outward(a.low, a.high);
    a = function_range(f, a.low, a.high);
    return outward(a.low, a.high);
}

static inline interval either_of(interval condition, interval then, interval otherwise)
{
    if (condition.low != condition.high)
        return hull(then, otherwise);
    return condition.low != 0.0 ? then : otherwise;
}

/* A sum that is being added up, and the sizes of its terms. */
typedef struct {
    interval ends, sizes;
} tally;

static inline tally tally_from(double low, double high)
{
    return (tally){{low, high}, {fabs(low), fabs(high)}};
}

static inline void count_in(tally *t, double factor, interval term)
{
    const double low = factor * (factor > 0.0 ? term.low : term.high);
    const double high = factor * (factor > 0.0 ? term.high : term.low);
    *t = (tally){{t->ends.low + low, t->ends.high + high}, {t->sizes.low + fabs(low), t->sizes.high + fabs(high)}};
}

static inline interval total_of(tally t, int terms)
{
    const double slack = ROUNDING * (double)(terms + 1);
    return outward(t.ends.low - slack * t.sizes.low, t.ends.high + slack * t.sizes.high);
}

/* A truth is the interval [0, 0], [1, 1] or [0, 1]. */
static inline interval opposite_of(interval truth)
{
    return (interval){1.0 - truth.high, 1.0 - truth.low};
}

/* Whether `a` is at most a limit that lies between `low` and `high`, or is below it. */
static inline interval at_most(interval a, double low, double high)
{
    return (interval){a.high <= low ? 1.0 : 0.0, a.low > high ? 0.0 : 1.0};
}

static inline interval below(interval a, double low, double high)
{
    return (interval){a.high < low ? 1.0 : 0.0, a.low >= high ? 0.0 : 1.0};
}

typedef struct {
    int place;
    double factor;
} entry;

/* Gives a register the form `sum of factor * operand + offset +- error`, and narrows its range by it. */
static inline void combine(wb_sets *x, int place, const entry *terms, int count, double offset, double error)
{
    double slopes[SYMBOLS + 1] = {0.0};
    double centre = offset;
    double size = fabs(offset) + error;
    for (int i = 0; i < count; i++) {
        const wb_form *form = &x->forms[terms[i].place];
        centre += terms[i].factor * form->centre;
        error += fabs(terms[i].factor) * form->error;
        size += fabs(terms[i].factor) * (fabs(form->centre) + form->radius);
        for (int symbol = 0; symbol < SYMBOLS; symbol++)
            slopes[symbol] += terms[i].factor * form->slopes[symbol];
    }
    wb_form *own = &x->forms[place];
    own->centre = centre;
    own->radius = own->error = error + size * ROUNDING * (double)(count + SYMBOLS + 4) + TINY;
    for (int symbol = 0; symbol < SYMBOLS; symbol++) {
        own->slopes[symbol] = slopes[symbol];
        own->radius += fabs(slopes[symbol]);
    }
    x->ranges[place] = within(around(centre, own->radius), x->ranges[place]);
}

/* A form that says no more than the range. */
static void flatten(wb_sets *x, int place)
{
    combine(x, place, 0, 0, middle_of(x->ranges[place]), radius_of(x->ranges[place]));
}

static inline void shape(wb_sets *x, int place, const entry *terms, int count, double offset, double error)
{
    combine(x, place, terms, count, offset, error);
    if (!is_number(x->forms[place].radius))
        flatten(x, place);
}

/* Gives a variable a form, with no slope yet. `spread` is the sum of the sizes of those that it will get. */
static inline double *begin_form(wb_sets *x, int variable, double centre, double spread)
{
    wb_form *own = &x->forms[variable];
    own->centre = centre;
    own->error = 4.0 * ROUNDING * (fabs(centre) + spread);
    own->radius = spread + own->error;
    for (int symbol = 0; symbol < SYMBOLS; symbol++)
        own->slopes[symbol] = 0.0;
    return own->slopes;
}

static void shape_product(wb_sets *x, int place, int a, int b)
{
    const wb_form *left = &x->forms[a], *right = &x->forms[b];
    const double rest = left->radius * right->radius;
    /* What is left of a square is never negative. */
    const double shift = a == b ? rest / 2.0 : 0.0;
    shape(x, place, (entry[]){{a, right->centre}, {b, left->centre}}, 2, shift - left->centre * right->centre, rest - shift);
}

/* For any q, a / b is q + (a - q * b) / b. */
static void shape_quotient(wb_sets *x, int place, int a, int b)
{
    const wb_form *above = &x->forms[a], *under = &x->forms[b];
    const double q = above->centre / under->centre;
    const interval inverse = reciprocal(x->ranges[b]);
    const double rest = above->radius + fabs(q) * under->radius + 2.0 * ROUNDING * fabs(above->centre);
    shape(x, place, (entry[]){{a, middle_of(inverse)}, {b, -q * middle_of(inverse)}}, 2, q, rest * radius_of(inverse));
}

/* The larger operand or, with a negative sign, the smaller. Where either may be, it is the chord across the bend. */
static void shape_extreme(wb_sets *x, int place, int a, int b, double sign)
{
    const interval left = x->ranges[a], right = x->ranges[b];
    interval lead = widened(outward(left.low - right.high, left.high - right.low), ROUNDING * (magnitude_of(left) + magnitude_of(right)));
    if (sign < 0.0)
        lead = negated(lead);
    if (lead.low >= 0.0 || lead.high <= 0.0) {
        shape(x, place, (entry[]){{lead.low >= 0.0 ? a : b, 1.0}}, 1, 0.0, 0.0);
        return;
    }
    const double share = lead.high / (lead.high - lead.low);
    const double gap = greater(-share * lead.low, (1.0 - share) * lead.high);
    shape(x, place, (entry[]){{a, share}, {b, 1.0 - share}}, 2, sign * gap / 2.0, gap / 2.0);
}

/* It is otherwise + condition * (then - otherwise). */
static void shape_choice(wb_sets *x, int place, int condition, int then, int otherwise)
{
    const interval truth = x->ranges[condition];
    if (truth.low == truth.high) {
        shape(x, place, (entry[]){{truth.low != 0.0 ? then : otherwise, 1.0}}, 1, 0.0, 0.0);
        return;
    }
    const wb_form *share = &x->forms[condition], *a = &x->forms[then], *b = &x->forms[otherwise];
    const double rise = a->centre - b->centre;
    const entry terms[] = {{then, share->centre}, {otherwise, 1.0 - share->centre}, {condition, rise}};
    shape(x, place, terms, 3, -share->centre * rise, share->radius * (a->radius + b->radius));
}

/* The tangent at the middle of the range, and Taylor's remainder. */
static void shape_call(wb_sets *x, int place, function f, int a)
{
    const interval range = x->ranges[a];
    const double middle = middle_of(range);
    if (f == SQRT && !(range.low > 0.0)) {
        flatten(x, place);
        return;
    }
    double slope = 0.0;
    interval curvature = negated(x->ranges[place]);
    if (f == SIN) {
        slope = cos(middle);
    } else if (f == COS) {
        slope = -sin(middle);
    } else if (f == EXP) {
        slope = exp(middle);
        curvature = x->ranges[place];
    } else {
        slope = 0.5 / sqrt(middle);
        curvature = outward(-0.3 / (range.low * sqrt(range.low)), 0.0);
    }
    const interval rest = times(curvature, outward(0.0, radius_of(range) * radius_of(range) / 2.0));
    const double value = function_at(f, middle);
    const double blur = fabs(value) * (LIBM_ERROR + 4.0 * ROUNDING) + 16.0 * ROUNDING * (fabs(slope) + 1.0) * magnitude_of(range);
    shape(x, place, (entry[]){{a, slope}}, 1, value + middle_of(rest) - slope * middle, radius_of(rest) + blur);
}

/* ---- The shapes of the tables ---- */

#define WIDTH (STEERED + WB_OUTPUTS)

typedef struct {
    int count;
    const entry *entries;
} row;

static inline double dot(const row *r, const double *values)
{
    double sum = 0.0;
    for (int i = 0; i < r->count; i++)
        sum += r->entries[i].factor * values[r->entries[i].place];
    return sum;
}

/* Unrolling a loop over the states turns their places into constants. It changes only the speed. */
#if defined(__GNUC__) && __GNUC__ >= 8 && !defined(__clang__) && !defined(__OPTIMIZE_SIZE__)
#define UNROLLED _Pragma("GCC unroll 32")
#else
#define UNROLLED
#endif

/* The most that the row can make of values of these sizes. */
static inline double reach(const row *r, const double *sizes)
{
    double sum = 0.0;
    for (int i = 0; i < r->count; i++)
        sum += fabs(r->entries[i].factor) * sizes[r->entries[i].place];
    return sum;
}

/* For each output, how it answers an offset in each steered state. */
typedef double feedback[WB_OUTPUTS + 1][STEERED + 1];

/* The sizes of the answer to one push of size 1: in the steered states, and then in the outputs' feedback. */
typedef struct {
    int ages;
    const float *sums;   /* For each of so many counts of steps, the sum over them, rounded up. */
    const double *total; /* Over all steps. It is null where a push moves nothing. */
    const double *peak;
    double leak; /* What rounding, and cutting the answer off, add to every state. */
} response;

typedef struct {
    const feedback *answers;
    const row *feedforward;
    const double *blurs;     /* For each output, how far errors of measurement move its answer. */
    const double *roundings; /* For each output, what rounding does to it for values of size 1. */
    double rounding;         /* The same, for a steered state in one step. */
    const response *responses; /* For each variable, and then for a push on all steered states at once. */
} gain;

/* A sharper brake, which takes over from a ride's law once each steered state is inside. `law` is null if there is none. */
typedef struct {
    const feedback *law;
    const interval *inside;
} finisher;

/* A plan that was checked for a box of starts when the shield was made. */
typedef struct {
    const interval *cell;
    int track[2];
    int switch_step;
    int length;
    const double *stages;
} opening;

/* A rule for a nominal path: hold some outputs at a share of their room until a step, and then follow a law. */
typedef struct {
    int track, law;
    int whole_until; /* Whole outputs are rounded until this step. From then on their rounding is left to the tube. */
    int until[3];
    int level[3];
} manoeuvre;

/* The update of the steered state at this place is kept within `open`. */
typedef struct {
    int place;
    interval open;
} clamp;

/* A tube that is the same for every plan, and the walls moved in by it. */
typedef struct {
    int gain;
    int room_count;
    int whole_until;        /* Before this step, a whole output's nominal value must be whole. */
    const interval *bounds; /* For each step, and last for a haven: where the steered states and the outputs may be. */
    const double *limits;   /* The same, for the slanted walls. */
    const double *radii;    /* The same, where there are obstacles: how far each variable may be from the path. */
    const double *calm;
    const double *shifts, *drifts;
    const double *peaks; /* For each state and output, the most that a miss of 1 in each state ever moves it. */
    const double *leaks;
    double spare_leak;
    int clamp_count;
    const clamp *clamps; /* These act on the nominal path's first step. No other may act, and none on a later step. */
} lane;
