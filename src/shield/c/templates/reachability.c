/* ---- The tube: each source of disturbance adds its bound times the sums of its impulse response ---- */

static void add_source(wb_tube *t, int v, double size, int first, int end)
{
    t->sources[t->count++] = (wb_source){t->gain, v, first, end, size};
}

/* One more disturbance takes effect at this step. A size that is not positive is none. */
static void offset(wb_tube *t, int v, double size, int step)
{
    if (!(size <= 0.0))
        add_source(t, v, size, step, step + 1);
}

/* Allows for a disturbance in the step after `step`, and in all later ones. Says whether it did already. */
static int admit(wb_tube *t, int v, double size, double headroom, int step)
{
    const double excess = size - gains[t->gain].floors[v];
    if (excess <= 0.0 || gains[t->gain].responses[v].rows == 0 || (t->open[v] != NONE && excess <= t->sources[t->open[v]].size))
        return 1;
    if (t->open[v] == NONE) {
        t->open[v] = t->count;
        add_source(t, v, 0.0, step + 1, NONE);
    }
    t->sources[t->open[v]].size = excess * headroom;
    return 0;
}

static void copy_tube(wb_tube *to, const wb_tube *from)
{
    for (int i = 0; i < from->count; i++)
        to->sources[i] = from->sources[i];
    for (int v = 0; v < VARIABLES; v++)
        to->open[v] = from->open[v];
    to->count = from->count;
    to->gain = from->gain;
    to->old_gain = from->old_gain;
}

/* The radii of the controlled states and of the outputs' feedback: at this step, or at it and every later one. */
static void take_radii(const wb_tube *t, int step, int is_lasting, double *radii)
{
    for (int i = 0; i < NOMINAL; i++)
        radii[i] = gains[t->gain].baseline[i] + (t->old_gain == NONE ? 0.0 : gains[t->old_gain].baseline[i]);
    for (const wb_source *source = t->sources; source < t->sources + t->count; source++) {
        const response *r = &gains[source->gain].responses[source->variable];
        if (r->rows == 0)
            continue;
        const int count = step + 1 > source->first ? step + 1 - source->first : 0;
        const int age = source->end != NONE && step + 1 > source->end ? step + 1 - source->end : 0;
        const float *all = is_lasting || count >= r->rows ? r->total : &r->sums[count * NOMINAL];
        const float *past = &r->sums[(age < r->rows ? age : r->rows - 1) * NOMINAL];
        for (int i = 0; i < NOMINAL; i++) {
            const double whole = (double)all[i], rest = greater(whole - (double)past[i], 0.0) + ROUNDING * whole;
            const double most = is_lasting ? (double)(source->end - source->first) * r->peak[i] : HUGE_VAL;
            radii[i] += source->size * (source->end == NONE ? whole : lesser(rest, most));
        }
    }
}

/* ---- Checking a backup trajectory step by step, on sets that hold every true play that follows it ---- */

/* A terminal set's disturbances are guessed this much above those seen, and guessed again so many times. */
#define HEADROOM 1.05
#define GUESSES 24

static double blur_of(const gain *g, int place, const double *errors)
{
    return reach(g->feedback[place], errors) + reach(g->feedforward[place], errors);
}

/* The distance between the singles around a value. Every trajectory allows for an action that is one. */
static double spacing_of_singles(double value)
{
    union {
        double number;
        unsigned long long bits;
    } power = {value};
    power.bits &= 0x7ffULL << 52;
    return (double)FLT_EPSILON * greater(power.number, (double)FLT_MIN);
}

/* Works out the radii and the spreads, which do not depend on the action. The first step's inputs are known. */
static void prepare(wb_shield *s, int is_lasting)
{
    const int step = draft(s)->length;
    for (int v = NOMINAL; v < VARIABLES; v++) {
        if (v < FIRST_EXOGENOUS && (step > 0 || v >= FIRST_DISTURBANCE))
            s->ranges[v] = plant[v].range;
        s->nominal[v] = middle_of(s->ranges[v]);
        s->bounds[v] = radius_of(s->ranges[v]);
    }
    take_radii(&s->tube, step, is_lasting, s->radii);
    for (int i = 0; i < WB_OUTPUTS; i++) {
        const double answer = s->radii[CONTROLLED + i] + reach(gains[s->tube.gain].feedforward[i], s->bounds) + s->blurs[i];
        s->spreads[i] = step == 0 ? 0.0 : answer * WIDER;
    }
}

static void take_gain(wb_shield *s, int number)
{
    s->tube.gain = number;
    for (int v = 0; v < VARIABLES; v++)
        s->tube.open[v] = NONE;
    for (int i = 0; i < WB_OUTPUTS; i++)
        s->blurs[i] = blur_of(&gains[number], i, s->errors);
}

