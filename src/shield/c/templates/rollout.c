/* ---- The tube: how far the true play can be from a plan's nominal path ----
 *
 * The deviation obeys the linear model under the plan's gain, pushed by whatever that leaves out: inputs and disturbances,
 * the remainder of each update, rounded outputs, and errors of measurement. Each source of pushes adds its own part. */

#define FOR_EVER (-1)
#define NONE (-1)
/* What an action loses as a float, relative to its size. Every plan allows for that. */
#define SINGLE 1.1920928955078125e-7
/* Covers the rounding of a radius. */
#define WIDER (1.0 + 1e-9)

static void add_source(wb_tube *t, int variable, double size, int first, int end)
{
    if (gains[t->gain].responses[variable].total != 0)
        t->sources[t->count++] = (wb_source){t->gain, variable, first, end, size};
}

/* Pushes that take effect after `step` get this gain. The old one keeps its floor, for its own rounding. */
static void answer_with(wb_tube *t, int number, int step)
{
    for (int v = 0; v < VARIABLES; v++) {
        if (t->open[v] != NONE)
            t->sources[t->open[v]].end = step + 1;
        t->open[v] = NONE;
    }
    t->gain = number;
    add_source(t, VARIABLES, FLOOR, step, FOR_EVER);
}

/* A steered state is off by so much more at this step. */
static void offset(wb_tube *t, int variable, double size, int step)
{
    if (size != 0.0)
        add_source(t, variable, size, step, step + 1);
}

static inline double sum_at_most(const response *r, int age, int i)
{
    return age < r->ages ? (double)r->sums[age * WIDTH + i] : r->total[i];
}

static inline double sum_at_least(const response *r, int age, int i)
{
    if (r->ages == 0)
        return 0.0;
    return greater((double)r->sums[(age < r->ages ? age : r->ages - 1) * WIDTH + i] * (1.0 - 2.0 * SINGLE) - 1e-29, 0.0);
}

/* The radii at this step or, if they are lasting, at every later one too. */
static void find_radii(const wb_tube *t, int step, int are_lasting, double *radii)
{
    for (int i = 0; i < WIDTH; i++)
        radii[i] = 0.0;
    for (int at = 0; at < t->count; at++) {
        const wb_source *source = &t->sources[at];
        const response *r = &gains[source->gain].responses[source->variable];
        const int age = are_lasting ? r->ages : step + 1 - source->first;
        if (source->end == FOR_EVER) {
            for (int i = 0; i < WIDTH; i++)
                radii[i] += source->size * sum_at_most(r, age, i);
            continue;
        }
        for (int i = 0; i < WIDTH; i++) {
            const double all = sum_at_most(r, age, i);
            const double left = all - sum_at_least(r, step + 1 - source->end, i) + ROUNDING * all;
            radii[i] += source->size * lesser(left, (double)(source->end - source->first) * r->peak[i]);
        }
    }
}

/* Whether half of the floor covers what the tables leak. Sizes that are NaN fail here. */
static int is_tight(const wb_tube *t)
{
    double leaks = 0.0;
    for (int at = 0; at < t->count; at++)
        leaks += t->sources[at].size * gains[t->sources[at].gain].responses[t->sources[at].variable].leak;
    return leaks <= FLOOR / 2.0;
}

/* ---- The guard: checking a plan, step by step, on sets that hold every true play that follows it ---- */

/* A haven's pushes are guessed this much above those seen, and guessed again so many times. */
#define HEADROOM 1.05
#define GUESSES 24

static inline wb_plan *held(wb_shield *s)
{
    return &s->plans[s->held];
}

static inline wb_plan *draft(wb_shield *s)
{
    return &s->plans[1 - s->held];
}

/* Holds the draft from now on. It must have been checked for the present state. */
static void hold_draft(wb_shield *s)
{
    s->held = 1 - s->held;
    s->has_plan = 1;
    s->plan_age = 0;
    for (int i = 0; i < STEERED; i++)
        s->old[i] = 0.0;
}

