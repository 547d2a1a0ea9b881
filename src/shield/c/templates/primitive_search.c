/* ---- The search under the reachability check, with motion primitives ---- */

/* What worked last, every plain primitive and the swerves, or the whole library with every pair of gains. */
typedef enum { QUICK, USUAL, WIDE } effort;

static void steer(const wb_shield *s, const primitive *p, int step, const double *guide, const double *target, double *action)
{
    const gain *g = &gains[pairs[p->pair][1]];
    double offsets[VARIABLES];
    for (int v = 0; v < VARIABLES; v++)
        offsets[v] = s->nominal[v] - (guide ? guide : target)[v];
    for (int i = 0; i < WB_OUTPUTS; i++) {
        const int is_integer = plant[CONTROLLED + i].is_integer;
        const double inset = s->spreads[i] * (1.0 + 1e-6) + 1e-9 * (useful[i].high - useful[i].low) - (is_integer ? 0.5 : 0.0);
        const interval room = between(useful[i].low + greater(inset, 0.0), useful[i].high - greater(inset, 0.0));
        double wanted = (guide ? guide : target)[CONTROLLED + i] + dot(g->feedforward[i], offsets);
        if (i >= 3 || step >= p->until[i % 3])
            wanted += dot(guide ? g->feedback[i] : controllers[p->controller][i], offsets);
        else if (p->levels[i % 3] != 0)
            wanted = p->levels[i % 3] > 0 ? room.high : room.low;
        if (is_integer && step < p->integer_until)
            action[i] = nearest(useful[i], round(wanted));
        else
            action[i] = room.low <= room.high ? nearest(room, wanted) : middle_of(room);
    }
}

static int holds_until(const primitive *p)
{
    const int until = p->until[0] > p->until[1] ? p->until[0] : p->until[1];
    return until > p->until[2] ? until : p->until[2];
}

/* Rolls a primitive out from the action `first`, until it fails or its trajectory is held. It is doomed if it fails
 * before any later action could matter. */
static int roll_out(wb_shield *s, const double *first, const primitive *p, int is_guided)
{
    const int *pair = pairs[p->pair];
    double target[VARIABLES], action[WB_OUTPUTS + 1] = {0.0}, near = NEAR;
    copy(target, home, VARIABLES);
    copy(action, first, WB_OUTPUTS);
    s->is_doomed = s->budget <= 0;
    if (s->is_doomed)
        return 0;
    begin_reachability(s, pair);
    for (int step = 1; s->budget-- > 0 && advance(s, action); step++) {
        const double distance = aim(p->controller, s->nominal, target);
        const int since = step - draft(s)->switch_step;
        if (step < holds_until(p)) {
            /* The terminal set waits for the holds to end. */
        } else if (draft(s)->switch_step != NONE) {
            if ((since & (since - 1)) == 0 && settle(s, target))
                return 1;
            if (since >= FADING)
                return 0;
        } else if (pair[0] != pair[1]) {
            if (distance <= SLOW)
                switch_gains(s);
        } else if (distance <= near) {
            if (settle(s, target))
                return 1;
            if (distance <= STILL)
                return 0;
            near = distance / 2.0;
        }
        steer(s, p, step, is_guided ? guide_at(s, step) : 0, target, action);
    }
    s->is_doomed = draft(s)->length == 0 || (draft(s)->length <= LAG && s->ranges[FAILS].high != 0.0);
    return 0;
}

/* Rolls out one of the library's primitives with a pair of gains, and remembers it if it works. */
static int try_primitive(wb_shield *s, const double *first, int number, int pair)
{
    primitive p = primitives[number];
    p.pair = pair;
    if (!roll_out(s, first, &p, 0))
        return 0;
    s->favourite = number;
    s->pair = pair;
    return 1;
}

/* The library has the plain primitives first, and then families that hold the outputs in one way for ever longer. */
static int browse(wb_shield *s, const double *first, effort e)
{
    for (int at = 0; at < (e == QUICK ? 1 : PLAIN_PRIMITIVES); at++)
        if (at != s->favourite && try_primitive(s, first, at, primitives[at].pair))
            return 1;
    for (int family = 0; family < (e == QUICK ? 0 : e == USUAL ? SWERVES : FAMILIES) && s->budget > 0; family++) {
        for (int pair = 0; pair < PAIRS; pair++) {
            for (int at = families[family]; at < families[family + 1] && (e == WIDE || pair == s->pair); at++) {
                if (try_primitive(s, first, at, pair))
                    return 1;
                /* It has failed before it differs from the next. */
                if (holds_until(&primitives[at]) >= draft(s)->length)
                    break;
            }
        }
    }
    return 0;
}