static void begin_reachability(wb_shield *s, const int *pair)
{
    begin_draft(s, pair, NONE, s->errors);
    s->is_open = 1;
    s->tube.count = 0;
    s->tube.old_gain = NONE;
    take_gain(s, pair[0]);
    copy_sets(s->ranges, s->sets, VARIABLES);
    for (int v = 0; v < CONTROLLED; v++) {
        s->nominal[v] = middle_of(s->sets[v]);
        s->bounds[v] = radius_of(s->sets[v]) + ROUNDING * magnitude(s->sets[v]);
        offset(&s->tube, v, s->bounds[v] - gains[pair[0]].floors[v], 0);
    }
    prepare(s, 0);
}

/* A variable's true, measured and nominal sizes together, which bound the rounding of what reads it. */
static double size_of(const wb_shield *s, int v)
{
    return magnitude(s->ranges[v]) + fabs(s->nominal[v]) + s->errors[v];
}

/* Gives the output at this place its set and its disturbance. `size` bounds what its feedback reads. */
static int command(wb_shield *s, int place, double size)
{
    const int v = CONTROLLED + place;
    const gain *g = &gains[s->tube.gain];
    const variable *output = &plant[v];
    if (draft(s)->length == 0) {
        /* The model takes it that feedback acts, so leaving that out is a disturbance. */
        s->ranges[v] = around(s->nominal[v], output->error);
        s->bounds[v] = output->error + blur_of(g, place, s->bounds);
        return admits(output, s->nominal[v]);
    }
    const interval commanded = around(s->nominal[v], s->spreads[place] + (size * g->output_rounding + ROUNDING * fabs(s->nominal[v])));
    interval applied = commanded;
    double shift = 0.0;
    if (output->is_integer) {
        applied = within(between(round(commanded.low), round(commanded.high)), output->range);
        shift = greater(greater(commanded.high - applied.high, applied.low - commanded.low), is_point(applied) ? 0.0 : 0.5);
    }
    const double spacing = spacing_of_singles(magnitude(applied)), grain = output->is_integer && spacing <= 1.0 ? 0.0 : spacing;
    s->ranges[v] = widened(within(widened(applied, grain), output->range), output->error);
    s->bounds[v] = shift + grain + output->error + s->blurs[place];
    return holds(output->range, applied) && magnitude(applied) <= (double)FLT_MAX;
}

/* Lets the forms know that an output moves with the inputs that it answers. */
static void tie_outputs(wb_shield *s, double size)
{
    for (int i = 0; i < WB_OUTPUTS && draft(s)->length > 0; i++) {
        const int v = CONTROLLED + i;
        const row r = gains[s->tube.gain].feedforward[i];
        if (r.count == 0 || plant[v].is_integer || symbols[v] == NONE)
            continue;
        double tied = 0.0;
        fill(s->forms[v].slopes, 0.0, SYMBOLS);
        for (const term *t = r.terms; t < r.terms + r.count; t++) {
            if (symbols[t->variable] != NONE) {
                s->forms[v].slopes[symbols[t->variable]] = t->factor * s->bounds[t->variable];
                tied += fabs(t->factor * s->bounds[t->variable]);
            }
        }
        s->forms[v].slopes[symbols[v]] = greater(s->spreads[i] - tied, 0.0) + s->bounds[v] + size * gains[s->tube.gain].output_rounding;
        set_form(&s->forms[v], s->nominal[v]);
    }
}

/* Runs a step on the present sets, with the nominal action. At an equilibrium the nominal state stays where it is. */
static int examine(wb_shield *s, int is_terminal)
{
    const gain *g = &gains[s->tube.gain];
    double size = 0.0;
    s->ranges[FAILS] = FAILS < VARIABLES ? s->ranges[FAILS] : point(0.0);
    for (int v = 0; v < CONTROLLED && draft(s)->length > 0; v++)
        s->ranges[v] = within(around(s->nominal[v], s->radii[v] * WIDER), plant[v].range);
    for (int i = 0; i < g->reads_count; i++)
        size = greater(size, size_of(s, g->reads[i]));
    for (int i = 0; i < WB_OUTPUTS; i++)
        if (!command(s, i, size))
            return 0;
    begin_forms(s);
    tie_outputs(s, size);
    run_forms(s);
    for (int v = CONTROLLED; v < NOMINAL; v++)
        size = greater(size, size_of(s, v));
    int is_kept = s->ranges[FAILS].high == 0.0;
    for (int v = 0; v < CONTROLLED; v++) {
        const interval error = s->ranges[linearisation_errors[v]];
        const double next = dot(model[v], s->nominal) + middle_of(error), drift = is_terminal ? fabs(next - s->nominal[v]) : 0.0;
        /* One tolerance is for the world's rounding, and the other for a switch of gains. */
        s->bounds[v] = radius_of(error) + drift + g->rounding * size + 2.0 * (ROUNDING * magnitude(error) + tolerances[v]);
        s->next[v] = point(next);
        is_kept &= is_finite(next + s->bounds[v]);
    }
    for (int v = FIRST_EXOGENOUS; v < VARIABLES; v++)
        s->next[v] = within(s->ranges[updates[v - FIRST_EXOGENOUS]], plant[v].range);
    return is_kept;
}

