/* ---- The nearest action, by branch and bound: a candidate in a threat must leave it through one of its faces ---- */

/* One search among a group's threats up to a rank. An exit leads `gap` beyond a face. */
typedef struct {
    const output_group *g;
    int rank, is_complete, was_stuck;
    double gap, target[WIDTH], candidate[WIDTH], best[WIDTH];
} search_state;

/* What a threat rests on in a register: its value, or that it may be true, or may be false. */
enum { VALUE = 1, MAY_HOLD = 2, MAY_FAIL = 4 };

static inline const variable *output_of(const search_state *q, int axis)
{
    return &variables[outputs[q->g->places[axis]]];
}

static inline double slope_of(const wb_shield *s, row r, int axis)
{
    double slope = 0.0;
    for (int i = 0; i < r.count; i++)
        slope += r.terms[i].factor * s->slopes[r.terms[i].variable][axis];
    return slope;
}

static void take_slopes(wb_shield *s, const output_group *g)
{
    for (int axis = 0; axis < g->width; axis++)
        s->slopes[outputs[g->places[axis]]][axis] = 1.0;
    for (int at = 0; at < g->moved.count; at++) {
        const instruction *line = &g->moved.lines[at];
        const double a = middle_of(s->registers[line->a]), b = middle_of(s->registers[line->b]);
        term pair[2] = {{line->a, 0.0}, {line->b, 0.0}};
        if (line->op == PRODUCT) {
            pair[0].factor = b;
            pair[1].factor = a;
        } else if (line->op == QUOTIENT) {
            pair[0].factor = middle_of(reciprocal(s->registers[line->b]));
        } else if (line->op == MIN || line->op == MAX) {
            pair[(a <= b) == (line->op == MAX)].factor = 1.0;
        } else if (line->op == SELECT) {
            pair[truth_of(line->all.literals[0], s->registers) == 0].factor = 1.0;
        }
        for (int axis = 0; axis < g->width; axis++)
            s->slopes[line->target][axis] = slope_of(s, line->op == SUM ? line->all.bounds->linear : (row){2, pair}, axis);
    }
}

/* The exit that raises `scale` times these terms from `value` to zero, if `is_closed`, or else past it. */
static void add_exit(wb_shield *s, search_state *q, row r, double scale, double value, int is_closed)
{
    double normal[WIDTH] = {0.0}, most = value + q->gap;
    int is_on_integers = 1;
    for (int i = 0; i < r.count; i++)
        s->marks[r.terms[i].variable] |= VALUE;
    for (int axis = 0; axis < q->g->width; axis++) {
        const variable *output = output_of(q, axis);
        normal[axis] = scale * slope_of(s, r, axis);
        most += normal[axis] * (nearest(output->range, normal[axis] > 0.0 ? 1e150 : -1e150) - q->candidate[axis]);
        is_on_integers &= output->is_integer || normal[axis] == 0.0;
    }
    if (!(most >= -1e-9))
        return;
    /* Integers land on the face itself, where a gap would cost a whole step. */
    const double gap = is_closed && is_on_integers && value < -1e-9 ? 0.0 : q->gap;
    wb_half_space *h = new_row(s, inner(normal, q->candidate, WIDTH) - value + gap);
    if (h)
        copy(h->normal, normal, WIDTH);
    else
        q->is_complete = 0;
}

/* The exit that makes a bound fail or, with a negative `sign`, hold. Gives how far past it the candidate is. */
static double cross(wb_shield *s, search_state *q, const sum *bound, double sign)
{
    double squares = 0.0;
    for (int i = 0; i < bound->linear.count && bound->padding == 0.0; i++)
        squares += bound->linear.terms[i].factor * bound->linear.terms[i].factor;
    const double length = bound->padding > 0.0 ? bound->padding : sqrt(squares);
    const double value = least_of(bound, sign, s->registers) - (bound->is_integer && sign > 0.0 ? 1.0 : 0.0);
    add_exit(s, q, bound->linear, sign / length, value / length, bound->is_integer || bound->is_strict == (sign > 0.0));
    return value / length;
}

static void mark(wb_shield *s, literal l, int truth)
{
    s->marks[l.variable] |= (unsigned char)(l.is_positive == truth ? MAY_HOLD : MAY_FAIL);
}

static void make_false(wb_shield *s, search_state *q, const conjunction *all)
{
    for (int i = 0; i < all->literal_count; i++)
        mark(s, all->literals[i], 1);
    for (int i = 0; i < all->bound_count; i++)
        cross(s, q, &all->bounds[i], 1.0);
}

