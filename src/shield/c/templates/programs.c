/* ---- Programs on intervals. Each instruction reads earlier registers, and writes one. ---- */

typedef struct {
    int variable;
    double factor;
} term;

typedef struct {
    int count;
    const term *terms;
} row;

/* A sum, and the bound that it is at most zero, or below. A threat's bounds have a padding. */
typedef struct {
    row linear;
    interval constant;
    double denominator, padding;
    char is_integer, is_strict;
} sum;

typedef struct {
    int variable, is_positive;
} literal;

typedef struct {
    int literal_count, bound_count;
    const literal *literals;
    const sum *bounds;
} conjunction;

/* A sum is the first bound of `all`, and the condition of a choice is its first literal. */
typedef struct {
    operation op;
    int target, a, b, has_form;
    conjunction all;
} instruction;

typedef struct {
    int count;
    const instruction *lines;
} routine;

/* What a variable can be, and how far the truth may be from a measurement or a command. */
typedef struct {
    int is_integer;
    interval range;
    double error;
} variable;

/* How a state, or a bit of a monitor, moves on. No sensor measures one that remembers the past. */
typedef struct {
    int place, update, present, is_measured;
    double growth, present_growth, slack;
} state_variable;

/* A short decimal is a multiple of one over GRID, and is smaller than LARGEST_SHORT. */
#define GRID 1e6
#define LARGEST_SHORT 1e9

static inline double on_grid(double value)
{
    return ((value * GRID + 6755399441055744.0) - 6755399441055744.0) / GRID;
}

static inline int is_short(interval a)
{
    return is_point(a) && fabs(a.low) < LARGEST_SHORT && on_grid(a.low) == a.low;
}

/* For a multiple of one over GRID * denominator. A narrower range holds one such, so a short decimal in it is the value. */
static interval narrowed(interval range, double denominator)
{
    const interval near = point(on_grid(middle_of(range)));
    const int is_narrow = (range.high - range.low) * GRID * denominator < 0.25;
    return is_narrow && holds(range, near) && fabs(near.low) < LARGEST_SHORT ? near : range;
}

static inline interval sum_of(const sum *s, const interval *r)
{
    const term *t = s->linear.terms;
    const int count = s->linear.count;
    if (count == 0)
        return s->constant;
    if (count == 1 && t[0].factor == -1.0 && magnitude(s->constant) == 0.0)
        return with_sign(r[t[0].variable], -1.0);
    double low = s->constant.low, high = s->constant.high, low_size = fabs(low), high_size = fabs(high);
    for (int i = 0; i < count; i++) {
        const double a = r[t[i].variable].low * t[i].factor, b = r[t[i].variable].high * t[i].factor;
        low += lesser(a, b);
        high += greater(a, b);
        low_size += fabs(lesser(a, b));
        high_size += fabs(greater(a, b));
    }
    const double slack = ROUNDING * (double)(count + 1);
    const interval range = outward(low - slack * low_size, high + slack * high_size);
    if (s->is_integer)
        return between(ceil(range.low), floor(range.high));
    int is_on_grid = low == high;
    for (int i = 0; i < count && is_on_grid; i++)
        is_on_grid = is_short(r[t[i].variable]);
    return is_on_grid ? narrowed(range, s->denominator) : range;
}

static inline double least_term(term t, double sign, const interval *r)
{
    return lesser(r[t.variable].low * (sign * t.factor), r[t.variable].high * (sign * t.factor));
}

/* The least value of `sign` times the sum, but for rounding. The faces of polygons are most of a step's work. */
static inline double least_of(const sum *s, double sign, const interval *r)
{
    double value = lesser(s->constant.low * sign, s->constant.high * sign);
    if (s->linear.count == 2)
        return value + least_term(s->linear.terms[0], sign, r) + least_term(s->linear.terms[1], sign, r);
    for (int i = 0; i < s->linear.count; i++)
        value += least_term(s->linear.terms[i], sign, r);
    return value;
}

