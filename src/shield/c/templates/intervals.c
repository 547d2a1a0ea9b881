/* ---- Intervals of doubles, rounded outwards. An end stands for its shortest decimal, and is never NaN. ---- */

typedef char doubles_must_have_64_bits[sizeof(double) == 8 ? 1 : -1];
typedef char constants_must_be_doubles_so_build_without_fsingle_precision_constant[sizeof(0.1) == 8 ? 1 : -1];
typedef wb_interval interval;

/* Twice what one operation, or reading a double as a decimal, can be off by. */
#define ROUNDING 4.440892098500626e-16
/* Covers results that underflow. */
#define TINY 1e-300
/* More than the functions of math.h are off by, relative to the result. */
#define LIBM_ERROR 1.7763568394002505e-15
#define NONE (-1)

/* Both give their second argument if either is NaN. */
static inline double lesser(double a, double b)
{
    return a < b ? a : b;
}

static inline double greater(double a, double b)
{
    return a > b ? a : b;
}

static inline int is_finite(double value)
{
    return fabs(value) < HUGE_VAL;
}

static inline interval between(double low, double high)
{
    return (interval){low, high};
}

static inline interval point(double value)
{
    return between(value, value);
}

static inline int is_point(interval a)
{
    return a.low == a.high;
}

/* From ends that are each off by a rounding. An end that has overflowed, or is NaN, says nothing. */
static inline interval outward(double low, double high)
{
    return between(greater(low - (fabs(low) * ROUNDING + TINY), -HUGE_VAL), lesser(high + (fabs(high) * ROUNDING + TINY), HUGE_VAL));
}

static inline interval widened(interval a, double by)
{
    const double more = by * (1.0 + ROUNDING);
    return by == 0.0 ? a : outward(a.low - more - fabs(a.low) * ROUNDING, a.high + more + fabs(a.high) * ROUNDING);
}

static inline interval around(double centre, double radius)
{
    return widened(point(centre), radius);
}

/* Zero if an end is infinite. */
static inline double middle_of(interval a)
{
    const double middle = a.low + (0.5 * a.high - 0.5 * a.low);
    return is_finite(middle) ? middle : 0.0;
}

static inline double radius_of(interval a)
{
    return greater(a.high - middle_of(a), middle_of(a) - a.low);
}

static inline double magnitude(interval a)
{
    return greater(a.high, -a.low);
}

static inline interval hull(interval a, interval b)
{
    return between(lesser(a.low, b.low), greater(a.high, b.high));
}

static inline double nearest(interval a, double value)
{
    return lesser(greater(value, a.low), a.high);
}

/* The part within `range` or, if there is none, the end of `range` that is nearest. */
static inline interval within(interval a, interval range)
{
    return between(nearest(range, a.low), nearest(range, a.high));
}

static inline int holds(interval outer, interval inner)
{
    return outer.low <= inner.low && inner.high <= outer.high;
}

static inline int misses(interval a, interval b)
{
    return a.high < b.low || b.high < a.low;
}

static inline interval with_sign(interval a, double sign)
{
    return sign > 0.0 ? a : between(-a.high, -a.low);
}

static interval times(interval a, interval b)
{
    const double ends[] = {a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high};
    interval all = {HUGE_VAL, -HUGE_VAL};
    /* Zero times an infinite end is zero, since the end itself is never reached. */
    for (int i = 0; i < 4; i++)
        all = hull(all, point(ends[i] == ends[i] ? ends[i] : 0.0));
    return outward(all.low, all.high);
}

static interval squared(interval a)
{
    const interval square = outward(nearest(a, 0.0) * nearest(a, 0.0), magnitude(a) * magnitude(a));
    return between(greater(square.low, 0.0), square.high);
}

/* One over zero is zero. */
static interval reciprocal(interval a)
{
    if (a.low > 0.0 || a.high < 0.0)
        return outward(1.0 / a.high, 1.0 / a.low);
    return is_point(a) ? a : between(-HUGE_VAL, HUGE_VAL);
}

typedef enum { SUM, PRODUCT, QUOTIENT, MIN, MAX, FLOOR, SIN, COS, SQRT, EXP, SELECT, ALL } operation;

static double libm(operation f, double x)
{
    return f == SIN ? sin(x) : f == COS ? cos(x) : f == SQRT ? sqrt(greater(x, 0.0)) : exp(x);
}

static interval image(operation f, interval given)
{
    const interval x = outward(given.low, given.high);
    const double a = libm(f, x.low), b = libm(f, x.high);
    if (f == SQRT || f == EXP)
        return outward(greater(a - (a * LIBM_ERROR + DBL_MIN), 0.0), b + (b * LIBM_ERROR + DBL_MIN));
    /* Between two points a wave strays from their values by at most an eighth of the distance squared. */
    const double slack = greater(fabs(a), fabs(b)) * LIBM_ERROR + DBL_MIN;
    const double bulge = (x.high - x.low) * (x.high - x.low) / 8.0 * (1.0 + LIBM_ERROR) + slack;
    if (!is_finite(bulge))
        return outward(-1.0, 1.0);
    return outward(greater(lesser(a, b) - bulge, -1.0), lesser(greater(a, b) + bulge, 1.0));
}

static inline void copy(double *to, const double *from, int count)
{
    for (int i = 0; i < count; i++)
        to[i] = from[i];
}

static inline void fill(double *to, double value, int count)
{
    for (int i = 0; i < count; i++)
        to[i] = value;
}

static inline void copy_sets(interval *to, const interval *from, int count)
{
    for (int i = 0; i < count; i++)
        to[i] = from[i];
}

static inline int are_equal(const double *a, const double *b, int count)
{
    for (int i = 0; i < count; i++)
        if (a[i] != b[i])
            return 0;
    return 1;
}