/* As `make_false`. Most faces of a large polytope are beyond the reach of any action, and the nearest is the next hint. */
static void leave_faces(wb_shield *s, search_state *q, int number)
{
    const threat *t = &threats[number];
    double greatest = -HUGE_VAL;
    for (const int *read = t->reads; read && read < t->reads + t->read_count; read++) {
        s->marks[*read] |= VALUE;
        s->reach[*read] = s->registers[*read];
        for (int axis = 0; axis < q->g->width; axis++) {
            const interval range = output_of(q, axis)->range;
            const double down = s->slopes[*read][axis] * (greater(range.low, -1e150) - q->candidate[axis]);
            const double up = s->slopes[*read][axis] * (lesser(range.high, 1e150) - q->candidate[axis]);
            s->reach[*read].low += lesser(down, up);
            s->reach[*read].high += greater(down, up);
        }
    }
    for (int i = 0; i < t->when.literal_count; i++)
        mark(s, t->when.literals[i], 1);
    for (int i = 0; i < t->when.bound_count; i++) {
        const sum *bound = &t->when.bounds[i];
        if (bound->padding > 0.0 && least_of(bound, -1.0, s->reach) > (q->gap + 1e-9) * bound->padding)
            continue;
        const double distance = cross(s, q, bound, 1.0);
        s->hints[number] = distance > greatest ? i : s->hints[number];
        greatest = greater(distance, greatest);
    }
}

/* Each part that may fail must be made to hold, so one is enough to ask for. */
static void make_true(wb_shield *s, search_state *q, const conjunction *all)
{
    int failing = NONE;
    for (int i = all->literal_count - 1; i >= 0; i--) {
        if (truth_of(all->literals[i], s->registers) != 1 && !is_moved[all->literals[i].variable])
            return;
        failing = truth_of(all->literals[i], s->registers) != 1 ? i : failing;
    }
    for (int i = 0; i < all->bound_count; i++) {
        if (!satisfies(&all->bounds[i], s->registers)) {
            cross(s, q, &all->bounds[i], -1.0);
            return;
        }
    }
    if (failing != NONE)
        mark(s, all->literals[failing], 0);
}

/* Adds the exits from a threat, and from the branches that it rests on. 0 if it is not linear in the outputs. */
static int leave(wb_shield *s, search_state *q, int number)
{
    int is_linear = 1;
    take_slopes(s, q->g);
    leave_faces(s, q, number);
    for (int at = q->g->moved.count - 1; at >= 0; at--) {
        const instruction *line = &q->g->moved.lines[at];
        const int marks = s->marks[line->target];
        const double a = middle_of(s->registers[line->a]), lead = a - middle_of(s->registers[line->b]);
        const term pair[2] = {{line->a, 1.0}, {line->b, -1.0}};
        s->marks[line->target] = 0;
        if (marks == 0) {
            continue;
        } else if (line->op == SUM) {
            for (int i = 0; i < line->all.bounds->linear.count; i++)
                s->marks[line->all.bounds->linear.terms[i].variable] |= VALUE;
        } else if (line->op == MIN || line->op == MAX) {
            add_exit(s, q, (row){2, pair}, lead <= 0.0 ? 1.0 : -1.0, -fabs(lead), lead > 0.0);
        } else if (line->op == FLOOR) {
            add_exit(s, q, (row){1, pair}, 1.0, a - s->registers[line->target].low - 1.0, 1);
            add_exit(s, q, (row){1, pair}, -1.0, s->registers[line->target].high - a, 0);
        } else if (line->op == SELECT) {
            for (int truth = 0; truth <= 1; truth++) {
                if (truth_of(line->all.literals[0], s->registers) != 1 - truth) {
                    mark(s, line->all.literals[0], truth);
                    s->marks[truth ? line->a : line->b] |= VALUE;
                }
            }
        } else if (line->op == ALL) {
            if (marks & MAY_HOLD)
                make_false(s, q, &line->all);
            if (marks & MAY_FAIL)
                make_true(s, q, &line->all);
        } else {
            is_linear &= !is_moved[line->b] || (line->op == PRODUCT && !is_moved[line->a]);
            s->marks[line->a] |= VALUE;
            s->marks[line->b] |= VALUE;
        }
    }
    for (int axis = 0; axis < q->g->width; axis++) {
        unsigned char *marks = &s->marks[outputs[q->g->places[axis]]];
        if (*marks & (MAY_HOLD | MAY_FAIL))
            add_bound(s, axis, *marks & MAY_FAIL ? 1.0 : -1.0, *marks & MAY_FAIL ? 1.0 : 0.0);
        *marks = 0;
    }
    return is_linear;
}

