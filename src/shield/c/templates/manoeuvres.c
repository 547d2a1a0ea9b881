/* ---- The search. Nothing in it is trusted: a plan counts only once the guard has accepted it. ---- */

/* Distances from rest, in scales: at which a haven is first tried, the gains are switched, and going on is of no use. */
#define NEAR 0.4
#define SLOW 0.02
#define STILL 1e-5
/* After a switch, the old deviation gets this many steps to fade. */
#define FADING 16

/* Moves `haven` to where a brake, or else a homing law, leads from `nominal`, and says how far that is. */
static inline double choose_haven(int is_braking, const double *nominal, double *haven)
{
    double distance = 0.0;
    for (int i = 0; i < FLOATING; i++)
        haven[floating[i]] = is_braking ? nominal[floating[i]] : rest_point[floating[i]];
    UNROLLED
    for (int i = 0; i < STEERED; i++)
        distance = greater(fabs(nominal[steered[i]] - haven[steered[i]]) * inverse_scales[i], distance);
    return distance;
}

/* The held plan's stage so many steps from now, or null once it is in its haven. */
static inline const double *guide_at(wb_shield *s, int step)
{
    return s->has_plan && s->plan_age + step < held(s)->length ? held(s)->stages[s->plan_age + step] : 0;
}

static void steer(wb_shield *s, const manoeuvre *m, int is_guided, const double *haven, double *action)
{
    const wb_rollout *o = &s->rollout;
    const gain *g = &gains[tracks[m->track][1]];
    const double *guide = is_guided ? guide_at(s, o->step) : 0;
    const double *target = guide ? guide : haven;
    double offsets[VARIABLES], strays[STEERED + 1] = {0.0};
    for (int v = 0; v < VARIABLES; v++)
        offsets[v] = o->nominal[v] - target[v];
    for (int i = 0; i < STEERED; i++)
        strays[i] = offsets[steered[i]];
    for (int i = 0; i < WB_OUTPUTS; i++) {
        const int is_whole = outputs[i].type != REAL;
        const interval useful = useful_actions[i];
        const double inset = greater(o->spreads[i] * (1.0 + 1e-6) + 1e-9 * (useful.high - useful.low) - (is_whole ? 0.5 : 0.0), 0.0);
        const interval room = {useful.low + inset, useful.high - inset};
        double wish = target[outputs[i].place] + dot(&g->feedforward[i], offsets);
        if (i >= 3 || o->step >= m->until[i % 3])
            wish += answer(guide ? g->answers : &laws[m->law], i, strays);
        else if (m->level[i % 3] != 0)
            wish = m->level[i % 3] > 0 ? room.high : room.low;
        if (is_whole && o->step < m->whole_until)
            action[i] = clamped(round(wish), useful.low, useful.high);
        else
            action[i] = room.low <= room.high ? clamped(wish, room.low, room.high) : middle_of(room);
    }
}

static int pushes_until(const manoeuvre *m)
{
    const int until = m->until[0] > m->until[1] ? m->until[0] : m->until[1];
    return until > m->until[2] ? until : m->until[2];
}

/* Rolls a manoeuvre out from the action `first`, until it fails or its plan is held. It is doomed if it fails before any
 * later action could matter. */
static int fly(wb_shield *s, const double *first, const manoeuvre *m, int is_guided)
{
    const wb_rollout *o = &s->rollout;
    const int *track = tracks[m->track];
    double haven[VARIABLES], action[WB_OUTPUTS + 1] = {0.0};
    double near = NEAR;
    s->is_doomed = 0;
    if (s->fuel <= 0)
        return 0;
    copy(haven, rest_point, VARIABLES);
    copy(action, first, WB_OUTPUTS);
    begin_rollout(s, track);
    for (int step = 1; step <= HORIZON && advance(s, action); step++) {
        const double distance = choose_haven(m->law < BRAKES, o->nominal, haven);
        const int since = step - draft(s)->switch_step;
        if (step < pushes_until(m)) {
            /* The haven waits for the pushes to end. */
        } else if (draft(s)->switch_step != NONE) {
            if ((since & (since - 1)) == 0 && settle(s, haven))
                return 1;
            if (since >= FADING)
                return 0;
        } else if (track[0] != track[1]) {
            if (distance <= SLOW)
                switch_gains(s);
        } else if (distance <= near) {
            if (settle(s, haven))
                return 1;
            if (distance <= STILL)
                return 0;
            near = distance / 2.0;
        }
        steer(s, m, is_guided, haven, action);
    }
    s->is_doomed = o->step == 0 || (o->step <= LAG && o->sets.ranges[FAILS].high != 0.0);
    return 0;
}

/* Flies one of the library's manoeuvres on a track, and remembers it if it works. */
static int try_manoeuvre(wb_shield *s, const double *first, int number, int track)
{
    manoeuvre m = manoeuvres[number];
    m.track = track;
    if (!fly(s, first, &m, 0))
        return 0;
    s->favourite = number;
    s->favourite_track = track;
    return 1;
}

typedef enum { QUICK, USUAL, WIDE } effort;

/* The library has the plain manoeuvres first, and then families that push in one way for ever longer. */
static int browse(wb_shield *s, const double *first, effort e)
{
    for (int at = 0; at < (e == QUICK ? 1 : PLAIN_MANOEUVRES); at++)
        if (at != s->favourite && try_manoeuvre(s, first, at, manoeuvres[at].track))
            return 1;
    const int count = e == QUICK ? 0 : e == USUAL ? SWERVES : FAMILIES;
    for (int family = 0; family < count && s->fuel > 0; family++) {
        for (int track = 0; track < COUNT_OF(tracks); track++) {
            if (e != WIDE && track != s->favourite_track)
                continue;
            for (int at = families[family]; at < families[family + 1]; at++) {
                if (try_manoeuvre(s, first, at, track))
                    return 1;
                /* It has failed before it differs from the next. */
                if (pushes_until(&manoeuvres[at]) >= s->rollout.step)
                    break;
            }
        }
    }
    return 0;
}

/* Looks for a plan that begins with this action, and holds it. */
static int attempt_by_rollouts(wb_shield *s, const double *first, effort e)
{
    const manoeuvre *favourite = &manoeuvres[s->favourite];
    const manoeuvre unpushed = {s->favourite_track, favourite->law, favourite->whole_until, {0, 0, 0}, {0, 0, 0}};
    if (fly(s, first, &unpushed, 0))
        return 1;
    if (s->is_doomed)
        return 0;
    return (guide_at(s, 1) != 0 && fly(s, first, &unpushed, 1)) ||
           (pushes_until(favourite) > 0 && try_manoeuvre(s, first, s->favourite, s->favourite_track)) || browse(s, first, e);
}

/* What the first law would do now. */
static void last_resort(wb_shield *s, double *action)
{
    const manoeuvre plainest = {0, 0, 0, {0, 0, 0}, {0, 0, 0}};
    double haven[VARIABLES];
    copy(haven, rest_point, VARIABLES);
    begin_rollout(s, tracks[0]);
    choose_haven(BRAKES > 0, s->rollout.nominal, haven);
    steer(s, &plainest, 0, haven, action);
    for (int i = 0; i < WB_OUTPUTS; i++)
        action[i] = legal(&outputs[i], action[i]);
}