static void begin_draft(wb_shield *s, int early, int late)
{
    wb_plan *p = draft(s);
    p->track[0] = early;
    p->track[1] = late;
    p->switch_step = NONE;
    p->is_committed = 1;
    p->length = 0;
}

static void begin_forms(wb_sets *x)
{
    for (int symbol = 0; symbol < SYMBOLS; symbol++) {
        const interval range = x->ranges[symbols[symbol]];
        begin_form(x, symbols[symbol], middle_of(range), radius_of(range))[symbol] = radius_of(range);
    }
}

/* Works out the radii and the spreads, which do not depend on the action. At step 0 the inputs are known, and the
 * action is applied as it is. */
static void prepare(wb_rollout *o, int is_lasting)
{
    const gain *g = &gains[o->tube.gain];
    for (int i = 0; i < WB_INPUTS && o->step > 0; i++)
        o->sets.ranges[inputs[i].place] = ranges[inputs[i].place];
    for (int i = 0; i < WB_DISTURBANCES; i++)
        o->sets.ranges[disturbances[i].place] = ranges[disturbances[i].place];
    for (int i = 0; i < OTHERS; i++) {
        o->nominal[others[i]] = middle_of(o->sets.ranges[others[i]]);
        o->pushes[others[i]] = radius_of(o->sets.ranges[others[i]]);
    }
    find_radii(&o->tube, o->step, is_lasting, o->radii);
    for (int i = 0; i < WB_OUTPUTS; i++)
        o->spreads[i] = o->step == 0 ? 0.0 : (o->radii[STEERED + i] + reach(&g->feedforward[i], o->pushes) + g->blurs[i]) * WIDER;
}

static void begin_rollout(wb_shield *s, const int *track)
{
    wb_rollout *o = &s->rollout;
    begin_draft(s, track[0], track[1]);
    o->step = 0;
    o->tube.count = 0;
    for (int v = 0; v < VARIABLES; v++) {
        o->tube.open[v] = NONE;
        o->sets.ranges[v] = widened(s->now[v], errors[v]);
    }
    answer_with(&o->tube, track[0], 0);
    for (int i = 0; i < STEERED; i++) {
        const int state = steered[i];
        o->nominal[state] = middle_of(s->now[state]);
        const double radius = radius_of(o->sets.ranges[state]) + ROUNDING * fabs(o->nominal[state]);
        if (radius > FLOOR / 2.0)
            offset(&o->tube, state, radius, 0);
    }
    prepare(o, 0);
}

/* A bound on a variable's true, measured and nominal values, and so on the rounding of what reads them. */
static inline double size_of(const wb_rollout *o, int variable)
{
    return magnitude_of(o->sets.ranges[variable]) + fabs(o->nominal[variable]) + errors[variable];
}

/* Gives an output its set and its push. `size` bounds what its feedback reads. */
static int command(wb_rollout *o, int i, double size)
{
    const int output = outputs[i].place;
    const gain *g = &gains[o->tube.gain];
    const interval commanded = around(o->nominal[output], o->step == 0 ? 0.0 : o->spreads[i] + size * g->roundings[i]);
    interval played = commanded;
    double shift = 0.0;
    if (!is_number(o->nominal[output]))
        return 0;
    if (outputs[i].type != REAL) {
        played = within((interval){round(commanded.low), round(commanded.high)}, ranges[output]);
        shift = greater(commanded.high - played.high, played.low - commanded.low);
        if (played.low != played.high)
            shift = greater(0.5, shift);
    } else if (!holds(ranges[output], commanded)) {
        return 0;
    } else if (o->step > 0) {
        played = within(widened(commanded, SINGLE * magnitude_of(commanded)), ranges[output]);
    }
    o->sets.ranges[output] = widened(played, errors[output]);
    o->pushes[output] = shift + errors[output] + g->blurs[i];
    return 1;
}

