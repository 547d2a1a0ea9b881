/* ---- The search in fixed tubes, by cutting planes ---- */

/* Moves `target` to the equilibrium that a backup controller leads to, and says how far that is, in scales. */
static inline double aim(int controller, const double *nominal, double *target)
{
    double distance = 0.0;
    for (int v = 0; v < CONTROLLED; v++) {
        target[v] = is_floating[v] && (controller < BRAKES || controller == CONTROLLERS) ? nominal[v] : home[v];
        distance = greater(fabs(nominal[v] - target[v]) * weights[v], distance);
    }
    return distance;
}

/* The stage so many steps from now of the trajectory that is held, or was last. Null once that is at rest. */
static inline const double *guide_at(const wb_shield *s, int step)
{
    const wb_backup *b = &s->backups[s->held];
    return s->step + step < b->length ? nominal_at(b, s->step + step) : 0;
}

/* A choice is a fixed tube and a backup controller. While there is a guide, the tube's own gain tracks that. */
static inline const row *feedback_at(const wb_shield *s, int choice, int is_guided, int step)
{
    return is_guided && guide_at(s, step) ? gains[tubes[choice / CONTROLLERS].gain].feedback : controllers[choice % CONTROLLERS];
}

/* Notes how far the last step was outside its constraints. Says whether that is the farthest so far, for any. */
static int note_excursions(wb_shield *s)
{
    const wb_backup *b = draft(s);
    const stage *limits = stage_at(&tubes[b->tube], b->length - 1);
    const double *now = b->nominal[b->length - 1];
    int is_farther = 0;
    for (int side = 0; side < SIDES; side++) {
        const int v = side / 2, at = side - 2 * CONTROLLED;
        const double excess = at >= 0 ? dot(half_spaces[at], now) - limits->limits[at] : side % 2 ? limits->bounds[v].low - now[v] : now[v] - limits->bounds[v].high;
        if (excess > s->excursions[side].excess) {
            s->excursions[side] = (wb_excursion){excess, b->length - 1};
            is_farther = 1;
        }
    }
    return is_farther;
}

static inline int is_well_inside(const wb_shield *s, const interval *bounds)
{
    int is_inside = 1;
    for (int v = 0; v < CONTROLLED; v++)
        is_inside &= fabs(2.0 * s->nominal[v] - bounds[v].low - bounds[v].high) <= WELL_INSIDE * (bounds[v].high - bounds[v].low);
    return is_inside;
}

/* Goes from the action `first`, and says whether that has made a trajectory. One that leaves its constraints is followed
 * while it goes farther out, for `overrun` more steps at most. The terminal controller, which comes after the others,
 * may take over if `is_finishing` is given. */
static int roll_out_in_tube(wb_shield *s, const double *first, int choice, int is_guided, int overrun, int *is_finishing)
{
    const fixed_tube *t = &tubes[choice / CONTROLLERS];
    double target[VARIABLES], offsets[CONTROLLED + 1] = {0.0}, action[WB_OUTPUTS + 1] = {0.0}, near = NEAR;
    int steps_outside = 0, controller = choice % CONTROLLERS;
    copy(target, home, VARIABLES);
    copy(action, first, WB_OUTPUTS);
    for (int side = 0; side < SIDES; side++)
        s->excursions[side].excess = 0.0;
    begin_in_tube(s, choice / CONTROLLERS);
    for (int step = 1; step <= HORIZON && s->budget > 0 && (s->is_open || steps_outside > 0); step++) {
        s->budget--;
        if ((!advance_in_tube(s, action) || steps_outside > 0) && (!note_excursions(s) || ++steps_outside > overrun))
            return 0;
        if (is_finishing && controller < CONTROLLERS && steps_outside == 0 && is_well_inside(s, t->terminal.bounds)) {
            *is_finishing = 1;
            controller = CONTROLLERS;
            overrun = 0;
        }
        const double distance = aim(controller, s->nominal, target);
        if (distance <= near && steps_outside == 0) {
            if (settle_in_tube(s, target))
                return 1;
            if (distance <= STILL)
                return 0;
            near = 0.7 * distance;
        }
        const double *to = is_guided && guide_at(s, step) ? guide_at(s, step) : target;
        const row *feedback = controller == CONTROLLERS ? controllers[controller] : feedback_at(s, choice, is_guided, step);
        for (int v = 0; v < CONTROLLED; v++)
            offsets[v] = s->nominal[v] - to[v];
        for (int i = 0; i < WB_OUTPUTS; i++) {
            action[i] = nearest(stage_at(t, step)->bounds[CONTROLLED + i], to[CONTROLLED + i] + dot(feedback[i], offsets));
            action[i] = step < t->integer_until && plant[CONTROLLED + i].is_integer ? round(action[i]) : action[i];
        }
    }
    return 0;
}

