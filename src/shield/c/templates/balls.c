/* ---- The guard's arithmetic ----
 *
 * A ball is a number within `error` of `value`. A Boolean is 0 or 1 with no error, or else it is in doubt. So whatever
 * is not in doubt is what exact arithmetic gives. */

static const ball no = {0.0, 0.0};

static const ball yes = {1.0, 0.0};

static const ball doubt = {0.0, HUGE_VAL};

static inline int is_no(ball b)
{
    return b.error == 0.0 && b.value == 0.0;
}

static inline int is_yes(ball b)
{
    return b.error == 0.0 && b.value != 0.0;
}

static inline ball rounded(double value, double error)
{
    return (ball){value, error + fabs(value) * ROUNDING + TINY};
}

static inline void add(ball *sum, double factor, ball term)
{
    const double part = term.value * factor;
    sum->value += part;
    sum->error += term.error * fabs(factor) + (fabs(part) + fabs(sum->value)) * ROUNDING;
}

static inline ball product(ball a, ball b)
{
    return rounded(a.value * b.value, fabs(a.value) * b.error + fabs(b.value) * a.error + a.error * b.error);
}

static inline ball quotient(ball a, ball b)
{
    if (!(fabs(b.value) > 2.0 * b.error))
        return doubt;
    const double value = a.value / b.value;
    return rounded(value, 2.0 * (a.error + fabs(value) * b.error) / fabs(b.value));
}

static inline ball least(ball a, ball b)
{
    return (ball){lesser(a.value, b.value), a.error + b.error};
}

static inline ball most(ball a, ball b)
{
    return (ball){greater(a.value, b.value), a.error + b.error};
}

/* Adding `shift` leaves the floor as it is, and takes a fraction of whole numbers off the whole numbers. */
static inline ball floored(ball a, double shift)
{
    const ball b = rounded(a.value + shift, a.error);
    return floor(b.value - 2.0 * b.error) == floor(b.value + 2.0 * b.error) ? rounded(floor(b.value), 0.0) : doubt;
}

static inline ball applied(function f, ball a)
{
    if (!is_number(a.error))
        return doubt;
    const interval range = function_range(f, a.value - 2.0 * a.error, a.value + 2.0 * a.error);
    return rounded(function_at(f, a.value), range.high - range.low);
}

static inline ball chosen(ball condition, ball then, ball otherwise)
{
    if (condition.error == 0.0)
        return condition.value != 0.0 ? then : otherwise;
    const double apart = fabs(then.value - otherwise.value);
    const double error = then.error + otherwise.error;
    return apart <= 8.0 * error ? rounded(then.value, 2.0 * (apart + error)) : doubt;
}

/* What a row says of a point that is within rounding of it. EXACT rows compare a variable with another, or with a
 * constant that a double holds, which needs no rounding. */
enum { UNCLEAR, CLOSED, EXACT, EXACT_STRICT };

typedef struct {
    int place;
    int is_positive;
} literal;

/* That some Booleans hold, and that `offset + slopes . columns <= 0` in each row. No slope is above 1. */
typedef struct {
    int literal_count;
    const literal *literals;
    int column_count;
    const int *columns;
    int row_count;
    const double *rows; /* For each, its offset and then its slopes. */
    const char *ties;
    double largest_offset;
} conjunction;

/* Discs have the most rows by far, so two columns are spared the loops, here and below. */
static inline double excess_in_plane(const conjunction *c, int row, const ball *r)
{
    const double *pair = &c->rows[3 * row];
    return pair[0] + pair[1] * r[c->columns[0]].value + pair[2] * r[c->columns[1]].value;
}

static inline double excess_in(const conjunction *c, int row, const ball *r)
{
    if (c->column_count == 2)
        return excess_in_plane(c, row, r);
    const double *entries = &c->rows[row * (c->column_count + 1)];
    double excess = entries[0];
    for (int i = 0; i < c->column_count; i++)
        excess += entries[i + 1] * r[c->columns[i]].value;
    return excess;
}

static inline double blur_in_plane(const conjunction *c, const ball *r)
{
    const ball a = r[c->columns[0]];
    const ball b = r[c->columns[1]];
    return 4.0 * (TINY + a.error + b.error + (c->largest_offset + fabs(a.value) + fabs(b.value)) * (ROUNDING * 3.0));
}