/* Lets the forms know that an output moves with the inputs that it answers. */
static void tie_output(wb_rollout *o, int i)
{
    const int output = outputs[i].place;
    const gain *g = &gains[o->tube.gain];
    const row *ties = &g->feedforward[i];
    if (symbol_of[output] == NONE || ties->count == 0 || outputs[i].type != REAL || o->step == 0)
        return;
    double tied = 0.0;
    for (int j = 0; j < ties->count; j++)
        if (symbol_of[ties->entries[j].place] != NONE)
            tied += fabs(ties->entries[j].factor * o->pushes[ties->entries[j].place]);
    const double size = magnitude_of(o->sets.ranges[output]);
    const double untied = greater(0.0, o->spreads[i] - tied) + o->pushes[output] + (2.0 * SINGLE + g->rounding) * size;
    double *slopes = begin_form(&o->sets, output, o->nominal[output], tied + untied);
    for (int j = 0; j < ties->count; j++)
        if (symbol_of[ties->entries[j].place] != NONE)
            slopes[symbol_of[ties->entries[j].place]] += ties->entries[j].factor * o->pushes[ties->entries[j].place];
    slopes[symbol_of[output]] += untied;
}

/* Runs a step on the present sets, with the nominal action. A resting nominal state stays where it is. */
static int examine(wb_shield *s, int is_resting)
{
    wb_rollout *o = &s->rollout;
    interval *sets = o->sets.ranges;
    if (s->fuel-- <= 0 || !is_tight(&o->tube))
        return 0;
    for (int i = 0; i < STEERED; i++) {
        if (!is_number(o->nominal[steered[i]]))
            return 0;
        if (o->step > 0)
            sets[steered[i]] = within(around(o->nominal[steered[i]], o->radii[i] * WIDER), ranges[steered[i]]);
    }
    double size = 0.0;
    for (int i = 0; i < SEEN; i++)
        size = greater(size, size_of(o, seen[i]));
    for (int i = 0; i < WB_OUTPUTS; i++)
        if (!command(o, i, size))
            return 0;
    begin_forms(&o->sets);
    for (int i = 0; i < WB_OUTPUTS; i++) {
        tie_output(o, i);
        size = greater(size, size_of(o, outputs[i].place));
    }
    run_on_sets(&o->sets);
    if (sets[FAILS].high != 0.0)
        return 0;
    predict(o->nominal, o->next);
    for (int i = 0; i < STEERED; i++) {
        const interval rest = sets[remainders[i]];
        double push = radius_of(rest) + gains[o->tube.gain].rounding * size + 2.0 * ROUNDING * magnitude_of(rest);
        for (int j = 0; j < throttles[i].count; j++)
            push += SINGLE * fabs(throttles[i].entries[j].factor) * magnitude_of(sets[throttles[i].entries[j].place]);
        o->next[i] += middle_of(rest);
        if (is_resting)
            push += fabs(o->next[i] - o->nominal[steered[i]]);
        o->pushes[steered[i]] = push <= FLOOR / 4.0 ? 0.0 : push;
    }
    return 1;
}

/* Widens the tube for the pushes of the step just examined. Says whether it was wide enough. */
static int admit_pushes(wb_rollout *o, double headroom)
{
    wb_tube *t = &o->tube;
    int was_enough = 1;
    for (int v = 0; v < VARIABLES; v++) {
        if (o->pushes[v] <= (t->open[v] == NONE ? 0.0 : t->sources[t->open[v]].size) || gains[t->gain].responses[v].total == 0)
            continue;
        if (t->open[v] == NONE) {
            t->open[v] = t->count;
            add_source(t, v, 0.0, o->step + 1, FOR_EVER);
        }
        t->sources[t->open[v]].size = is_steered[v] ? o->pushes[v] * headroom : o->pushes[v];
        was_enough = 0;
    }
    return was_enough;
}

