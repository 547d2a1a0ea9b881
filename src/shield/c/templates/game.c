/* ---- The guard and the fallback ---- */

/* A proposal must clear a strict bound by this much, and a correction stays twice as far from any bound. */
#define PADDING 5e-7
/* A fallback that lies on a bound is moved by this much, and by this share of its size, to get it clear of rounding. */
#define NUDGE 1e-6
#define NUDGE_SHARE 1e-12
#define MOST_NUDGED 4

static const port *output_of(const group *g, int i)
{
    return &outputs[g->outputs[i]];
}

/* Puts the action in the registers, and gives the guard's answer. */
static ball verdict(wb_shield *s, const group *g, const double *action, double padding)
{
    for (int i = 0; i < g->output_count; i++) {
        if (!has_type(output_of(g, i), action[i]) || !is_in_range(output_of(g, i), action[i]))
            return no;
        put(s->registers, output_of(g, i), action[i]);
    }
    run_guard(s, g->number, padding);
    return s->registers[g->accepts];
}

static void copy_aside(wb_shield *s)
{
    for (int i = 0; i < VARIABLES; i++)
        s->asides[i] = s->registers[i];
}

/* Whether the action in the registers breaks an assumption, or leads to where one must be broken. */
static int has_scruples(wb_shield *s, const group *g)
{
    if (g->scruples < 0)
        return 0;
    copy_aside(s);
    run_scruples(s->asides, s->aside_hints, 0.0);
    return !is_no(s->asides[g->scruples]);
}

/* Writes a candidate, with each of its first outputs moved down, up or not at all as the digits of `pattern` say. */
static void nudged(const wb_shield *s, const group *g, int candidate, int pattern, double *action)
{
    for (int i = 0; i < g->output_count; i++) {
        const double value = legal(output_of(g, i), s->registers[g->candidates[candidate * g->output_count + i]].value);
        const double direction = pattern % 3 == 2 ? -1.0 : (double)(pattern % 3);
        action[i] = legal(output_of(g, i), value + direction * (NUDGE + NUDGE_SHARE * fabs(value)));
        pattern /= 3;
    }
}

/* The fallback: of the candidates that the guard accepts, the nearest to the wish. It is proved that there is one. */
static int fall_back(wb_shield *s, const group *g, const double *wish, int is_careful, double *best)
{
    double action[WIDEST_GROUP] = {0.0};
    double nearest = HUGE_VAL;
    int is_found = 0;
    int patterns = 1;
    for (int i = 0; i < g->output_count && i < MOST_NUDGED; i++)
        patterns *= 3;
    for (int candidate = 0; candidate < g->candidate_count; candidate++) {
        for (int pattern = 0; pattern < patterns; pattern++) {
            nudged(s, g, candidate, pattern, action);
            const double distance = squared_distance(action, wish, g->output_count);
            if (is_found && !(distance < nearest))
                break;
            const ball answer = verdict(s, g, action, 0.0);
            if (is_yes(answer) && !(is_careful && has_scruples(s, g))) {
                copy(best, action, g->output_count);
                nearest = distance;
                is_found = 1;
            }
            /* A huge candidate may have been rounded across its bound. */
            if (is_yes(answer) || (is_no(answer) && pattern == 0 && fabs(action[0]) * NUDGE_SHARE < NUDGE))
                break;
        }
    }
    return is_found;
}

/* ---- The search. Nothing in it is trusted: what it finds goes to the guard. ---- */

#define HALVINGS 40
#define PROBES 6

static int is_allowed(wb_shield *s, const group *g, const double *action, int is_careful)
{
    if (s->fuel <= 0)
        return 0;
    s->fuel--;
    return is_yes(verdict(s, g, action, 2.0 * PADDING)) && !(is_careful && has_scruples(s, g));
}

