/* ---- The guard: an action is safe if it meets no threat ---- */

/* A proposal must clear a padded bound by this much. That leaves room for the rounding of a plant in doubles. */
#define CLEARANCE 5e-7
/* The outputs of a candidate that are moved a little either way, to get it clear of rounding. */
#define MOST_NUDGED 4

static int observe(wb_shield *s)
{
    copy_sets(s->registers, s->sets, VARIABLES);
    run(&before, s->registers);
    s->is_covered &= !s->has_late_breach;
    return is_point(s->registers[INVARIANT]) ? s->registers[INVARIANT].low != 0.0 : s->is_covered;
}

static void load(wb_shield *s, const output_group *g, const double *action)
{
    for (int i = 0; i < g->width; i++)
        s->registers[outputs[g->places[i]]] = point(action[g->places[i]]);
    run(&g->moved, s->registers);
}

/* An open bound takes the clearance only where the state is measured. */
static inline int is_excluded(wb_shield *s, int number, double clearance)
{
    const conjunction *all = &threats[number].when;
    for (int i = 0; i < all->literal_count; i++)
        if (truth_of(all->literals[i], s->registers) == 0)
            return 1;
    for (int i = -1; i < all->bound_count && all->bound_count > 0; i++) {
        const int at = i < 0 ? s->hints[number] : i;
        const sum *bound = &all->bounds[at];
        if (refutes(bound, s->registers, bound->is_strict && !s->is_measured ? 0.0 : clearance * bound->padding)) {
            s->hints[number] = at;
            return 1;
        }
    }
    return 0;
}

/* Whether the action is safe throughout the sets, or NONE. The last that is safe is the one applied. */
static int check(wb_shield *s, int group, const double *action, double clearance)
{
    const output_group *g = &groups[group];
    s->met = NONE;
    for (int i = 0; i < g->width; i++)
        if (!admits(&variables[outputs[g->places[i]]], action[g->places[i]]))
            return 0;
    load(s, g, action);
    for (int at = g->first_threat; at < g->first_threat + g->threat_count; at++) {
        if (threats[at].rank > 1 || is_excluded(s, at, clearance))
            continue;
        s->met = at;
        if (clearance > 0.0 || truth_of_all(&threats[at].when, s->registers) == 1)
            return 0;
        /* A covered state passes every test that no output can change. */
        if (!(s->is_covered && g->width == 0))
            return NONE;
    }
    for (int i = 0; i < g->width; i++)
        s->accepted[g->places[i]] = action[g->places[i]];
    return s->is_accepted[group] = 1;
}

static int accepts(wb_shield *s, int group, const double *proposal)
{
    s->is_accepted[group] = 0;
    return check(s, group, proposal, groups[group].width > 0 ? CLEARANCE : 0.0) == 1;
}

/* Tries a candidate as it is, and then moved a little either way. */
static int nudge(wb_shield *s, int group, const int *candidate, double size, double clearance)
{
    const output_group *g = &groups[group];
    double trial[WB_OUTPUTS + 1] = {0.0};
    int patterns = 1;
    for (int i = 0; i < g->width && i < MOST_NUDGED; i++)
        patterns *= 3;
    for (int pattern = 0; pattern < patterns; pattern++) {
        for (int i = 0, digits = pattern; i < g->width; i++, digits /= 3) {
            const variable *output = &variables[outputs[g->places[i]]];
            const double near = legal(output, middle_of(s->registers[candidate[i]]));
            trial[g->places[i]] = legal(output, near + (double)((digits + 1) % 3 - 1) * size * (1.0 + fabs(near)));
        }
        const int verdict = check(s, group, trial, clearance);
        if (verdict == 1 || (verdict == 0 && pattern == 0 && clearance == 0.0))
            return verdict;
    }
    return 0;
}

/* Takes the first candidate that is safe, with the clearance if a nudge gives it that. */
static void fall_back(wb_shield *s, int group)
{
    const output_group *g = &groups[group];
    run(&candidates, s->registers);
    for (int at = 0; at < g->candidate_count && !s->is_accepted[group]; at++) {
        const int *candidate = &g->candidates[at * g->width];
        if (nudge(s, group, candidate, 1e-12, 0.0) || nudge(s, group, candidate, 10.0 * CLEARANCE, 0.0))
            nudge(s, group, candidate, 10.0 * CLEARANCE, CLEARANCE);
    }
}

static int choose(wb_shield *s, int group, double *action)
{
    const output_group *g = &groups[group];
    if (!s->is_accepted[group] && g->width > 0)
        fall_back(s, group);
    for (int i = 0; i < g->width && s->is_accepted[group]; i++)
        action[g->places[i]] = s->accepted[g->places[i]];
    return s->is_accepted[group];
}

static void finish(wb_shield *s, int is_followed)
{
    (void)s, (void)is_followed;
}