/* Makes the candidate legal, and gives the first threat that it does not clear by half the gap. */
static int first_met(wb_shield *s, search_state *q)
{
    double action[WB_OUTPUTS + 1] = {0.0};
    for (int axis = 0; axis < q->g->width; axis++)
        action[q->g->places[axis]] = q->candidate[axis] = legal(output_of(q, axis), q->candidate[axis]);
    load(s, q->g, action);
    for (int at = q->g->first_threat; at < q->g->first_threat + q->g->threat_count; at++)
        if (threats[at].rank <= q->rank && !is_excluded(s, at, q->gap / 2.0))
            return at;
    return NONE;
}

/* Examines the nearest action on the path, and adds its exits, each with the least distance that it allows. */
static void expand(wb_shield *s, search_state *q, int walls, int length, double *least)
{
    const int first = s->row_count;
    copy(q->candidate, q->target, WIDTH);
    if (!project(s, length, walls, q->gap / 1e3, q->candidate))
        return;
    const double distance = squared_distance(q->candidate, q->target, WIDTH);
    if (!(distance < *least))
        return;
    for (int axis = 0; axis < q->g->width && s->row_count == first; axis++) {
        const double value = nearest(output_of(q, axis)->range, q->candidate[axis]);
        if (output_of(q, axis)->is_integer && value - floor(value + 1e-9) > 1e-9) {
            add_bound(s, axis, -1.0, floor(value));
            add_bound(s, axis, 1.0, floor(value) + 1.0);
        }
    }
    if (s->row_count == first) {
        /* The first candidate is the proposal, for which the guard has met a threat already. */
        const int met = s->met != NONE ? s->met : first_met(s, q);
        if (met == NONE) {
            *least = distance;
            copy(q->best, q->candidate, WIDTH);
        } else if (!leave(s, q, met)) {
            q->is_complete = 0;
            s->row_count = first;
        }
    }
    s->met = NONE;
    for (int at = first; at < s->row_count; at++) {
        wb_half_space *h = &s->rows[at];
        const double deficit = h->bound - inner(h->normal, q->candidate, WIDTH);
        /* An output that is at the end of its range can help no further. */
        double steepness = 0.0;
        for (int axis = 0; axis < q->g->width; axis++)
            if (q->candidate[axis] != (h->normal[axis] > 0.0 ? output_of(q, axis)->range.high : output_of(q, axis)->range.low))
                steepness += h->normal[axis] * h->normal[axis];
        steepness = steepness > 0.0 ? steepness : inner(h->normal, h->normal, WIDTH);
        h->least = steepness > 0.0 ? distance + deficit * deficit / steepness : HUGE_VAL;
        /* An exit that is on the path already would give this candidate again. */
        for (int i = walls; i < length; i++) {
            if (s->rows[s->path[i]].bound == h->bound && are_equal(s->rows[s->path[i]].normal, h->normal, WIDTH)) {
                h->least = HUGE_VAL;
                q->was_stuck = 1;
            }
        }
    }
}

/* Says whether it has found a safe action, which is then its best. */
static int branch(wb_shield *s, search_state *q, double gap)
{
    int firsts[DEPTH + 1], depth = 0;
    double least = HUGE_VAL;
    q->gap = gap;
    q->is_complete = 1;
    q->was_stuck = s->row_count = 0;
    for (int axis = 0; axis < q->g->width; axis++) {
        add_bound(s, axis, 1.0, output_of(q, axis)->range.low);
        add_bound(s, axis, -1.0, output_of(q, axis)->range.high);
    }
    const int walls = s->row_count;
    for (int i = 0; i < walls; i++)
        s->path[i] = i;
    for (; s->budget > 0; s->budget--) {
        int next = NONE;
        firsts[depth] = s->row_count;
        expand(s, q, walls, walls + depth, &least);
        for (; depth >= 0; s->row_count = firsts[depth--]) {
            for (int at = firsts[depth]; at < s->row_count && depth < DEPTH; at++)
                if (s->rows[at].least < (next == NONE ? least : s->rows[next].least))
                    next = at;
            if (next != NONE)
                break;
        }
        if (next == NONE)
            break;
        s->rows[next].least = HUGE_VAL;
        s->path[walls + depth++] = next;
    }
    return least < HUGE_VAL;
}

/* Says whether the candidate is safe, and makes it the best if it is nearer. */
static int adopt(wb_shield *s, search_state *q, double *least)
{
    if (s->budget <= 0)
        return 0;
    s->budget--;
    if (first_met(s, q) != NONE)
        return 0;
    if (squared_distance(q->candidate, q->target, WIDTH) <= *least) {
        *least = squared_distance(q->candidate, q->target, WIDTH);
        copy(q->best, q->candidate, WIDTH);
    }
    return 1;
}

/* Where the threats are not linear in the outputs: the nearest among the fallback's candidates and some actions along
 * each axis, moved towards the target by bisection. */
