/* ---- Numbers ---- */

/* Twice what one operation, or reading a double as a decimal, can be off by. */
#define ROUNDING 4.440892098500626e-16
/* Covers results that underflow. */
#define TINY 1e-300
/* More than the functions of math.h are off by, relative to the result. */
#define LIBM_ERROR 1.7763568394002505e-15
#define COUNT_OF(array) ((int)(sizeof(array) / sizeof((array)[0])))

typedef char doubles_have_64_bits[sizeof(double) == 8 ? 1 : -1];
typedef wb_ball ball;
typedef wb_interval interval;

/* Both give their second argument if either is NaN. */
static inline double lesser(double a, double b)
{
    return a < b ? a : b;
}

static inline double greater(double a, double b)
{
    return a > b ? a : b;
}

static inline double clamped(double value, double low, double high)
{
    return lesser(greater(value, low), high);
}

static inline int is_number(double value)
{
    return fabs(value) < HUGE_VAL;
}

static inline void copy(double *to, const double *from, int count)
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

static inline double squared_distance(const double *a, const double *b, int count)
{
    double sum = 0.0;
    for (int i = 0; i < count; i++)
        sum += (a[i] - b[i]) * (a[i] - b[i]);
    return sum;
}

typedef enum { SIN, COS, SQRT, EXP } function;

static inline double function_at(function f, double x)
{
    switch (f) {
    case SIN:
        return sin(x);
    case COS:
        return cos(x);
    case SQRT:
        return sqrt(greater(x, 0.0));
    default:
        return exp(x);
    }
}

/* Bounds on a function's values from `low` to `high`, which may be infinite. */
static interval function_range(function f, double low, double high)
{
    const double a = function_at(f, low);
    const double b = function_at(f, high);
    if (f == SQRT || f == EXP)
        return (interval){greater(a - a * LIBM_ERROR - TINY, 0.0), b + b * LIBM_ERROR + TINY};
    /* Between two points a wave strays from their values by at most an eighth of the distance squared. */
    const double bulge = (high - low) * (high - low) / 8.0 * (1.0 + LIBM_ERROR) + (fabs(a) + fabs(b)) * LIBM_ERROR + TINY;
    if (!is_number(bulge))
        return (interval){-1.0, 1.0};
    return (interval){greater(lesser(a, b) - bulge, -1.0), lesser(greater(a, b) + bulge, 1.0)};
}