/* Checks one step with this nominal action. After a refusal the rollout must begin again. */
static int advance(wb_shield *s, const double *action)
{
    wb_rollout *o = &s->rollout;
    interval later[LOOSE + 1];
    for (int i = 0; i < WB_OUTPUTS; i++)
        o->nominal[outputs[i].place] = action[i];
    if (o->step >= HORIZON || !examine(s, 0))
        return 0;
    admit_pushes(o, 1.0);
    copy(draft(s)->stages[o->step], o->nominal, VARIABLES);
    for (int i = 0; i < LOOSE; i++)
        later[i] = within(o->sets.ranges[loose_updates[i]], ranges[loose[i]]);
    for (int i = 0; i < LOOSE; i++)
        o->sets.ranges[loose[i]] = later[i];
    for (int i = 0; i < STEERED; i++)
        o->nominal[steered[i]] = o->next[i];
    o->step++;
    prepare(o, 0);
    return 1;
}

/* From now on the first gain answers only the deviation that is measured at this step. At most once, and not at step 0. */
static void switch_gains(wb_shield *s)
{
    wb_rollout *o = &s->rollout;
    /* The error of that measurement is part of the old deviation, and its negative is the first new one. */
    for (int i = 0; i < STEERED; i++)
        offset(&o->tube, steered[i], errors[steered[i]], o->step);
    answer_with(&o->tube, draft(s)->track[1], o->step);
    for (int i = 0; i < STEERED; i++)
        offset(&o->tube, steered[i], errors[steered[i]], o->step);
    draft(s)->switch_step = o->step;
    prepare(o, 0);
}

/* Grows the sets of the states that are not steered to hold those after the step. Says whether they did already. Later
 * guesses take ever longer strides, so that the growing ends. */
static int hold_successors(wb_rollout *o, int guess)
{
    const double stride = guess < 3 ? 0.0 : guess < 13 ? ldexp(1.0, guess - 3) : HUGE_VAL;
    interval later[LOOSE + 1];
    int is_held = 1;
    for (int i = 0; i < LOOSE; i++)
        later[i] = within(o->sets.ranges[loose_updates[i]], ranges[loose[i]]);
    for (int i = 0; i < LOOSE; i++) {
        const interval own = o->sets.ranges[loose[i]];
        interval grown = hull(own, later[i]);
        if (stride > 0.0 && later[i].low < own.low)
            grown.low -= stride * (own.low - later[i].low);
        if (stride > 0.0 && later[i].high > own.high)
            grown.high += stride * (later[i].high - own.high);
        is_held &= holds(own, later[i]);
        o->sets.ranges[loose[i]] = within(grown, ranges[loose[i]]);
    }
    return is_held;
}

/* Grows the sets until a step from them needs no larger push. */
static int can_rest(wb_shield *s, const double *haven)
{
    wb_rollout *o = &s->rollout;
    for (int i = 0; i < STEERED; i++) {
        offset(&o->tube, steered[i], fabs(o->nominal[steered[i]] - haven[steered[i]]) * (1.0 + ROUNDING), o->step);
        o->nominal[steered[i]] = haven[steered[i]];
    }
    for (int i = 0; i < WB_OUTPUTS; i++)
        o->nominal[outputs[i].place] = haven[outputs[i].place];
    for (int guess = 0; guess < GUESSES + LOOSE; guess++) {
        prepare(o, 1);
        if (!examine(s, 1))
            return 0;
        const int was_enough = admit_pushes(o, HEADROOM);
        if (hold_successors(o, guess) && was_enough)
            return 1;
    }
    return 0;
}

static void copy_tube(wb_tube *to, const wb_tube *from)
{
    to->count = from->count;
    to->gain = from->gain;
    for (int v = 0; v < VARIABLES; v++)
        to->open[v] = from->open[v];
    for (int at = 0; at < from->count; at++)
        to->sources[at] = from->sources[at];
}