/* A bound on the error of any row's excess. The factor leaves room for the next state, which is rounded in another order. */
static inline double blur_in(const conjunction *c, const ball *r)
{
    if (c->column_count == 2)
        return blur_in_plane(c, r);
    double size = c->largest_offset;
    double error = TINY;
    for (int i = 0; i < c->column_count; i++) {
        size += fabs(r[c->columns[i]].value);
        error += r[c->columns[i]].error;
    }
    return 4.0 * (error + size * ROUNDING * (double)(c->column_count + 1));
}

/* The first row from `row` on whose excess is not surely below `limit`, or the count of rows. */
static inline int next_near(const conjunction *c, int row, const ball *r, double limit)
{
    if (c->column_count == 2) {
        const double a = r[c->columns[0]].value;
        const double b = r[c->columns[1]].value;
        for (const double *pair = &c->rows[3 * row]; row < c->row_count; row++, pair += 3)
            if (!(pair[0] + pair[1] * a + pair[2] * b < limit))
                break;
        return row;
    }
    for (; row < c->row_count; row++)
        if (!(excess_in(c, row, r) < limit))
            break;
    return row;
}

/* A closed row that is missed by no more than `padding` is left in doubt. */
static ball rows_hold(const conjunction *c, const ball *r, double blur, double padding, int *hint)
{
    ball result = yes;
    for (int row = next_near(c, 0, r, -blur); row < c->row_count; row = next_near(c, row + 1, r, -blur)) {
        const double excess = excess_in(c, row, r);
        const char tie = c->ties[row];
        if ((tie == EXACT && excess <= 0.0) || (tie == EXACT_STRICT && excess < 0.0))
            continue;
        if (excess > blur + padding || (tie == UNCLEAR && excess > blur) || (tie == EXACT_STRICT && excess >= 0.0) ||
            (tie == EXACT && excess >= 0.0 && padding == 0.0)) {
            *hint = row;
            return no;
        }
        result = doubt;
    }
    return result;
}

static inline int is_refuted(const ball *r, literal l)
{
    return r[l.place].error == 0.0 && (r[l.place].value != 0.0) != l.is_positive;
}

/* Whether a conjunction over two columns surely fails at this row. */
static inline int is_beyond(const conjunction *c, const ball *r, double padding, int row)
{
    return excess_in_plane(c, row, r) > blur_in_plane(c, r) + padding;
}

/* `hint` is the row that last showed a point to be outside, and changes only the speed. */
static inline ball all_of(const conjunction *c, const ball *r, double padding, int *hint)
{
    ball result = yes;
    for (int i = 0; i < c->literal_count; i++) {
        if (is_refuted(r, c->literals[i]))
            return no;
        if (r[c->literals[i].place].error != 0.0)
            result = doubt;
    }
    const double blur = blur_in(c, r);
    if (excess_in(c, *hint, r) > blur + padding)
        return no;
    const ball inside = rows_hold(c, r, blur, padding, hint);
    return is_yes(inside) ? result : inside;
}

/* ---- Variables ---- */

typedef enum { REAL, WHOLE, BOOLEAN } kind;

/* A variable: its register, its type, and the outermost doubles of its range. */
typedef struct {
    int place;
    kind type;
    double low, high;
} port;

static inline int is_in_range(const port *p, double value)
{
    return p->low <= value && value <= p->high;
}

static inline int has_type(const port *p, double value)
{
    return is_number(value) && (p->type == REAL || value == floor(value)) && (p->type != BOOLEAN || is_in_range(p, value));
}

static inline double neutral(const port *p)
{
    return clamped(0.0, p->low, p->high);
}

/* The nearest value that the variable can take. */
static inline double legal(const port *p, double value)
{
    if (!is_number(value))
        return neutral(p);
    return clamped(p->type == REAL ? value : round(value), p->low, p->high);
}

static inline void put(ball *r, const port *p, double value)
{
    r[p->place] = p->type == BOOLEAN ? (ball){value, 0.0} : rounded(value, 0.0);
}
