/* In a lane, a ride that leaves its room says how the first action would have to change to keep it in. That is a cut
 * through the actions, and the nearest action within all cuts so far is ridden next. */

#define SIDES (2 * STEERED + SLANTED)
/* A ride that has left its room is followed while it goes farther out, for so many steps at most. */
#define OVERRUN 60
#define SWEEPS 48
/* Whether a finisher can take over is asked once in so many steps. */
#define FINISHER_TURNS 20

/* How far a cut goes past the wall in each round, in scales. Later rounds give up a little nearness to end the sooner. */
static const double margins[] = {1e-5, 1e-5, 1e-4, 1e-3, 1e-3, 1e-2};

/* A way is a lane and a law, as one number. */
static inline const lane *lane_of(int way)
{
    return &lanes[way / COUNT_OF(laws)];
}

static inline const feedback *feedback_at(wb_shield *s, int way, int is_guided, int step)
{
    return is_guided && guide_at(s, step) ? gains[lane_of(way)->gain].answers : &laws[way % COUNT_OF(laws)];
}

/* Notes how far a stage is outside its room. Says whether that is the farthest so far, on any side. */
static int note_excursions(wb_shield *s, const lane *l, int step)
{
    const double *stage = draft(s)->stages[step];
    const interval *bounds = &l->bounds[room_at(l, step) * WIDTH];
    double excesses[SIDES + 1];
    int is_farther = 0;
    for (int i = 0; i < STEERED; i++) {
        excesses[2 * i] = stage[steered[i]] - bounds[i].high;
        excesses[2 * i + 1] = bounds[i].low - stage[steered[i]];
    }
    for (int i = 0; i < SLANTED; i++)
        excesses[2 * STEERED + i] = dot(&slanted[i], stage) - l->limits[room_at(l, step) * SLANTED + i];
    for (int side = 0; side < SIDES; side++) {
        if (excesses[side] > s->excursions[side].excess) {
            s->excursions[side] = (wb_excursion){excesses[side], step};
            is_farther = 1;
        }
    }
    return is_farther;
}

static inline int can_take_over(const finisher *f, const double *stage)
{
    int is_inside = f->law != 0;
    for (int i = 0; i < STEERED && is_inside; i++)
        is_inside = holds(f->inside[i], point(stage[steered[i]]));
    return is_inside;
}

/* As `ride`. Unless it is shunned, the lane's finisher takes over when it can, and `*is_finishing` then says so. */
static int ride_with(wb_shield *s, const double *first, int way, int is_guided, int overrun, int *is_finishing)
{
    const lane *l = lane_of(way);
    const finisher *own = &finishers[way / COUNT_OF(laws)];
    double haven[VARIABLES], strays[STEERED + 1] = {0.0};
    double near = NEAR;
    int steps_outside = 0;
    *is_finishing = 0;
    for (int side = 0; side < SIDES; side++)
        s->excursions[side] = (wb_excursion){0.0, 0};
    if (!begin_ride(s, l))
        return 0;
    copy(haven, rest_point, VARIABLES);
    for (int i = 0; i < WB_OUTPUTS; i++)
        draft(s)->stages[0][outputs[i].place] = first[i];
    for (int step = 1; step <= HORIZON && s->fuel-- > 0; step++) {
        double *stage = draft(s)->stages[step];
        if (!ride_on(s, l, step - 1) || steps_outside > 0)
            if (!note_excursions(s, l, step - 1) || ++steps_outside > overrun)
                return 0;
        const double *guide = is_guided ? guide_at(s, step) : 0;
        if (step % FINISHER_TURNS == 0 && !*is_finishing && !s->shuns_finishers && steps_outside == 0 && !guide)
            *is_finishing = can_take_over(own, stage);
        const double distance = choose_haven(*is_finishing || way % COUNT_OF(laws) < BRAKES, stage, haven);
        if (distance <= near && steps_outside == 0) {
            const int outcome = settle_in_lane(s, l, step, haven);
            if (outcome != 0 || distance <= STILL)
                return outcome == 1;
            near = 0.7 * distance;
        }
        const double *target = guide ? guide : haven;
        const interval *rooms = &l->bounds[room_at(l, step) * WIDTH + STEERED];
        const feedback *f = *is_finishing ? own->law : feedback_at(s, way, is_guided, step);
        UNROLLED
        for (int i = 0; i < STEERED; i++)
            strays[i] = stage[steered[i]] - target[steered[i]];
        for (int i = 0; i < WB_OUTPUTS; i++) {
            const double value = clamped(target[outputs[i].place] + answer(f, i, strays), rooms[i].low, rooms[i].high);
            stage[outputs[i].place] = outputs[i].type != REAL && step < l->whole_until ? round(value) : value;
        }
    }
    return 0;
}