/* Checks that the path can stay at `haven` for ever, and then holds the plan. A refusal changes nothing. */
static int settle(wb_shield *s, const double *haven)
{
    wb_rollout *o = &s->rollout;
    double nominal[VARIABLES];
    interval sets[VARIABLES];
    if (o->step == 0 || draft(s)->switch_step == o->step)
        return 0;
    copy_tube(&o->kept, &o->tube);
    copy(nominal, o->nominal, VARIABLES);
    for (int v = 0; v < VARIABLES; v++)
        sets[v] = o->sets.ranges[v];
    if (can_rest(s, haven)) {
        copy(draft(s)->stages[o->step], o->nominal, VARIABLES);
        draft(s)->length = o->step;
        hold_draft(s);
        return 1;
    }
    copy_tube(&o->tube, &o->kept);
    copy(o->nominal, nominal, VARIABLES);
    for (int v = 0; v < VARIABLES; v++)
        o->sets.ranges[v] = sets[v];
    prepare(o, 0);
    return 0;
}

/* ---- The same check in a lane, where a plan is safe if its nominal path keeps inside the room ---- */

static inline int room_at(const lane *l, int step)
{
    return step < l->room_count ? step : l->room_count - 1;
}

/* Begins the draft's first stage. Says whether the state is known, and the inputs are legal. */
static int begin_ride(wb_shield *s, const lane *l)
{
    double *stage = draft(s)->stages[0];
    int is_legal = 1;
    begin_draft(s, l->gain, l->gain);
    copy(stage, l->calm, VARIABLES);
    for (int i = 0; i < STEERED; i++) {
        stage[steered[i]] = s->now[steered[i]].low;
        is_legal &= s->now[steered[i]].low == s->now[steered[i]].high;
    }
    for (int i = 0; i < WB_INPUTS; i++) {
        stage[inputs[i].place] = s->now[inputs[i].place].low;
        is_legal &= holds(ranges[inputs[i].place], s->now[inputs[i].place]);
    }
    return is_legal;
}

/* Says whether the draft's stage at `step`, which has its action, is inside its room. It begins the next stage. */
static inline int ride_on(wb_shield *s, const lane *l, int step)
{
    const double *stage = draft(s)->stages[step];
    const interval *bounds = &l->bounds[room_at(l, step) * WIDTH];
    double *later = draft(s)->stages[step + 1];
    double next[STEERED + 1];
    int fits = 1;
    UNROLLED
    for (int i = 0; i < STEERED; i++)
        fits = fits && bounds[i].low <= stage[steered[i]] && stage[steered[i]] <= bounds[i].high;
    for (int i = 0; i < WB_OUTPUTS; i++) {
        const double value = stage[outputs[i].place];
        fits = fits && holds(bounds[STEERED + i], point(value));
        fits = fits && (outputs[i].type == REAL || step >= l->whole_until || value == floor(value));
    }
    for (int i = 0; i < SLANTED; i++)
        fits = fits && dot(&slanted[i], stage) < l->limits[room_at(l, step) * SLANTED + i];
    predict(stage, next);
    UNROLLED
    for (int i = 0; i < OTHERS; i++)
        later[others[i]] = l->calm[others[i]];
    UNROLLED
    for (int i = 0; i < STEERED; i++)
        later[steered[i]] = next[i] + l->shifts[i];
    for (int i = 0; HAS_CLAMPS && step == 0 && i < l->clamp_count; i++) {
        const clamp *c = &l->clamps[i];
        later[steered[c->place]] = clamped(later[steered[c->place]], c->open.low, c->open.high);
    }
    return fits;
}

/* Whether the draft's tube before `step`, and then the haven's, miss the obstacles. Many steps are tested in one box, and
 * fewer after each failure. It gives 1 if so, 0 if only the haven may not, and otherwise -1. */
