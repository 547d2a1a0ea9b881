/* ---- What the shield knows of the state, and one step ---- */

/* A measurement this near is the prediction, computed in doubles, if the prediction is as narrow as the second. */
#define SAME 1e-13
#define NARROW 1e-9
/* A proposal this many ranges beyond its range is moved in to there. It keeps its direction, and cannot overflow. */
#define FARTHEST_PROPOSAL 1e3

/* A value that is not of its type is a breach, and may have been anything. */
static interval taken(wb_shield *s, int place, double value)
{
    if (is_finite(value) && (!variables[place].is_integer || floor(value) == value))
        return widened(point(value), variables[place].error);
    s->has_late_breach = 1;
    return variables[place].range;
}

static int is_outside(const wb_shield *s, int place)
{
    return misses(s->sets[place], variables[place].range);
}

/* Works out the updates of the step in the registers, and says whether the world has surely left the spec at it. */
static int judge(wb_shield *s)
{
    int has_left = 0;
    run(&update, s->sets);
    for (int i = 0; i < ASSUMPTIONS; i++)
        s->is_broken |= s->sets[breaches[i]].low != 0.0;
    for (int i = 0; i < WB_INPUTS; i++)
        has_left |= is_outside(s, inputs[i]);
    for (int i = 0; i < WB_STATES; i++)
        has_left |= is_outside(s, states[i].place);
    return has_left || s->is_broken;
}

/* Moves on from a step that has been judged. Without a breach, an update is proved to keep its range. */
static void move_on(wb_shield *s, int has_breach)
{
    interval next[STATES + 1];
    for (int i = 0; i < STATES; i++) {
        const interval range = variables[states[i].place].range;
        next[i] = widened(s->sets[states[i].update], states[i].growth);
        if (!has_breach && !misses(next[i], range))
            next[i] = within(next[i], range);
    }
    for (int i = 0; i < STATES; i++)
        s->sets[states[i].place] = next[i];
}

/* Disturbances that are not told may have been anything in their ranges. */
static void take_disturbances(wb_shield *s, const double *values)
{
    if (!s->is_waiting)
        return;
    s->is_waiting = 0;
    for (int i = 0; i < WB_DISTURBANCES; i++) {
        s->sets[disturbances[i]] = values ? taken(s, disturbances[i], values[i]) : variables[disturbances[i]].range;
        s->has_late_breach |= is_outside(s, disturbances[i]);
    }
    if (CARRIED == NONE) {
        move_on(s, judge(s) || s->has_late_breach);
        s->has_late_breach |= s->is_broken;
    }
}

/* A game reads the disturbances with the next step's inputs. This puts the states back in their own variables. */
static void unstage(wb_shield *s)
{
    interval *carried = &s->sets[CARRIED == NONE ? 0 : CARRIED];
    if (CARRIED == NONE || carried->high == 0.0)
        return;
    for (int i = 0; i < WB_STATES; i++)
        s->sets[states[i].place] = widened(s->sets[states[i].present], states[i].present_growth);
    *carried = point(0.0);
    for (int i = 0; i < WB_DISTURBANCES && !IS_LATE; i++)
        s->sets[disturbances[i]] = first_sets[disturbances[i]];
}

void wb_reset(wb_shield *s)
{
    unsigned char *bytes = (unsigned char *)s;
    for (unsigned long i = 0; i < sizeof *s; i++)
        bytes[i] = 0;
    copy_sets(s->sets, first_sets, VARIABLES);
    s->is_covered = STARTS_COVERED;
}

void wb_disturb(wb_shield *s, const double *values)
{
    take_disturbances(s, values);
}

void wb_measure(wb_shield *s, const double *state)
{
    int is_news = 0;
    take_disturbances(s, 0);
    run(&present, s->sets);
    for (int i = 0; i < WB_STATES; i++) {
        if (!states[i].is_measured)
            continue;
        const interval set = taken(s, states[i].place, state[i]), predicted = s->sets[states[i].present];
        const double size = greater(magnitude(set), 1.0);
        const double miss = greater(set.low - predicted.high, predicted.low - set.high) - states[i].slack;
        s->has_jumped |= miss > 4.0 * ROUNDING * magnitude(set);
        /* Formulas that are read late are proved for the tracked state, so one that agrees with it is let be. */
        const int agrees = IS_LATE && s->has_started && miss <= SAME * size && radius_of(predicted) <= NARROW * size;
        is_news |= !(agrees || (holds(set, predicted) && holds(predicted, set) && states[i].present_growth == 0.0));
    }
    s->is_measured = 1;
    if (!is_news)
        return;
    s->is_covered = 0;
    unstage(s);
    for (int i = 0; i < WB_STATES; i++)
        if (states[i].is_measured)
            s->sets[states[i].place] = taken(s, states[i].place, state[i]);
}

/* Observe, guard the proposal, let the search offer others while the budget lasts, and fall back. */
int wb_step(wb_shield *s, const double *given, double *action)
{
    double proposal[WB_OUTPUTS + 1] = {0.0};
    take_disturbances(s, 0);
    for (int i = 0; i < WB_INPUTS; i++)
        s->sets[inputs[i]] = taken(s, inputs[i], given[i]);
    for (int i = 0; i < WB_OUTPUTS; i++) {
        const interval range = variables[outputs[i]].range;
        const double near = nearest(widened(range, FARTHEST_PROPOSAL * (range.high - range.low)), action[i]);
        action[i] = proposal[i] = action[i] == action[i] && is_finite(near) ? near : nearest(range, 0.0);
    }
    s->budget = WB_BUDGET;
    int is_accepted = observe(s);
    for (int group = 0; group < GROUPS; group++) {
        if (!accepts(s, group, proposal)) {
            search(s, group, proposal);
            is_accepted &= choose(s, group, action);
        }
    }
    if (!is_accepted)
        best_effort(s, action);

    for (int i = 0; i < WB_OUTPUTS; i++)
        s->sets[outputs[i]] = around(action[i], variables[outputs[i]].error);
    for (int i = 0; i < WB_DISTURBANCES && CARRIED == NONE; i++)
        s->sets[disturbances[i]] = variables[disturbances[i]].range;
    const int has_breach = judge(s) || s->has_late_breach;
    finish(s, is_accepted);
    s->is_waiting = WB_DISTURBANCES > 0;
    if (!s->is_waiting || CARRIED != NONE)
        move_on(s, has_breach);
    s->has_started = 1;
    s->is_covered = is_accepted && !has_breach;
    s->is_measured = s->has_jumped = s->has_late_breach = 0;
    return has_breach ? WB_ASSUMPTION_BROKEN : is_accepted ? WB_SAFE : WB_BEST_EFFORT;
}