/* Widens the tube for the disturbances of the step just examined. Says whether it was wide enough. */
static int admit_disturbances(wb_shield *s, double headroom)
{
    const int step = draft(s)->length;
    int was_enough = 1;
    for (int v = 0; v < VARIABLES; v++) {
        if (step == 0 && CONTROLLED <= v && v < NOMINAL)
            offset(&s->tube, v, s->bounds[v] - gains[s->tube.gain].floors[v], 1);
        else
            was_enough &= admit(&s->tube, v, s->bounds[v], v < CONTROLLED ? headroom : 1.0, step);
    }
    return was_enough;
}

static void record(wb_shield *s)
{
    wb_backup *b = draft(s);
    copy(b->nominal[b->length], s->nominal, VARIABLES);
    copy_sets(b->sets[b->length], s->ranges, VARIABLES);
}

/* Checks one step with this nominal action. After a refusal it must begin again. */
static int advance(wb_shield *s, const double *action)
{
    copy(s->nominal + CONTROLLED, action, WB_OUTPUTS);
    s->is_open = s->is_open && draft(s)->length < HORIZON && examine(s, 0);
    if (!s->is_open)
        return 0;
    admit_disturbances(s, 1.0);
    record(s);
    copy_sets(s->ranges + FIRST_EXOGENOUS, s->next + FIRST_EXOGENOUS, VARIABLES - FIRST_EXOGENOUS);
    for (int v = 0; v < CONTROLLED; v++)
        s->nominal[v] = s->next[v].low;
    draft(s)->length++;
    prepare(s, 0);
    return 1;
}

/* From now on the first gain answers only the deviation that is measured at this step, and the second all else. */
static void switch_gains(wb_shield *s)
{
    wb_backup *b = draft(s);
    const gain *early = &gains[b->gains[0]];
    double largest = 0.0;
    s->is_open &= b->length > 0 && b->switch_step == NONE;
    if (!s->is_open)
        return;
    /* The error of that measurement is part of the old deviation, and its negative is the first new one. */
    for (int v = 0; v < VARIABLES; v++) {
        if (v < CONTROLLED)
            offset(&s->tube, v, s->errors[v] - tolerances[v], b->length);
        if (s->tube.open[v] != NONE)
            s->tube.sources[s->tube.open[v]].end = b->length + 1;
    }
    s->tube.old_gain = b->gains[0];
    take_gain(s, b->gains[1]);
    for (int v = 0; v < CONTROLLED; v++)
        offset(&s->tube, v, s->errors[v] - gains[b->gains[1]].floors[v], b->length);
    take_radii(&s->tube, b->length, 1, s->radii);
    for (int i = 0; i < NOMINAL; i++)
        largest = greater(largest, s->radii[i]);
    for (int v = 0; v < CONTROLLED; v++)
        s->is_open &= early->rounding * largest <= lesser(early->floors[v], tolerances[v]);
    b->switch_step = b->length;
    prepare(s, 0);
}

/* Grows the exogenous states' sets to hold their next ones, and says whether they did already. Later rounds widen by more. */
static int hold_successors(wb_shield *s, int turn)
{
    const double factor = turn < 3 ? 0.0 : turn < 13 ? ldexp(1.0, turn - 3) : HUGE_VAL;
    int is_held = 1;
    for (int v = FIRST_EXOGENOUS; v < VARIABLES; v++) {
        const interval old = s->ranges[v], next = s->next[v];
        interval grown = hull(old, next);
        grown.low -= factor > 0.0 && next.low < old.low ? factor * (old.low - next.low) : 0.0;
        grown.high += factor > 0.0 && next.high > old.high ? factor * (next.high - old.high) : 0.0;
        is_held &= holds(old, next);
        s->ranges[v] = within(grown, plant[v].range);
    }
    return is_held;
}

/* Checks that the nominal path can stay at an equilibrium for ever. If so, the trajectory is held; if not, nothing changes. */
static int settle(wb_shield *s, const double *equilibrium)
{
    const int step = draft(s)->length;
    interval ranges[VARIABLES];
    double nominal[VARIABLES];
    if (!s->is_open || step == 0 || step == draft(s)->switch_step)
        return 0;
    copy_tube(&s->kept, &s->tube);
    copy_sets(ranges, s->ranges, VARIABLES);
    copy(nominal, s->nominal, VARIABLES);
    for (int v = 0; v < CONTROLLED; v++)
        if (nominal[v] != equilibrium[v])
            offset(&s->tube, v, fabs(nominal[v] - equilibrium[v]) + ROUNDING * (fabs(nominal[v]) + fabs(equilibrium[v])), step);
    copy(s->nominal, equilibrium, NOMINAL);
    for (int turn = 0; turn < GUESSES + VARIABLES - FIRST_EXOGENOUS; turn++) {
        prepare(s, 1);
        if (!examine(s, 1))
            break;
        const int was_enough = admit_disturbances(s, HEADROOM);
        if (hold_successors(s, turn) && was_enough) {
            record(s);
            return hold_draft(s);
        }
    }
    copy_tube(&s->tube, &s->kept);
    copy_sets(s->ranges, ranges, VARIABLES);
    copy(s->nominal, nominal, VARIABLES);
    prepare(s, 0);
    return 0;
}