static int clears_obstacles(wb_shield *s, const lane *l, int step, const double *resting, const double *reaches)
{
    int cleared = 0;
    int count = step + 1;
    /* Each turn clears a step or halves the count. */
    for (int turn = 0; turn < 2 * (step + 1) && cleared <= step; turn++) {
        const int end = cleared + count <= step ? cleared + count : step + 1;
        interval box[VARIABLES];
        for (int v = 0; v < VARIABLES; v++) {
            interval path = {HUGE_VAL, -HUGE_VAL};
            double radius = 0.0;
            for (int at = cleared; at < end; at++) {
                const int room = at < step ? room_at(l, at) : l->room_count;
                path = hull(path, point(at < step ? draft(s)->stages[at][v] : resting[v]));
                radius = greater(radius, l->radii[room * VARIABLES + v] + (at < step ? 0.0 : reaches[v]));
            }
            box[v] = widened(path, radius);
        }
        if (misses_obstacles(box))
            cleared = end;
        else if (end - cleared > 1)
            count = (end - cleared) / 2;
        else
            break;
    }
    return cleared > step ? 1 : cleared == step ? 0 : -1;
}

/* For a draft whose stages before `step` are all inside: checks that it can stay at `haven`, and then holds it. It gives
 * 1 if so, and -1 if no haven would do. */
static int settle_in_lane(wb_shield *s, const lane *l, int step, const double *haven)
{
    double *stage = draft(s)->stages[step];
    double misses[STEERED + 1], next[STEERED + 1];
    double resting[VARIABLES], reaches[VARIABLES] = {0.0};
    double leaks = 0.0;
    for (int i = 0; i < STEERED; i++) {
        misses[i] = fabs(stage[steered[i]] - haven[steered[i]]);
        leaks += misses[i] * l->leaks[i];
    }
    copy(resting, l->calm, VARIABLES);
    for (int i = 0; i < WIDTH; i++) {
        const int v = in_lane[i];
        for (int j = 0; j < STEERED; j++)
            reaches[v] += l->peaks[i * STEERED + j] * misses[j];
        if (!holds(l->bounds[l->room_count * WIDTH + i], around(haven[v], reaches[v])))
            return 0;
        resting[v] = haven[v];
    }
    for (int i = 0; i < SLANTED; i++)
        if (!(dot(&slanted[i], resting) + reach(&slanted[i], reaches) < l->limits[l->room_count * SLANTED + i]))
            return 0;
    predict(resting, next);
    for (int i = 0; i < STEERED; i++)
        if (!(fabs(next[i] + l->shifts[i] - resting[steered[i]]) <= l->drifts[i]))
            return 0;
    if (!(leaks <= l->spare_leak))
        return 0;
    const int is_clear = HAS_OBSTACLES ? clears_obstacles(s, l, step, resting, reaches) : 1;
    if (is_clear != 1)
        return is_clear;
    copy(stage, resting, VARIABLES);
    draft(s)->length = step;
    hold_draft(s);
    return 1;
}

/* ---- The fallback: the next action of the plan that is held ---- */

static inline const double *stage_of(const wb_plan *p, int step)
{
    return p->stages[step < p->length ? step : p->length];
}

static inline double answer(const feedback *f, int output, const double *offsets)
{
    double sum = 0.0;
    UNROLLED
    for (int i = 0; i < STEERED; i++)
        sum += (*f)[output][i] * offsets[i];
    return sum;
}

static inline int has_switched(wb_shield *s)
{
    return held(s)->switch_step != NONE && held(s)->switch_step <= s->plan_age;
}