/* Moves `best`, which is accepted, along the line to `goal` for as long as it stays so. */
static void bisect(wb_shield *s, const group *g, const double *goal, int is_careful, double *best)
{
    const int count = g->output_count;
    double refused[WIDEST_GROUP] = {0.0};
    double middle[WIDEST_GROUP] = {0.0};
    if (are_equal(best, goal, count))
        return;
    if (is_allowed(s, g, goal, is_careful)) {
        copy(best, goal, count);
        return;
    }
    copy(refused, goal, count);
    for (int halving = 0; halving < HALVINGS; halving++) {
        for (int i = 0; i < count; i++)
            middle[i] = legal(output_of(g, i), 0.5 * best[i] + 0.5 * refused[i]);
        if (are_equal(middle, refused, count) || squared_distance(middle, best, count) < PADDING * PADDING)
            return;
        copy(is_allowed(s, g, middle, is_careful) ? best : refused, middle, count);
    }
}

/* Moves `best` nearer to the legal action `goal`: by changing one output of the goal, and then each of its own in turn. */
static void approach(wb_shield *s, const group *g, const double *goal, int is_careful, double *best)
{
    const int count = g->output_count;
    double trial[WIDEST_GROUP] = {0.0};
    bisect(s, g, goal, is_careful, best);
    for (int way = 0; way < 2 * count; way++) {
        const double span = sqrt(squared_distance(best, goal, count));
        const int i = way / 2;
        copy(trial, goal, count);
        for (int probe = PROBES - 1; probe >= 0; probe--) {
            const double before = trial[i];
            trial[i] = legal(output_of(g, i), goal[i] + ldexp(way % 2 == 0 ? span : -span, -probe) * 0.999);
            if (trial[i] != before && fabs(trial[i] - goal[i]) < span && is_allowed(s, g, trial, is_careful)) {
                copy(best, trial, count);
                bisect(s, g, goal, is_careful, best);
                break;
            }
        }
    }
    for (int i = 0; i < count && count > 1; i++) {
        copy(trial, best, count);
        trial[i] = goal[i];
        bisect(s, g, trial, is_careful, best);
    }
}

/* Where there are one or two real outputs and each threat is a polygon, the nearest action outside them all lies on a
 * line: along a face, or along the end of a range. So each line is walked until it is clear of every polygon. */

/* An output with no range is taken to stay within this. */
#define FAR 1e150
/* Faces that no action comes this near to are left out. */
#define REACH 0.02
/* Where no action is safe, the polygons are shrunk by up to this much, to find the action that is least deep in them. */
#define DEEPEST 4.1

/* The first that is possible is used. The last three are for actions so large that rounding eats the others. */
static const double gaps[] = {1e-6, 5e-7, 3e-8, 2e-5, 5e-4, 1e-2};

/* Adds the rows that some action comes within `reach` of. 0 if no action comes that near to them all. */
static int place_rows(wb_shield *s, const side *own, double reach)
{
    wb_plane *p = &s->plane;
    const conjunction *c = own->rows;
    int *hint = &s->hints[own->place];
    for (int turn = -1; turn < c->row_count; turn++) {
        const int row = turn < 0 ? *hint : turn;
        const double *slopes = &c->rows[row * (c->column_count + 1) + 1];
        wb_face face = {{0.0, 0.0}, excess_in(c, row, s->registers)};
        double lowest = face.offset;
        double highest = face.offset;
        for (int axis = 0; axis < 2; axis++) {
            for (int i = 0; i < c->column_count; i++)
                face.normal[axis] += slopes[i] * own->growth[2 * i + axis];
            lowest += lesser(face.normal[axis] * p->low[axis], face.normal[axis] * p->high[axis]);
            highest += greater(face.normal[axis] * p->low[axis], face.normal[axis] * p->high[axis]);
        }
        if (lowest > reach) {
            *hint = row;
            return 0;
        }
        if (turn >= 0 && highest > -reach && p->face_count < COUNT_OF(p->faces))
            p->faces[p->face_count++] = face;
    }
    return 1;
}