static int probe(wb_shield *s, search_state *q)
{
    const output_group *g = q->g;
    double least = HUGE_VAL, share = 1.0;
    run(&candidates, s->registers);
    for (int at = 0; at < g->candidate_count; at++) {
        for (int axis = 0; axis < g->width; axis++)
            q->candidate[axis] = middle_of(s->registers[g->candidates[at * g->width + axis]]);
        adopt(s, q, &least);
    }
    for (int side = 0; side < 2 * g->width; side++) {
        for (int exponent = -8; exponent < 40; exponent++) {
            const double value = q->target[side / 2] + ldexp(side % 2 ? 1.0 : -1.0, exponent);
            const interval range = output_of(q, side / 2)->range;
            copy(q->candidate, q->target, WIDTH);
            q->candidate[side / 2] = value;
            if (adopt(s, q, &least) || (side % 2 ? value > range.high : value < range.low))
                break;
        }
    }
    for (int halving = 0; halving < 30 && least < HUGE_VAL; halving++) {
        for (int axis = 0; axis < g->width; axis++)
            q->candidate[axis] = q->best[axis] + share / 2.0 * (q->target[axis] - q->best[axis]);
        share = adopt(s, q, &least) ? share / (2.0 - share) : share / 2.0;
    }
    return least < HUGE_VAL;
}

/* Moves a group's outputs to the nearest action that meets no threat up to this rank, if it finds one. */
static int reach_rank(wb_shield *s, const output_group *g, int rank, double *action)
{
    search_state q;
    q.g = g;
    q.rank = rank;
    for (int axis = 0; axis < WIDTH; axis++)
        q.best[axis] = q.candidate[axis] = q.target[axis] = axis < g->width ? action[g->places[axis]] : 0.0;
    int is_found = branch(s, &q, gaps[0]);
    if (!is_found && !q.is_complete) {
        is_found = probe(s, &q);
    } else if (!is_found && ((is_found = branch(s, &q, 0.0)) || q.was_stuck)) {
        int at = 1;
        while (at < GAPS && !branch(s, &q, gaps[at]))
            at++;
        is_found |= at < GAPS;
    }
    for (int axis = 0; axis < g->width && is_found; axis++)
        action[g->places[axis]] = q.best[axis];
    return is_found;
}

static void search(wb_shield *s, int group, const double *proposal)
{
    double action[WB_OUTPUTS + 1] = {0.0};
    copy(action, proposal, WB_OUTPUTS);
    for (int rank = groups[group].highest_rank; rank >= 1 && groups[group].width > 0; rank--) {
        if (reach_rank(s, &groups[group], rank, action)) {
            check(s, group, action, 0.0);
            return;
        }
    }
}

/* The sum of the violations while an action is held. It ends once the play is clear of them and moving away. */
static double cost_of(wb_shield *s, const double *action)
{
    interval next[STATES + 1];
    double cost = 0.0, before_now = -HUGE_VAL;
    copy_sets(s->ahead, s->sets, VARIABLES);
    for (int i = 0; i < WB_OUTPUTS; i++)
        s->ahead[outputs[i]] = point(action[i]);
    for (int step = 0; step < LOOKAHEAD; step++) {
        double worst = -HUGE_VAL;
        run(&lookahead, s->ahead);
        for (int i = 0; i < GUARANTEES; i++) {
            worst = greater(middle_of(s->ahead[violations[i]]), worst);
            cost += greater(middle_of(s->ahead[violations[i]]), 0.0);
        }
        if (worst < 0.0 && worst < before_now)
            break;
        before_now = worst;
        for (int i = 0; i < STATES; i++)
            next[i] = s->ahead[states[i].update];
        for (int i = 0; i < STATES; i++)
            s->ahead[states[i].place] = next[i];
    }
    return cost;
}

/* Moves each output that has no safe value to whichever end of its range, or value near zero, keeps the violation least. */
static void best_effort(wb_shield *s, double *action)
{
    for (int i = 0; i < WB_OUTPUTS; i++)
        action[i] = legal(&variables[outputs[i]], action[i]);
    for (int group = 0; group < GROUPS; group++) {
        const output_group *g = &groups[group];
        if (s->is_accepted[group] || g->width == 0)
            continue;
        double least = cost_of(s, action);
        for (int at = 0; at < 3 * g->width && least > 0.0; at++) {
            const int place = g->places[at / 3];
            const interval range = variables[outputs[place]].range;
            const double kept = action[place], end = at % 3 == 0 ? nearest(range, 0.0) : at % 3 == 1 ? range.low : range.high;
            action[place] = nearest(is_finite(end) ? range : between(-1.0, 1.0), end);
            const double cost = cost_of(s, action);
            if (cost < least * 0.999)
                least = cost;
            else
                action[place] = kept;
        }
        s->budget = WB_BUDGET;
        s->met = NONE;
        reach_rank(s, g, 0, action);
    }
}
