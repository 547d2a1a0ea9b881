/* ---- From here to the step, nothing is trusted: an action counts only once the guard has accepted it. ---- */

#define NOISE 1e-12

static inline double inner(const double *a, const double *b, int count)
{
    double total = 0.0;
    for (int i = 0; i < count; i++)
        total += a[i] * b[i];
    return total;
}

static inline double squared_distance(const double *a, const double *b, int count)
{
    double total = 0.0;
    for (int i = 0; i < count; i++)
        total += (a[i] - b[i]) * (a[i] - b[i]);
    return total;
}

/* A half-space `normal . action >= bound` that is zero but for its bound, or null if there is no room for it. */
static wb_half_space *new_row(wb_shield *s, double bound)
{
    if (s->row_count == ROWS)
        return 0;
    wb_half_space *h = &s->rows[s->row_count++];
    fill(h->normal, 0.0, WIDTH);
    h->bound = bound;
    return h;
}

/* That `sign` times one coordinate is at least `sign` times `end`, if that is finite. */
static void add_bound(wb_shield *s, int axis, double sign, double end)
{
    wb_half_space *h = is_finite(end) ? new_row(s, sign * end) : 0;
    if (h)
        h->normal[axis] = sign;
}

/* Splits a normal into shares of the active ones, and a direction that is orthogonal to them all. */
static void split(const wb_shield *s, const int *active, int size, const double *normal, double *shares, double *direction)
{
    double gram[WIDTH][WIDTH] = {{0.0}};
    for (int i = 0; i < size; i++) {
        shares[i] = inner(s->rows[active[i]].normal, normal, WIDTH);
        for (int j = 0; j < size; j++)
            gram[i][j] = inner(s->rows[active[i]].normal, s->rows[active[j]].normal, WIDTH);
    }
    /* The Gram matrix is positive definite, so elimination needs no pivoting. */
    for (int pivot = 0; pivot < size; pivot++) {
        for (int i = 0; i < size; i++) {
            const double factor = i == pivot ? 0.0 : gram[i][pivot] / gram[pivot][pivot];
            for (int j = pivot; j < size; j++)
                gram[i][j] -= factor * gram[pivot][j];
            shares[i] -= factor * shares[pivot];
        }
    }
    copy(direction, normal, WIDTH);
    for (int i = 0; i < size; i++) {
        shares[i] /= gram[i][i];
        for (int j = 0; j < WIDTH; j++)
            direction[j] -= shares[i] * s->rows[active[i]].normal[j];
    }
}

/* Moves `x` to the nearest point of the rows on the path, by Goldfarb and Idnani's dual method. The first `soft` of them
 * count as met when they are missed by at most `give`. */
static int project(const wb_shield *s, int length, int soft, double give, double *x)
{
    int active[WIDTH + 1] = {0}, size = 0, entering = NONE;
    double multipliers[WIDTH + 1] = {0.0}, shares[WIDTH + 1] = {0.0}, direction[WIDTH], gained = 0.0;
    for (int turn = 0; turn < 20 * (length + 2); turn++) {
        for (int at = length - 1; at >= 0 && entering == NONE; at--) {
            const wb_half_space *h = &s->rows[s->path[at]];
            int is_missed = h->bound - inner(h->normal, x, WIDTH) > (at < soft ? give : NOISE);
            for (int i = 0; i < size; i++)
                is_missed &= active[i] != s->path[at];
            entering = is_missed ? s->path[at] : NONE;
        }
        if (entering == NONE)
            return 1;
        const wb_half_space *h = &s->rows[entering];
        split(s, active, size, h->normal, shares, direction);
        const double pace = inner(direction, direction, WIDTH);
        const int can_move = size < WIDTH && pace > NOISE * inner(h->normal, h->normal, WIDTH);
        double stride = can_move ? (h->bound - inner(h->normal, x, WIDTH)) / pace : HUGE_VAL;
        int released = NONE;
        for (int i = 0; i < size; i++) {
            if (shares[i] > NOISE && multipliers[i] / shares[i] < stride) {
                stride = multipliers[i] / shares[i];
                released = i;
            }
        }
        if (!is_finite(stride))
            return 0;
        for (int j = 0; j < WIDTH && can_move; j++)
            x[j] += stride * direction[j];
        for (int i = 0; i < size; i++)
            multipliers[i] -= stride * shares[i];
        gained += stride;
        if (released == NONE) {
            active[size] = entering;
            multipliers[size++] = gained;
            entering = NONE;
            gained = 0.0;
        } else {
            active[released] = active[--size];
            multipliers[released] = multipliers[size];
        }
    }
    return 0;
}