/* Rides from the action `first` until its plan is held. One that fails is followed for `overrun` more steps at most. */
static int ride(wb_shield *s, const double *first, int way, int is_guided, int overrun)
{
    int is_finishing;
    const int has_plan = ride_with(s, first, way, is_guided, overrun, &is_finishing);
    if (has_plan || !is_finishing)
        return has_plan;
    /* A finisher only makes plans shorter, so it must not be why there is none. In this step the next would mostly fail too. */
    s->shuns_finishers = 1;
    return ride_with(s, first, way, is_guided, overrun, &is_finishing);
}

/* Puts one side of a room in `slopes`, which are zero. Gives their reach over the scales. */
static double face(int side, double *slopes)
{
    const entry bound = {steered[side < 2 * STEERED ? side / 2 : 0], side % 2 == 0 ? 1.0 : -1.0};
    const row wall = side < 2 * STEERED ? (row){1, &bound} : slanted[side - 2 * STEERED];
    for (int j = 0; j < wall.count; j++)
        slopes[wall.entries[j].place] = wall.entries[j].factor;
    return reach(&wall, scales);
}

/* Whether the last ride left its room on this side, though each action after its first did all that it could to stop that. */
static int was_forced_through(wb_shield *s, const lane *l, int side)
{
    double slopes[VARIABLES] = {0.0}, later[STEERED + 1] = {0.0};
    if (!(s->excursions[side].excess > 0.0))
        return 0;
    face(side, slopes);
    for (int step = s->excursions[side].step; step > 0; step--) {
        const interval *rooms = &l->bounds[room_at(l, step) * WIDTH + STEERED];
        for (int i = 0; i < WB_OUTPUTS; i++) {
            const double slope = slopes[outputs[i].place], value = draft(s)->stages[step][outputs[i].place];
            if ((slope > 0.0 && value > rooms[i].low) || (slope < 0.0 && value < rooms[i].high))
                return 0;
        }
        for (int j = 0; j < STEERED; j++)
            later[j] = slopes[steered[j]];
        pull_back(later, slopes);
    }
    return 1;
}

/* For lanes whose tube is that of a rollout, which then gets past no wall that they cannot. */
static int attempt_in_lanes_first(wb_shield *s, const double *first, effort e)
{
    for (int at = 0; at < COUNT_OF(lanes); at++) {
        int is_forced = 0;
        if (ride(s, first, at * COUNT_OF(laws), 0, 0))
            return 1;
        for (int side = 0; side < SIDES && !is_forced; side++)
            is_forced = is_wall[side] && was_forced_through(s, &lanes[at], side);
        if (!is_forced)
            return attempt_by_rollouts(s, first, e);
    }
    return 0;
}

/* `slopes` are over the steered states at step 1. An action must undo its overshoot before it moves a state off its clamp,
 * and cannot move it the other way. Gives the rise that those overshoots would have made. */
static double see_through_clamps(wb_shield *s, const lane *l, double *slopes)
{
    double unclamped[STEERED + 1] = {0.0};
    double hidden = 0.0;
    predict(draft(s)->stages[0], unclamped);
    for (int i = 0; i < l->clamp_count; i++) {
        const int at = l->clamps[i].place;
        const double overshoot = unclamped[at] + l->shifts[at] - draft(s)->stages[1][steered[at]];
        if (slopes[at] * overshoot < 0.0)
            slopes[at] = 0.0;
        hidden += slopes[at] * overshoot;
    }
    return hidden;
}

/* Turns slopes over the draft's variables at `last` into slopes over its first action. Gives how much of their rise the
 * clamps have hidden. */
static double trace_back(wb_shield *s, int way, int is_guided, int last, double *slopes)
{
    const lane *l = lane_of(way);
    double later[STEERED + 1] = {0.0};
    double hidden = 0.0;
    for (int step = last; step > 0; step--) {
        const interval *rooms = &l->bounds[room_at(l, step) * WIDTH + STEERED];
        const feedback *f = feedback_at(s, way, is_guided, step);
        UNROLLED
        for (int j = 0; j < STEERED; j++)
            later[j] = slopes[steered[j]];
        for (int i = 0; i < WB_OUTPUTS; i++) {
            const double value = draft(s)->stages[step][outputs[i].place];
            if (rooms[i].low < value && value < rooms[i].high)
                UNROLLED
                for (int j = 0; j < STEERED; j++)
                    later[j] += (*f)[i][j] * slopes[outputs[i].place];
        }
        if (HAS_CLAMPS && step == 1)
            hidden = see_through_clamps(s, l, later);
        pull_back(later, slopes);
    }
    return hidden;
}