/* Finds the polygons that some action can meet. */
static void gather(wb_shield *s, const group *g, double reach)
{
    wb_plane *p = &s->plane;
    for (int axis = 0; axis < 2; axis++) {
        const int exists = axis < g->output_count;
        p->low[axis] = exists ? greater(output_of(g, axis)->low, -FAR) : 0.0;
        p->high[axis] = exists ? lesser(output_of(g, axis)->high, FAR) : 0.0;
        if (exists)
            put(s->registers, output_of(g, axis), 0.0);
    }
    run_columns(s->registers, s->hints, 0.0);
    p->face_count = 0;
    p->polygon_count = 0;
    for (int i = 0; i < g->polygon_count && p->polygon_count < COUNT_OF(p->ends); i++) {
        const polygon *own = &g->polygons[i];
        const int first = p->face_count;
        int is_near = 1;
        for (int j = 0; j < own->condition_count && is_near; j++)
            is_near = !is_refuted(s->registers, own->conditions[j]);
        for (int j = 0; j < own->side_count && is_near; j++)
            is_near = place_rows(s, &own->sides[j], reach);
        if (is_near)
            p->ends[p->polygon_count++] = p->face_count;
        else
            p->face_count = first;
    }
}

/* The points `foot + t * direction`. */
typedef struct {
    double foot[2], direction[2];
} line;

/* Narrows a stretch of the line to where `normal . action + offset` is below zero. */
static inline void clip(const line *l, interval *stretch, double across, double up, double offset)
{
    const double value = across * l->foot[0] + up * l->foot[1] + offset;
    const double slope = across * l->direction[0] + up * l->direction[1];
    if (slope > 0.0)
        stretch->high = lesser(-value / slope, stretch->high);
    else if (slope < 0.0)
        stretch->low = greater(-value / slope, stretch->low);
    else if (!(value < 0.0))
        *stretch = (interval){HUGE_VAL, -HUGE_VAL};
}

static inline double distance_along(const line *l, double t, const double *wish)
{
    const double point[2] = {l->foot[0] + t * l->direction[0], l->foot[1] + t * l->direction[1]};
    return squared_distance(point, wish, 2);
}

/* Takes the nearest clear point of the line where `face` is zero, if that is nearer than the nearest so far.
 * The line is clear of the polygon numbered `owner`. */
static void walk(wb_plane *p, wb_face face, int owner, const double *wish, double gap, double *nearest, double *best)
{
    const double steepness = face.normal[0] * face.normal[0] + face.normal[1] * face.normal[1];
    const double excess = face.normal[0] * wish[0] + face.normal[1] * wish[1] + face.offset;
    if (steepness == 0.0 || excess * excess > *nearest * steepness)
        return;
    const double shift = excess / steepness;
    const line l = {{wish[0] - shift * face.normal[0], wish[1] - shift * face.normal[1]}, {-face.normal[1], face.normal[0]}};
    /* A range may be missed by this much, so that a wind which exactly matches the motors is held off for ever. */
    const double give = fabs(gap) / 1e3;
    interval open = {-HUGE_VAL, HUGE_VAL};
    clip(&l, &open, 1.0, 0.0, -p->high[0] - give);
    clip(&l, &open, -1.0, 0.0, p->low[0] - give);
    clip(&l, &open, 0.0, 1.0, -p->high[1] - give);
    clip(&l, &open, 0.0, -1.0, p->low[1] - give);
    const double start = clamped(0.0, open.low, open.high);
    if (open.low > open.high || distance_along(&l, start, wish) >= *nearest)
        return;
    for (int i = 0; i < p->polygon_count; i++) {
        interval blocked = i == owner ? (interval){HUGE_VAL, -HUGE_VAL} : (interval){-HUGE_VAL, HUGE_VAL};
        for (int at = i == 0 ? 0 : p->ends[i - 1]; at < p->ends[i] && blocked.low < blocked.high; at++)
            clip(&l, &blocked, p->faces[at].normal[0], p->faces[at].normal[1], p->faces[at].offset - gap + give);
        p->blocked[i] = blocked;
    }
    for (int is_forward = 0; is_forward < 2; is_forward++) {
        double t = start;
        /* Each pass but the last leaves a polygon behind. */
        for (int pass = 0, has_moved = 1; pass <= p->polygon_count && has_moved; pass++) {
            has_moved = 0;
            for (int i = 0; i < p->polygon_count; i++) {
                if (p->blocked[i].low < t && t < p->blocked[i].high) {
                    t = is_forward ? p->blocked[i].high : p->blocked[i].low;
                    has_moved = 1;
                }
            }
        }
        if (open.low <= t && t <= open.high && distance_along(&l, t, wish) < *nearest) {
            *nearest = distance_along(&l, t, wish);
            for (int axis = 0; axis < 2; axis++)
                best[axis] = clamped(l.foot[axis] + t * l.direction[axis], p->low[axis], p->high[axis]);
        }
    }
}

