/* ---- The guard: every safe action is that of a backup trajectory which has been checked, and followed since ---- */

/* A set that is wider than usual will mostly grow. A new trajectory allows for this many times its excess. */
#define GROWTH 4.0

static inline wb_backup *draft(wb_shield *s)
{
    return &s->backups[1 - s->held];
}

static inline const stage *stage_at(const fixed_tube *t, int step)
{
    return &t->stages[step < t->stage_count ? step : t->stage_count - 1];
}

static inline const double *nominal_at(const wb_backup *b, int step)
{
    const int at = step < b->length ? step : b->length;
    return b->start == NONE ? b->nominal[at] : &starts[b->start].nominal[at * VARIABLES];
}

/* The set that a variable was checked for at a step. In a fixed tube only the terminal set is kept. */
static inline interval set_at(const wb_backup *b, int step, int v)
{
    const int at = step < b->length ? step : b->length;
    if (b->start != NONE)
        return starts[b->start].sets[at * VARIABLES + v];
    if (b->tube != NONE && step < b->length)
        return around(b->nominal[step][v], stage_at(&tubes[b->tube], step)->radii[v]);
    return b->sets[b->tube == NONE ? at : 0][v];
}

static wb_backup *begin_draft(wb_shield *s, const int *pair, int tube, const double *errors)
{
    wb_backup *b = draft(s);
    b->gains[0] = pair[0];
    b->gains[1] = pair[1];
    b->switch_step = b->start = NONE;
    b->tube = tube;
    b->length = 0;
    copy(b->errors, errors, VARIABLES);
    return b;
}

static int has_legal_inputs(const wb_shield *s)
{
    int is_legal = 1;
    for (int v = NOMINAL; v < FIRST_DISTURBANCE; v++)
        is_legal &= holds(plant[v].range, s->sets[v]);
    return is_legal;
}

/* Works out a trajectory's action at a step, if this is one that its check allowed for. */
static int follow(wb_shield *s, const wb_backup *b, int step, double *action)
{
    const double *nominal = nominal_at(b, step);
    const int has_switched = b->switch_step != NONE && b->switch_step <= step;
    const gain *g = &gains[b->gains[has_switched]];
    double deviations[VARIABLES];
    int is_allowed = has_legal_inputs(s);
    for (int k = 0; k < 2; k++)
        for (int i = 0; i < gains[b->gains[k]].sees_count; i++)
            is_allowed &= radius_of(s->sets[gains[b->gains[k]].sees[i]]) <= b->errors[gains[b->gains[k]].sees[i]];
    for (int v = 0; v < VARIABLES; v++) {
        is_allowed &= !is_state(v) || !misses(set_at(b, step, v), s->sets[v]);
        deviations[v] = middle_of(s->sets[v]) - nominal[v];
        /* From the switch on, the first gain answers what is left of the deviation at that step. */
        if (step == b->switch_step)
            s->residual[v] = v < CONTROLLED ? deviations[v] : 0.0;
        deviations[v] -= has_switched ? s->residual[v] : 0.0;
    }
    for (int i = 0; i < WB_OUTPUTS; i++) {
        const int v = CONTROLLED + i;
        s->residual[v] = has_switched ? dot(gains[b->gains[0]].feedback[i], s->residual) : 0.0;
        action[i] = legal(&plant[v], nominal[v] + dot(g->feedback[i], deviations) + dot(g->feedforward[i], deviations) + s->residual[v]);
        is_allowed &= holds(set_at(b, step, v), point(action[i]));
    }
    return is_allowed;
}

/* For the draft, once a check has accepted it from the present sets. Its first action is applied as it is. */
static int hold_draft(wb_shield *s)
{
    s->held = 1 - s->held;
    s->step = s->is_open = 0;
    copy(s->action, nominal_at(&s->backups[s->held], 0) + CONTROLLED, WB_OUTPUTS);
    return s->is_held = 1;
}

/* Holds the trajectory of a box of starts that the present sets are in, if there is one. */
static void take_a_start(wb_shield *s)
{
    for (int at = 0; at < STARTS && !s->is_held; at++) {
        int is_inside = 1;
        for (int v = 0; v < VARIABLES; v++)
            is_inside &= !is_state(v) || holds(starts[at].cell[v], s->sets[v]);
        if (!is_inside)
            continue;
        wb_backup *b = begin_draft(s, starts[at].gains, NONE, estimate_errors);
        b->start = at;
        b->switch_step = starts[at].switch_step;
        b->length = starts[at].length;
        hold_draft(s);
        s->is_held = follow(s, b, 0, s->action);
    }
}

static int observe(wb_shield *s)
{
    for (int v = 0; v < VARIABLES; v++) {
        const int is_read = is_state(v) || (NOMINAL <= v && v < FIRST_DISTURBANCE);
        s->errors[v] = estimate_errors[v] + (is_read ? GROWTH * greater(radius_of(s->sets[v]) - estimate_errors[v], 0.0) : 0.0);
    }
    s->is_held = s->is_held && !s->has_jumped && !s->has_late_breach && follow(s, &s->backups[s->held], s->step, s->action);
    take_a_start(s);
    return 1;
}

static int accepts(wb_shield *s, int group, const double *proposal)
{
    (void)group;
    return s->is_held && are_equal(s->action, proposal, WB_OUTPUTS);
}

static int choose(wb_shield *s, int group, double *action)
{
    (void)group;
    if (s->is_held)
        copy(action, s->action, WB_OUTPUTS);
    return s->is_held;
}

static void finish(wb_shield *s, int is_followed)
{
    const wb_backup *b = &s->backups[s->held];
    s->is_held &= is_followed;
    if (s->is_held && b->switch_step != NONE && b->switch_step <= s->step) {
        double next[CONTROLLED + 1] = {0.0};
        for (int v = 0; v < CONTROLLED; v++)
            next[v] = dot(model[v], s->residual);
        copy(s->residual, next, CONTROLLED);
    }
    s->step += s->step <= b->length;
}