/* Adds a cut for each side on which the ride from `first` left its room. Says whether there was any, and each can be met. */
static int cut(wb_shield *s, const double *first, int way, int is_guided, double margin)
{
    const int before = s->cut_count;
    for (int side = 0; side < SIDES && s->cut_count < COUNT_OF(s->cuts); side++) {
        if (!(s->excursions[side].excess > 0.0))
            continue;
        wb_cut *c = &s->cuts[s->cut_count++];
        double slopes[VARIABLES] = {0.0};
        double steepness = 0.0;
        const double scale = face(side, slopes);
        const double hidden = trace_back(s, way, is_guided, s->excursions[side].step, slopes);
        for (int i = 0; i < WB_OUTPUTS; i++)
            steepness += slopes[outputs[i].place] * slopes[outputs[i].place];
        if (!(steepness > TINY))
            return 0;
        steepness = sqrt(steepness);
        c->slack = margin * scale / steepness;
        c->limit = -(s->excursions[side].excess + hidden) / steepness - c->slack;
        c->weight = 0.0;
        for (int i = 0; i < WB_OUTPUTS; i++) {
            c->normal[i] = slopes[outputs[i].place] / steepness;
            c->limit += c->normal[i] * first[i];
        }
    }
    return s->cut_count > before;
}

/* Hildreth's method: `unbounded` is the wish, less each cut's normal times its weight. The action is that, in range. */
static void project(wb_shield *s, const interval *range, double *unbounded, double *action)
{
    for (int sweep = 0, is_met = 0; sweep < SWEEPS && !is_met; sweep++) {
        is_met = 1;
        for (int at = 0; at < s->cut_count; at++) {
            wb_cut *c = &s->cuts[at];
            double excess = -c->limit;
            double pace = 0.0;
            for (int i = 0; i < WB_OUTPUTS; i++)
                excess += c->normal[i] * clamped(unbounded[i], range[i].low, range[i].high);
            if (excess <= c->slack / 2.0 && (c->weight == 0.0 || excess >= -16.0 * c->slack))
                continue;
            for (int i = 0; i < WB_OUTPUTS; i++)
                if (excess * c->normal[i] > 0.0 ? unbounded[i] > range[i].low : unbounded[i] < range[i].high)
                    pace += c->normal[i] * c->normal[i];
            const double more = pace > TINY ? greater(excess / pace, -c->weight) : 0.0;
            is_met &= more == 0.0;
            c->weight += more;
            for (int i = 0; i < WB_OUTPUTS; i++)
                unbounded[i] -= more * c->normal[i];
        }
    }
    for (int i = 0; i < WB_OUTPUTS; i++)
        action[i] = legal(&outputs[i], clamped(unbounded[i], range[i].low, range[i].high));
}

/* After a failed ride from the wish, looks for a plan whose first action is near it. */
static int approach_by_cuts(wb_shield *s, const double *wish, int way, int is_guided)
{
    double unbounded[WB_OUTPUTS + 1] = {0.0}, first[WB_OUTPUTS + 1] = {0.0}, before[WB_OUTPUTS + 1] = {0.0};
    copy(unbounded, wish, WB_OUTPUTS);
    copy(first, wish, WB_OUTPUTS);
    s->cut_count = 0;
    for (int turn = 0; turn < COUNT_OF(margins) && cut(s, first, way, is_guided, margins[turn]); turn++) {
        copy(before, first, WB_OUTPUTS);
        project(s, &lane_of(way)->bounds[STEERED], unbounded, first);
        if (are_equal(before, first, WB_OUTPUTS))
            return 0;
        if (ride(s, first, way, is_guided, OVERRUN))
            return 1;
    }
    return 0;
}

/* Whether the wish has a plan in a lane. While one wish after another is refused, the other ways take turns. */
static int has_a_way(wb_shield *s, const double *wish)
{
    const int ways = COUNT_OF(lanes) * COUNT_OF(laws);
    if (ride(s, wish, s->way, 0, 0))
        return 1;
    /* No later action can help a state that is outside straight after the wish. */
    for (int side = 0; side < SIDES; side++)
        if (s->excursions[side].excess > 0.0 && s->excursions[side].step <= 1)
            return 0;
    for (int way = 0; way < ways; way++) {
        if (way != s->way && (s->refusals == 0 || way == s->refusals % ways) && ride(s, wish, way, 0, 0)) {
            s->way = way;
            return 1;
        }
    }
    return s->refusals == 0 && guide_at(s, 1) != 0 && ride(s, wish, s->way, 1, 0);
}

static int passes_in_a_lane(wb_shield *s, const double *wish)
{
    s->refusals = has_a_way(s, wish) ? 0 : s->refusals % (COUNT_OF(lanes) * COUNT_OF(laws)) + 1;
    return s->refusals == 0;
}

static void search_in_lanes(wb_shield *s, const double *wish)
{
    if (passes_in_a_lane(s, wish))
        return;
    /* One Boolean has nothing between the wish and the held plan's action. */
    if (IS_SWITCHED) {
        const double other[WB_OUTPUTS + 1] = {outputs[0].low + outputs[0].high - wish[0]};
        if (!s->has_plan)
            has_a_way(s, other);
        return;
    }
    for (int is_guided = 0; is_guided <= (guide_at(s, 1) != 0); is_guided++)
        if (ride(s, wish, s->way, is_guided, OVERRUN) || approach_by_cuts(s, wish, s->way, is_guided))
            return;
}