/* Looks for a trajectory that begins with this action, and holds it. Exact tubes mostly tell at once. */
static int attempt(wb_shield *s, const double *first, effort e)
{
    const primitive *favourite = &primitives[s->favourite];
    const primitive plainest = {s->pair, favourite->controller, favourite->integer_until, {0, 0, 0}, {0, 0, 0}};
    int is_ruled_out = TUBES_ARE_EXACT;
    for (int tube = 0; tube < TUBES && is_ruled_out; tube++) {
        if (run_in_tube(s, first, tube * CONTROLLERS, 0, 0))
            return 1;
        is_ruled_out = was_forced(s, 1);
    }
    if (is_ruled_out)
        return 0;
    if (roll_out(s, first, &plainest, 0))
        return 1;
    return !s->is_doomed && ((guide_at(s, 1) && roll_out(s, first, &plainest, 1)) ||
                             (holds_until(favourite) > 0 && try_primitive(s, first, s->favourite, s->pair)) || browse(s, first, e));
}

/* Makes the trial legal, and holds a trajectory for it if it is nearer to the proposal than the held action. */
static int adopt(wb_shield *s, double *trial, const double *proposal, effort e)
{
    for (int i = 0; i < WB_OUTPUTS; i++)
        trial[i] = legal(&plant[CONTROLLED + i], trial[i]);
    const double distance = squared_distance(trial, proposal, WB_OUTPUTS);
    return distance > 0.0 && distance < squared_distance(s->action, proposal, WB_OUTPUTS) && attempt(s, trial, e);
}

/* Moves the held action along the edge that it is on. If that is straight, its nearest point lies on the circle that has
 * the action and the proposal for its diameter. So that circle is searched, in the plane of two outputs. */
static void slide(wb_shield *s, const double *proposal, int a, int b)
{
    double from[WB_OUTPUTS + 1] = {0.0}, trial[WB_OUTPUTS + 1] = {0.0};
    copy(from, s->action, WB_OUTPUTS);
    copy(trial, from, WB_OUTPUTS);
    for (int side = -1; side <= 1 && are_equal(from, s->action, WB_OUTPUTS); side += 2) {
        interval angles = {0.0, WIDEST_ANGLE};
        for (int halving = 0; halving <= ANGLE_HALVINGS; halving++) {
            const double angle = halving == 0 ? WIDEST_ANGLE : middle_of(angles);
            const double along = cos(angle) * cos(angle), aside = (double)side * sin(angle) * cos(angle);
            trial[a] = from[a] + (proposal[a] - from[a]) * along - (proposal[b] - from[b]) * aside;
            trial[b] = from[b] + (proposal[b] - from[b]) * along + (proposal[a] - from[a]) * aside;
            if (adopt(s, trial, proposal, QUICK))
                angles.high = angle;
            else if (halving == 0)
                break;
            else
                angles.low = angle;
        }
    }
}

/* From the fallback, moves towards the proposal for as long as trajectories are found. */
static void approach(wb_shield *s, const double *proposal)
{
    double trial[WB_OUTPUTS + 1] = {0.0}, refused[WB_OUTPUTS + 1] = {0.0};
    for (int turn = 0; turn < ROUNDS; turn++) {
        for (int i = 0; i < WB_OUTPUTS; i++) {
            copy(trial, s->action, WB_OUTPUTS);
            trial[i] = proposal[i];
            adopt(s, trial, proposal, QUICK);
        }
        copy(refused, proposal, WB_OUTPUTS);
        for (int halving = 0; halving < LINE_HALVINGS; halving++) {
            for (int i = 0; i < WB_OUTPUTS; i++)
                trial[i] = 0.5 * s->action[i] + 0.5 * refused[i];
            if (!adopt(s, trial, proposal, QUICK))
                copy(refused, trial, WB_OUTPUTS);
        }
        for (int i = 0; i + 1 < WB_OUTPUTS; i++)
            slide(s, proposal, i, i + 1);
        for (int i = 0; i < WB_OUTPUTS; i++)
            trial[i] = s->action[i] + FURTHER * (proposal[i] - s->action[i]);
        if (turn + 1 == ROUNDS || !adopt(s, trial, proposal, USUAL))
            return;
    }
}

static void search_with_primitives(wb_shield *s, const double *proposal)
{
    double braking[WB_OUTPUTS + 1] = {0.0};
    if (attempt(s, proposal, s->is_held ? USUAL : QUICK))
        return;
    if (!s->is_held) {
        best_effort(s, braking);
        attempt(s, braking, USUAL);
        if (attempt(s, proposal, s->is_held ? USUAL : WIDE))
            return;
    }
    if (s->is_held)
        approach(s, proposal);
}

static void search(wb_shield *s, int group, const double *given)
{
    double proposal[WB_OUTPUTS + 1] = {0.0};
    for (int i = 0; i < WB_OUTPUTS; i++)
        proposal[i] = legal(&plant[CONTROLLED + i], given[i]);
    if (accepts(s, group, proposal) || search_in_tubes(s, proposal))
        return;
@OTHERWISE@}
