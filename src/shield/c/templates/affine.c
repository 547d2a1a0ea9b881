/* ---- Affine forms: a centre, a slope for each of some symbols that lie between -1 and 1, and an error ---- */

/* For a variable whose slopes are set. They and the centre may each be off by a few roundings. */
static void set_form(wb_form *f, double centre)
{
    double spread = 0.0;
    for (int i = 0; i < SYMBOLS; i++)
        spread += fabs(f->slopes[i]);
    f->centre = centre;
    f->error = 4.0 * ROUNDING * (fabs(centre) + spread);
    f->radius = spread + f->error;
}

/* Gives the variables forms that say no more than their ranges. */
static void begin_forms(wb_shield *s)
{
    for (int v = 0; v < VARIABLES; v++) {
        if (symbols[v] != NONE) {
            fill(s->forms[v].slopes, 0.0, SYMBOLS);
            s->forms[v].slopes[symbols[v]] = radius_of(s->ranges[v]);
            set_form(&s->forms[v], middle_of(s->ranges[v]));
        }
    }
}

/* Gives a register the form of a row, plus an offset, give or take an error, and narrows its range by that. */
static void combine(wb_shield *s, int target, row r, double offset, double error)
{
    wb_form *f = &s->forms[target];
    double size = fabs(offset) + error;
    fill(f->slopes, 0.0, SYMBOLS);
    f->centre = offset;
    for (int i = 0; i < r.count; i++) {
        const wb_form *part = &s->forms[r.terms[i].variable];
        const double factor = r.terms[i].factor;
        f->centre += factor * part->centre;
        error += fabs(factor) * part->error;
        size += fabs(factor) * (fabs(part->centre) + part->radius);
        for (int j = 0; j < SYMBOLS; j++)
            f->slopes[j] += factor * part->slopes[j];
    }
    f->radius = f->error = error + (size * ROUNDING * (double)(r.count + SYMBOLS + 4) + TINY);
    for (int j = 0; j < SYMBOLS; j++)
        f->radius += fabs(f->slopes[j]);
    s->ranges[target] = within(around(f->centre, f->radius), s->ranges[target]);
}

static void combine_two(wb_shield *s, const instruction *line, double of_a, double of_b, double offset, double error)
{
    const term terms[2] = {{line->a, of_a}, {line->b, of_b}};
    combine(s, line->target, (row){2, terms}, offset, error);
}

static void copy_form(wb_shield *s, int target, int operand)
{
    const term only = {operand, 1.0};
    combine(s, target, (row){1, &only}, 0.0, 0.0);
}

/* The larger operand or the smaller. Where either may be, it is the chord across the bend. */
static void shape_extreme(wb_shield *s, const instruction *line)
{
    const interval a = s->ranges[line->a], b = s->ranges[line->b];
    const double sign = line->op == MAX ? 1.0 : -1.0;
    const interval lead = with_sign(widened(outward(a.low - b.high, a.high - b.low), ROUNDING * (magnitude(a) + magnitude(b))), sign);
    if (lead.low >= 0.0 || lead.high <= 0.0) {
        copy_form(s, line->target, lead.low >= 0.0 ? line->a : line->b);
        return;
    }
    const double share = lead.high / (lead.high - lead.low), gap = greater(-share * lead.low, (1.0 - share) * lead.high);
    combine_two(s, line, share, 1.0 - share, sign * gap / 2.0, gap / 2.0);
}

/* It is `otherwise + condition * (then - otherwise)`. */
static void shape_choice(wb_shield *s, const instruction *line)
{
    const literal condition = line->all.literals[0];
    const int then = condition.is_positive ? line->a : line->b, otherwise = condition.is_positive ? line->b : line->a;
    if (is_point(s->ranges[condition.variable])) {
        copy_form(s, line->target, s->ranges[condition.variable].low != 0.0 ? then : otherwise);
        return;
    }
    const wb_form *share = &s->forms[condition.variable], *a = &s->forms[then], *b = &s->forms[otherwise];
    const term terms[3] = {{then, share->centre}, {otherwise, 1.0 - share->centre}, {condition.variable, a->centre - b->centre}};
    combine(s, line->target, (row){3, terms}, -share->centre * terms[2].factor, share->radius * (a->radius + b->radius));
}

/* The tangent at the middle of the range, and Taylor's remainder. */
static void shape_call(wb_shield *s, const instruction *line)
{
    const operation f = line->op;
    const interval range = s->ranges[line->a], value = image(f, point(middle_of(range)));
    const double x = middle_of(range), radius = radius_of(range);
    const term tangent = {line->a, f == SIN ? cos(x) : f == COS ? -sin(x) : f == EXP ? exp(x) : 0.5 / sqrt(x)};
    const interval curvature = f == SQRT ? outward(-0.3 / (range.low * sqrt(range.low)), 0.0) : with_sign(s->ranges[line->target], f == EXP ? 1.0 : -1.0);
    const interval rest = times(curvature, outward(0.0, radius * radius / 2.0));
    const double error = radius_of(rest) + radius_of(value) + 8.0 * ROUNDING * (fabs(tangent.factor) + 1.0) * magnitude(range);
    combine(s, line->target, (row){1, &tangent}, middle_of(value) + middle_of(rest) - tangent.factor * x, error);
}

static void shape(wb_shield *s, const instruction *line)
{
    const wb_form *a = &s->forms[line->a], *b = &s->forms[line->b];
    const operation op = line->op;
    s->forms[line->target].radius = HUGE_VAL;
    if (op == SUM) {
        combine(s, line->target, line->all.bounds->linear, middle_of(line->all.bounds->constant), radius_of(line->all.bounds->constant));
    } else if (op == PRODUCT) {
        /* What is left of a square is never negative. */
        const double rest = a->radius * b->radius, shift = a == b ? rest / 2.0 : 0.0;
        combine_two(s, line, b->centre, a->centre, shift - a->centre * b->centre, rest - shift);
    } else if (op == QUOTIENT && !holds(s->ranges[line->b], point(0.0))) {
        /* For any q, a / b is q + (a - q * b) / b. */
        const interval inverse = reciprocal(s->ranges[line->b]);
        const double q = a->centre / b->centre, rest = a->radius + fabs(q) * b->radius + 2.0 * ROUNDING * fabs(a->centre);
        combine_two(s, line, middle_of(inverse), -q * middle_of(inverse), q, rest * radius_of(inverse));
    } else if (op == MIN || op == MAX) {
        shape_extreme(s, line);
    } else if (op == SELECT) {
        shape_choice(s, line);
    } else if (op == SIN || op == COS || op == EXP || (op == SQRT && s->ranges[line->a].low > 0.0)) {
        shape_call(s, line);
    }
    if (!is_finite(s->forms[line->target].radius))
        combine(s, line->target, (row){0, 0}, middle_of(s->ranges[line->target]), radius_of(s->ranges[line->target]));
}

static void run_forms(wb_shield *s)
{
    for (int i = 0; i < dynamics.count; i++) {
        s->ranges[dynamics.lines[i].target] = value_of(&dynamics.lines[i], s->ranges);
        if (dynamics.lines[i].has_form)
            shape(s, &dynamics.lines[i]);
    }
}