/* Two doubles are compared with no rounding. */
static int wins_tie(const sum *s, double sign, int or_equal, const interval *r)
{
    const term *t = s->linear.terms;
    const int count = s->linear.count;
    const int is_single = count == 1 && fabs(t[0].factor) == 1.0;
    const int is_pair = count == 2 && fabs(t[0].factor) == 1.0 && fabs(t[1].factor) == 1.0 && magnitude(s->constant) == 0.0;
    const interval left = is_single || is_pair ? with_sign(r[t[0].variable], t[0].factor) : sum_of(s, r);
    const interval right = is_single ? s->constant : is_pair ? with_sign(r[t[1].variable], t[1].factor) : point(0.0);
    const double least = with_sign(left, sign).low, limit = -with_sign(right, sign).low;
    return least > limit || (or_equal && least == limit);
}

/* Whether `sign` times the sum is above zero throughout or, if `or_equal`, at least zero. */
static inline int is_positive(const sum *s, double sign, int or_equal, const interval *r, double clearance)
{
    const double least = least_of(s, sign, r);
    if (least < clearance && clearance > 0.0)
        return 0;
    double size = fabs(lesser(s->constant.low * sign, s->constant.high * sign));
    for (int i = 0; i < s->linear.count; i++)
        size += fabs(least_term(s->linear.terms[i], sign, r));
    const double error = size * ROUNDING * (double)(s->linear.count + 2) + TINY;
    return least - error > clearance || (least + error >= 0.0 && clearance == 0.0 && wins_tie(s, sign, or_equal, r));
}

static inline int refutes(const sum *bound, const interval *r, double clearance)
{
    return is_positive(bound, 1.0, bound->is_strict, r, clearance);
}

static inline int satisfies(const sum *bound, const interval *r)
{
    return is_positive(bound, -1.0, !bound->is_strict, r, 0.0);
}

/* 1, 0, or NONE where it is in doubt. */
static inline int truth_of(literal l, const interval *r)
{
    return is_point(r[l.variable]) ? (r[l.variable].low != 0.0) == l.is_positive : NONE;
}

static int truth_of_all(const conjunction *all, const interval *r)
{
    int is_sure = 1;
    for (int i = 0; i < all->literal_count; i++) {
        if (truth_of(all->literals[i], r) == 0)
            return 0;
        is_sure &= truth_of(all->literals[i], r) == 1;
    }
    for (int i = 0; i < all->bound_count; i++)
        if (refutes(&all->bounds[i], r, 0.0))
            return 0;
    for (int i = 0; i < all->bound_count && is_sure; i++)
        is_sure = satisfies(&all->bounds[i], r);
    return is_sure ? 1 : NONE;
}

/* A branch in doubt gives the hull of both sides. */
static inline interval value_of(const instruction *line, const interval *r)
{
    const interval a = r[line->a], b = r[line->b];
    int truth;
    switch (line->op) {
    case SUM:
        return sum_of(line->all.bounds, r);
    case PRODUCT:
        if (line->a == line->b && !is_point(a))
            return squared(a);
        return is_short(a) && is_short(b) ? narrowed(times(a, b), GRID) : times(a, b);
    case QUOTIENT:
        return narrowed(times(a, reciprocal(b)), is_short(a) && is_short(b) ? greater(magnitude(b) * GRID, 1.0) : HUGE_VAL);
    case MIN:
        return between(lesser(a.low, b.low), lesser(a.high, b.high));
    case MAX:
        return between(greater(a.low, b.low), greater(a.high, b.high));
    case FLOOR:
        return between(floor(a.low), floor(a.high));
    case SELECT:
        truth = truth_of(line->all.literals[0], r);
        return truth == NONE ? hull(a, b) : truth ? a : b;
    case ALL:
        truth = truth_of_all(&line->all, r);
        return truth == NONE ? between(0.0, 1.0) : point((double)truth);
    default:
        return image(line->op, a);
    }
}

static void run(const routine *code, interval *r)
{
    for (int i = 0; i < code->count; i++)
        r[code->lines[i].target] = value_of(&code->lines[i], r);
}

static inline int admits(const variable *v, double value)
{
    return is_finite(value) && holds(v->range, point(value)) && (!v->is_integer || floor(value) == value);
}

/* The nearest value that an output may be given. */
static inline double legal(const variable *v, double value)
{
    const double near = nearest(v->range, v->is_integer ? round(value) : value);
    return is_finite(near) ? near : nearest(v->range, 0.0);
}
