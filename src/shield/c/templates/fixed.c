/* ---- Checking a backup trajectory in a fixed tube ---- */

/* The sets must be as narrow as the tube takes them to be. */
static void begin_in_tube(wb_shield *s, int tube)
{
    const int pair[2] = {tubes[tube].gain, tubes[tube].gain};
    begin_draft(s, pair, tube, estimate_errors);
    copy(s->nominal, tubes[tube].calm, VARIABLES);
    s->cleared = 0;
    s->is_open = has_legal_inputs(s);
    for (int v = 0; v < FIRST_DISTURBANCE; v++) {
        if (v < CONTROLLED || v >= NOMINAL) {
            s->nominal[v] = middle_of(s->sets[v]);
            s->is_open &= radius_of(s->sets[v]) <= estimate_errors[v];
        }
    }
}

/* Takes a step, and says whether that keeps its constraints. It may go on after one that does not, up to HORIZON. */
static inline int advance_in_tube(wb_shield *s, const double *action)
{
    wb_backup *b = draft(s);
    const fixed_tube *t = &tubes[b->tube];
    const stage *limits = stage_at(t, b->length);
    double *now = b->nominal[b->length];
    int fits = 1;
    copy(s->nominal + CONTROLLED, action, WB_OUTPUTS);
    copy(now, s->nominal, VARIABLES);
    for (int v = 0; v < NOMINAL; v++)
        fits &= (limits->bounds[v].low <= now[v]) & (now[v] <= limits->bounds[v].high);
    for (int i = 0; i < HALF_SPACES; i++)
        fits &= dot(half_spaces[i], now) < limits->limits[i];
    for (int v = CONTROLLED; v < NOMINAL && b->length < t->integer_until; v++)
        fits &= !plant[v].is_integer || floor(now[v]) == now[v];
    for (int v = 0; v < CONTROLLED; v++)
        s->nominal[v] = dot(model[v], now) + t->shifts[v];
    for (int v = 0; v < CONTROLLED && b->length == 0; v++)
        s->nominal[v] = nearest(t->clamps[v], s->nominal[v]);
    copy(s->nominal + NOMINAL, t->calm + NOMINAL, WB_INPUTS);
    b->length++;
    s->is_open &= fits;
    return fits;
}

/* Whether the steps not yet cleared, and the terminal set after them, miss the obstacles. They are tested many at a
 * time, and fewer after each failure. */
static int clears_obstacles(wb_shield *s)
{
    const wb_backup *b = draft(s);
    int count = b->length + 1;
    while (OBSTACLES != NONE && s->cleared <= b->length) {
        const int end = s->cleared + count <= b->length ? s->cleared + count : b->length + 1;
        for (int v = 0; v < VARIABLES; v++) {
            interval path = point(b->nominal[s->cleared][v]);
            double radius = 0.0;
            for (int step = s->cleared; step < end && step < b->length; step++) {
                path = hull(path, point(b->nominal[step][v]));
                radius = greater(radius, stage_at(&tubes[b->tube], step)->radii[v]);
            }
            s->ranges[v] = end > b->length ? hull(widened(path, radius), b->sets[0][v]) : widened(path, radius);
        }
        run(&obstacles, s->ranges);
        if (s->ranges[OBSTACLES == NONE ? 0 : OBSTACLES].high == 0.0) {
            s->cleared = end;
        } else if (end - s->cleared > 1) {
            count = (end - s->cleared) / 2;
        } else {
            s->is_open &= s->cleared == b->length;
            return 0;
        }
    }
    return 1;
}

/* Checks that the path can stay at an equilibrium for ever, and misses the obstacles. If so, the trajectory is held. */
static int settle_in_tube(wb_shield *s, const double *equilibrium)
{
    wb_backup *b = draft(s);
    const fixed_tube *t = &tubes[b->tube];
    double *rest = b->nominal[b->length], reaches[VARIABLES];
    int fits = s->is_open && b->length > 0;
    fill(reaches, 0.0, VARIABLES);
    for (int v = 0; v < CONTROLLED; v++)
        for (int i = 0; i < NOMINAL; i++)
            reaches[i] += fabs(s->nominal[v] - equilibrium[v]) * WIDER * gains[t->gain].responses[v].peak[i];
    for (int v = 0; v < NOMINAL; v++)
        fits &= t->terminal.bounds[v].low <= equilibrium[v] - reaches[v] && equilibrium[v] + reaches[v] <= t->terminal.bounds[v].high;
    if (!fits)
        return 0;
    for (int v = 0; v < VARIABLES; v++) {
        rest[v] = v < NOMINAL ? equilibrium[v] : t->calm[v];
        b->sets[0][v] = around(rest[v], t->terminal.radii[v] + reaches[v]);
    }
    for (int i = 0; i < HALF_SPACES; i++)
        fits &= dot(half_spaces[i], rest) + reach(half_spaces[i], reaches) < t->terminal.limits[i];
    for (int v = 0; v < CONTROLLED; v++)
        fits &= fabs(dot(model[v], rest) + t->shifts[v] - rest[v]) <= t->drifts[v];
    return fits && clears_obstacles(s) && hold_draft(s);
}