/* Writes the nearest action on a line that clears every polygon by `gap`, if there is one. */
static int nearest_on_a_line(wb_plane *p, const double *wish, double gap, double *best)
{
    double nearest = HUGE_VAL;
    for (int owner = 0, at = 0; owner < p->polygon_count; owner++) {
        for (; at < p->ends[owner]; at++) {
            wb_face moved = p->faces[at];
            moved.offset -= gap;
            walk(p, moved, owner, wish, gap, &nearest, best);
        }
    }
    for (int axis = 0; axis < 2; axis++) {
        const double end = clamped(wish[axis], p->low[axis], p->high[axis]);
        if (end != wish[axis])
            walk(p, (wb_face){{axis == 0 ? 1.0 : 0.0, axis == 1 ? 1.0 : 0.0}, -end}, -1, wish, gap, &nearest, best);
    }
    return nearest < HUGE_VAL;
}

static int correct_in_the_plane(wb_shield *s, const group *g, const double *wish, double *best)
{
    gather(s, g, REACH);
    for (int i = 0; i < COUNT_OF(gaps) && s->fuel > 0; i++) {
        s->fuel--;
        if (nearest_on_a_line(&s->plane, wish, gaps[i], best) && is_yes(verdict(s, g, best, 0.0)))
            return !has_scruples(s, g);
    }
    return 0;
}

/* Writes the segment's point within the walls that is nearest to the target, or else its point that comes nearest to them. */
static void nearest_on(const segment *e, const interval *walls, const double *target, double *point)
{
    const line l = {{e->from[0], e->from[1]}, {e->to[0] - e->from[0], e->to[1] - e->from[1]}};
    interval open = {0.0, 1.0};
    double along = 0.0;
    for (int axis = 0; axis < 2; axis++) {
        if (l.direction[axis] == 0.0)
            continue;
        const double a = (walls[axis].low - l.foot[axis]) / l.direction[axis];
        const double b = (walls[axis].high - l.foot[axis]) / l.direction[axis];
        open = (interval){greater(lesser(a, b), open.low), lesser(greater(a, b), open.high)};
        along += (target[axis] - l.foot[axis]) * l.direction[axis];
    }
    along /= greater(squared_distance(e->from, e->to, 2), TINY);
    const double t = open.low <= open.high ? clamped(along, open.low, open.high) : clamped(0.5 * (open.low + open.high), 0.0, 1.0);
    for (int axis = 0; axis < 2; axis++)
        point[axis] = l.foot[axis] + t * l.direction[axis];
}

static inline int overlaps(double a, double b, interval wall)
{
    const double give = gaps[0] / 1e3;
    return greater(a, b) >= wall.low - give && lesser(a, b) <= wall.high + give;
}