static int run_in_tube(wb_shield *s, const double *first, int choice, int is_guided, int overrun)
{
    int is_finishing = 0;
    return roll_out_in_tube(s, first, choice, is_guided, overrun, IS_DUAL_MODE && !is_guided ? &is_finishing : 0)
        || (is_finishing && roll_out_in_tube(s, first, choice, is_guided, overrun, 0));
}

/* The slopes of one constraint. Gives their reach over the scales. */
static double face(int side, double *slopes)
{
    const term only = {side / 2, side % 2 ? -1.0 : 1.0};
    const row r = side < 2 * CONTROLLED ? (row){1, &only} : half_spaces[side - 2 * CONTROLLED];
    fill(slopes, 0.0, VARIABLES);
    for (int i = 0; i < r.count; i++)
        slopes[r.terms[i].variable] = r.terms[i].factor;
    return reach(r, scales);
}

static inline void add_row(double *slopes, row r, double factor)
{
    for (int i = 0; i < r.count; i++)
        slopes[r.terms[i].variable] += r.terms[i].factor * factor;
}

/* Turns slopes into those over the variables of the step before. */
static void pull_back(double *slopes)
{
    double later[CONTROLLED + 1] = {0.0};
    copy(later, slopes, CONTROLLED);
    fill(slopes, 0.0, VARIABLES);
    for (int v = 0; v < CONTROLLED; v++)
        add_row(slopes, model[v], later[v]);
}

/* Whether the last trajectory broke a constraint, or one of the spec's own, though every later action did all it could. */
static int was_forced(wb_shield *s, int needs_a_wall)
{
    const wb_backup *b = draft(s);
    double slopes[VARIABLES];
    for (int side = 0; side < SIDES; side++) {
        int is_forced = s->excursions[side].excess > 0.0 && (!needs_a_wall || is_wall[side]);
        if (is_forced)
            face(side, slopes);
        for (int step = s->excursions[side].step; is_forced && step > 0; step--) {
            const interval *bounds = stage_at(&tubes[b->tube], step)->bounds;
            for (int v = CONTROLLED; v < NOMINAL; v++)
                is_forced &= !(slopes[v] > 0.0 && b->nominal[step][v] > bounds[v].low) && !(slopes[v] < 0.0 && b->nominal[step][v] < bounds[v].high);
            pull_back(slopes);
        }
        if (is_forced)
            return 1;
    }
    return 0;
}

/* Adds the cut through the first action that would have kept the last trajectory within one constraint. */
static int add_cut(wb_shield *s, int side, int choice, int is_guided, double margin)
{
    const wb_backup *b = draft(s);
    const fixed_tube *t = &tubes[b->tube];
    double slopes[VARIABLES];
    double wanted = s->excursions[side].excess + margin * face(side, slopes);
    for (int step = s->excursions[side].step; step > 0; step--) {
        const interval *bounds = stage_at(t, step)->bounds;
        for (int v = CONTROLLED; v < NOMINAL; v++)
            if (bounds[v].low < b->nominal[step][v] && b->nominal[step][v] < bounds[v].high)
                add_row(slopes, feedback_at(s, choice, is_guided, step)[v - CONTROLLED], slopes[v]);
        /* An action must undo its overshoot before it moves a state off its clamp, and cannot move it the other way. */
        for (int v = 0; v < CONTROLLED && step == 1; v++) {
            const double overshoot = dot(model[v], b->nominal[0]) + t->shifts[v] - b->nominal[1][v];
            slopes[v] = slopes[v] * overshoot < 0.0 && !holds(t->clamps[v], point(b->nominal[1][v] + overshoot)) ? 0.0 : slopes[v];
            wanted += slopes[v] * overshoot;
        }
        pull_back(slopes);
    }
    const double *normal = slopes + CONTROLLED, steepness = sqrt(inner(normal, normal, WB_OUTPUTS));
    wb_half_space *h = steepness > 0.0 ? new_row(s, (wanted - inner(normal, b->nominal[0] + CONTROLLED, WB_OUTPUTS)) / steepness) : 0;
    for (int i = 0; i < WB_OUTPUTS && h; i++)
        h->normal[i] = -normal[i] / steepness;
    return h != 0;
}