/* From a switch on, the first gain answers only what is left of the `old` deviation. */
static void follow(wb_shield *s, double *action)
{
    const wb_plan *p = held(s);
    const double *stage = stage_of(p, s->plan_age);
    const gain *g = &gains[p->track[has_switched(s)]];
    double offsets[VARIABLES], fresh[STEERED + 1] = {0.0};
    for (int v = 0; v < VARIABLES; v++)
        offsets[v] = s->values[v] - stage[v];
    for (int i = 0; i < STEERED; i++) {
        if (p->switch_step == s->plan_age)
            s->old[i] = offsets[steered[i]];
        fresh[i] = offsets[steered[i]] - s->old[i];
    }
    for (int i = 0; i < WB_OUTPUTS; i++) {
        const double all = answer(gains[p->track[0]].answers, i, s->old) + answer(g->answers, i, fresh) + dot(&g->feedforward[i], offsets);
        action[i] = legal(&outputs[i], stage[outputs[i].place] + (p->is_committed && s->plan_age == 0 ? 0.0 : all));
    }
}

static int has_legal_inputs(const wb_shield *s)
{
    for (int i = 0; i < WB_INPUTS; i++)
        if (!holds(ranges[inputs[i].place], s->now[inputs[i].place]))
            return 0;
    return 1;
}

/* Takes in the state and the inputs. The held plan is dropped unless they are as it expects. */
static void observe(wb_shield *s)
{
    for (int v = 0; v < VARIABLES; v++) {
        const int is_known = is_number(s->registers[v].error);
        s->now[v] = is_known ? point(s->registers[v].value) : ranges[v];
        s->values[v] = is_known ? s->registers[v].value : middle_of(ranges[v]);
        /* No monitor's bit is measured. With errors, the true play may have set other bits than the measured one has. */
        if (HAS_ERRORS && v >= DECLARED && s->has_started)
            s->now[v] = s->expected[v];
    }
    for (int i = 0; i < TRACKED && s->has_plan; i++) {
        const int v = tracked[i].place;
        s->has_plan = holds(widened(s->expected[v], errors[v] + FLOOR / 4.0 + 4.0 * ROUNDING * fabs(s->values[v])), s->now[v]);
    }
    s->has_plan &= has_legal_inputs(s);
}

/* Holds the plan of a box of allowed starts, if the state is in one. */
static void take_an_opening(wb_shield *s)
{
    for (int at = 0; at < OPENINGS && !s->has_plan; at++) {
        const opening *own = &openings[at];
        int is_inside = has_legal_inputs(s);
        for (int i = 0; i < TRACKED; i++)
            is_inside &= holds(own->cell[tracked[i].place], s->now[tracked[i].place]);
        if (!is_inside)
            continue;
        begin_draft(s, own->track[0], own->track[1]);
        draft(s)->switch_step = own->switch_step;
        draft(s)->is_committed = 0;
        draft(s)->length = own->length;
        for (int step = 0; step <= own->length; step++)
            copy(draft(s)->stages[step], &own->stages[step * VARIABLES], VARIABLES);
        hold_draft(s);
    }
}

/* Ends a step with this action, and works out where that can take each state. */
static void expect(wb_shield *s, const double *action)
{
    interval *r = s->rollout.sets.ranges;
    if (s->has_plan && has_switched(s)) {
        double old[VARIABLES] = {0.0};
        for (int i = 0; i < STEERED; i++)
            old[steered[i]] = s->old[i];
        for (int i = 0; i < WB_OUTPUTS; i++)
            old[outputs[i].place] = answer(gains[held(s)->track[0]].answers, i, s->old);
        predict(old, s->old);
    }
    if (s->plan_age <= HORIZON)
        s->plan_age++;
    for (int i = 0; i < WB_OUTPUTS; i++)
        s->now[outputs[i].place] = point(action[i]);
    for (int i = 0; i < WB_DISTURBANCES; i++)
        s->now[disturbances[i].place] = ranges[disturbances[i].place];
    for (int v = 0; v < VARIABLES; v++)
        r[v] = widened(s->now[v], errors[v]);
    run_updates(r, s->expected);
}

static void forget_plans(wb_shield *s)
{
    s->has_plan = 0;
}