/* Writes the nearest action on the outline in the group's atlas, and says whether the guard accepts it. */
static int look_up(wb_shield *s, const group *g, const double *wish, double *best)
{
    const atlas *a = g->atlas;
    interval walls[2];
    double shift[2], target[2], point[2];
    double nearest = HUGE_VAL;
    int pattern = 0;
    copy_aside(s);
    run_atlases(s->asides, s->aside_hints, 0.0);
    for (int i = 0; i < a->condition_count; i++)
        pattern |= is_yes(s->asides[a->conditions[i]]) << i;
    for (int axis = 0; axis < 2; axis++) {
        shift[axis] = s->asides[a->shift[axis]].value;
        target[axis] = wish[axis] + shift[axis];
        walls[axis] = (interval){output_of(g, axis)->low + shift[axis], output_of(g, axis)->high + shift[axis]};
    }
    const int page = a->pages[pattern];
    for (int at = a->starts[page]; at < a->starts[page + 1]; at++) {
        const segment *e = &a->segments[at];
        if (e->to[0] < walls[0].low - gaps[0])
            continue;
        if (e->from[0] > walls[0].high + gaps[0])
            break;
        if (!overlaps(e->from[1], e->to[1], walls[1]))
            continue;
        nearest_on(e, walls, target, point);
        const double distance = squared_distance(point, target, 2);
        if (distance < nearest && overlaps(point[0], point[0], walls[0]) && overlaps(point[1], point[1], walls[1])) {
            nearest = distance;
            for (int axis = 0; axis < 2; axis++)
                best[axis] = legal(output_of(g, axis), point[axis] - shift[axis]);
        }
    }
    return nearest < HUGE_VAL && is_yes(verdict(s, g, best, PADDING));
}

/* For a play that has left the shield's promise. */
static void make_the_best_of_it(wb_shield *s, const group *g, const double *wish, double *best)
{
    if (g->polygon_count == 0)
        return;
    gather(s, g, DEEPEST);
    for (int quadrupling = 0; quadrupling <= 6; quadrupling++)
        if (nearest_on_a_line(&s->plane, wish, -ldexp(1e-3, 2 * quadrupling), best))
            return;
}

/* ---- One step ---- */

/* Leaves the group's action in the registers, and says whether the guard has accepted it. */
static int choose_for(wb_shield *s, const group *g, const double *proposal)
{
    double wish[WIDEST_GROUP] = {0.0};
    double goal[WIDEST_GROUP] = {0.0};
    double best[WIDEST_GROUP] = {0.0};
    for (int i = 0; i < g->output_count; i++) {
        wish[i] = proposal[g->outputs[i]];
        goal[i] = legal(output_of(g, i), wish[i]);
    }
    if (g->output_count == 0) {
        /* After a safe step the true state is covered, and so passes every test that no output can change. */
        const ball answer = verdict(s, g, goal, 0.0);
        return is_yes(answer) || (!is_no(answer) && s->is_vouched_for);
    }
    if (is_yes(verdict(s, g, goal, PADDING)) && (are_equal(goal, wish, g->output_count) || !has_scruples(s, g)))
        return 1;
    if (g->atlas != 0 && s->fuel-- > 0 && look_up(s, g, wish, best))
        return 1;
    if (g->polygon_count > 0 && correct_in_the_plane(s, g, wish, best))
        return 1;
    run_candidates(s->registers, s->hints, 0.0);
    for (int is_careful = g->scruples >= 0; is_careful >= 0; is_careful--) {
        if (fall_back(s, g, wish, is_careful, best)) {
            approach(s, g, goal, is_careful, best);
            return is_yes(verdict(s, g, best, 0.0));
        }
    }
    nudged(s, g, 0, 0, best);
    for (int candidate = 1; candidate < g->candidate_count && is_no(verdict(s, g, best, 0.0)); candidate++)
        nudged(s, g, candidate, 0, best);
    if (is_no(verdict(s, g, best, 0.0))) {
        copy(best, goal, g->output_count);
        make_the_best_of_it(s, g, wish, best);
    }
    return is_yes(verdict(s, g, best, 0.0));
}

/* The inputs are in the registers. Leaves the action there too, and says whether it is safe. */
static int choose(wb_shield *s, const double *proposal)
{
    run_before(s->registers, s->hints, 0.0);
    const ball standing = s->registers[STANDING];
    int is_accepted = is_yes(standing) || (!is_no(standing) && s->is_vouched_for);
    for (int i = 0; i < GROUPS; i++)
        is_accepted &= choose_for(s, &groups[i], proposal);
    return is_accepted;
}

static void forget_plans(wb_shield *s)
{
    (void)s;
}