/* Looks for a trajectory whose first action is near the proposal. */
static int correct_in_tube(wb_shield *s, const double *proposal, int is_guided)
{
    double first[WIDTH] = {0.0};
    copy(first, proposal, WB_OUTPUTS);
    s->row_count = 0;
    for (int i = 0; i < WB_OUTPUTS; i++) {
        add_bound(s, i, 1.0, tubes[s->choice / CONTROLLERS].stages->bounds[CONTROLLED + i].low);
        add_bound(s, i, -1.0, tubes[s->choice / CONTROLLERS].stages->bounds[CONTROLLED + i].high);
    }
    for (int turn = 0; !run_in_tube(s, first, s->choice, is_guided, OVERRUN); turn++) {
        const int count = s->row_count;
        for (int side = 0; side < SIDES && turn < MARGINS; side++)
            if (s->excursions[side].excess > 0.0 && !add_cut(s, side, s->choice, is_guided, margins[turn]))
                return 0;
        for (int i = 0; i < s->row_count; i++)
            s->path[i] = i;
        copy(first, proposal, WB_OUTPUTS);
        if (s->row_count == count || !project(s, s->row_count, 0, 0.0, first))
            return 0;
        for (int i = 0; i < WB_OUTPUTS; i++)
            first[i] = legal(&plant[CONTROLLED + i], first[i]);
    }
    return 1;
}

static int passes_in_a_tube(wb_shield *s, const double *proposal)
{
    if (run_in_tube(s, proposal, s->choice, 0, 0))
        return 1;
    /* No later action can help a state that is outside straight after the proposal. */
    for (int side = 0; side < SIDES; side++)
        if (s->excursions[side].excess > 0.0 && s->excursions[side].step <= 1)
            return 0;
    /* While one proposal after another is refused, the other choices take turns. */
    const int is_forced = was_forced(s, 0);
    for (int turn = 0; turn < (s->refusals == 0 ? CHOICES : 1); turn++) {
        const int other = turn + s->refusals % (CHOICES > 0 ? CHOICES : 1);
        if (other != s->choice && !(is_forced && other / CONTROLLERS == s->choice / CONTROLLERS) && run_in_tube(s, proposal, other, 0, 0)) {
            s->choice = other;
            return 1;
        }
    }
    return !is_forced && s->refusals == 0 && guide_at(s, 0) && run_in_tube(s, proposal, s->choice, 1, 0);
}

/* Says whether the proposal has a trajectory. Otherwise, where the tubes suffice, it looks for an action near that. */
static int search_in_tubes(wb_shield *s, const double *proposal)
{
    const int passes = TUBES > 0 && passes_in_a_tube(s, proposal);
    s->refusals = passes ? 0 : s->refusals % 100000 + 1;
    if (!passes && TUBES_SUFFICE && !IS_SWITCHED && !correct_in_tube(s, proposal, 0) && guide_at(s, 0))
        correct_in_tube(s, proposal, 1);
    return passes;
}

/* With no backup trajectory it brakes or, where that is done or a bound is passed, heads for the equilibrium. */
static void best_effort(wb_shield *s, double *action)
{
    double now[VARIABLES], target[VARIABLES];
    int is_past = 0;
    for (int v = 0; v < VARIABLES; v++)
        target[v] = now[v] = v < CONTROLLED || v >= NOMINAL ? middle_of(s->sets[v]) : home[v];
    for (int i = 0; i < WALLS; i++)
        is_past |= dot(walls[i], now) > wall_limits[i];
    const int controller = is_past || aim(0, now, target) <= SLOW ? BRAKES : 0;
    aim(controller, now, target);
    for (int v = 0; v < VARIABLES; v++)
        now[v] -= v < CONTROLLED ? target[v] : home[v];
    for (int i = 0; i < WB_OUTPUTS; i++) {
        const double wanted = home[CONTROLLED + i] + dot(gains[pairs[0][1]].feedforward[i], now) + dot(controllers[controller][i], now);
        action[i] = legal(&plant[CONTROLLED + i], nearest(useful[i], wanted));
    }
}
