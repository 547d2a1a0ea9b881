/* Looks for a plan that begins with this action, and holds it. */
static int attempt(wb_shield *s, const double *first, effort e)
{
    return @ATTEMPT@(s, first, e);
}

/* Halvings of the straight line to the wish, and of the angle at which to slide along an edge. */
#define LINE_HALVINGS 7
#define ANGLE_HALVINGS 4
#define WIDEST_ANGLE 1.35
/* The whole library is asked whether this share of what is left can be gained too, so many times. */
#define FURTHER 0.15
#define ROUNDS 3

/* Makes the trial legal, and makes it the best if it is nearer to the wish and has a plan. */
static int adopt(wb_shield *s, double *trial, const double *wish, effort e, double *best)
{
    for (int i = 0; i < WB_OUTPUTS; i++)
        trial[i] = legal(&outputs[i], trial[i]);
    const double distance = squared_distance(trial, wish, WB_OUTPUTS);
    if (distance == 0.0 || !(distance < squared_distance(best, wish, WB_OUTPUTS)) || !attempt(s, trial, e))
        return 0;
    copy(best, trial, WB_OUTPUTS);
    return 1;
}

/* Moves `best` along the edge that it is on. If that is straight, its nearest point lies on the circle that has `best`
 * and the wish for its diameter. So that circle is searched, in the plane of two outputs. */
static void slide(wb_shield *s, const double *wish, int a, int b, double *best)
{
    double from[WB_OUTPUTS + 1] = {0.0}, trial[WB_OUTPUTS + 1] = {0.0};
    copy(from, best, WB_OUTPUTS);
    copy(trial, best, WB_OUTPUTS);
    for (int side = -1; side <= 1; side += 2) {
        interval angles = {0.0, WIDEST_ANGLE};
        for (int halving = 0; halving <= ANGLE_HALVINGS; halving++) {
            const double angle = halving == 0 ? WIDEST_ANGLE : middle_of(angles);
            const double along = cos(angle) * cos(angle), aside = (double)side * sin(angle) * cos(angle);
            trial[a] = from[a] + (wish[a] - from[a]) * along - (wish[b] - from[b]) * aside;
            trial[b] = from[b] + (wish[b] - from[b]) * along + (wish[a] - from[a]) * aside;
            if (adopt(s, trial, wish, QUICK, best))
                angles.high = angle;
            else if (halving == 0)
                break;
            else
                angles.low = angle;
        }
        if (!are_equal(from, best, WB_OUTPUTS))
            return;
    }
}

/* From the fallback, moves towards the wish for as long as plans are found. */
static void approach(wb_shield *s, const double *wish)
{
    double best[WB_OUTPUTS + 1] = {0.0}, trial[WB_OUTPUTS + 1] = {0.0}, refused[WB_OUTPUTS + 1] = {0.0};
    follow(s, best);
    for (int turn = 0; turn < ROUNDS; turn++) {
        for (int i = 0; i < WB_OUTPUTS; i++) {
            copy(trial, best, WB_OUTPUTS);
            trial[i] = wish[i];
            adopt(s, trial, wish, QUICK, best);
        }
        copy(refused, wish, WB_OUTPUTS);
        for (int halving = 0; halving < LINE_HALVINGS; halving++) {
            for (int i = 0; i < WB_OUTPUTS; i++)
                trial[i] = 0.5 * best[i] + 0.5 * refused[i];
            if (!adopt(s, trial, wish, QUICK, best))
                copy(refused, trial, WB_OUTPUTS);
        }
        for (int i = 0; i + 1 < WB_OUTPUTS; i++)
            slide(s, wish, i, i + 1, best);
        for (int i = 0; i < WB_OUTPUTS; i++)
            trial[i] = best[i] + FURTHER * (wish[i] - best[i]);
        if (turn + 1 == ROUNDS || !adopt(s, trial, wish, USUAL, best))
            return;
    }
}

static void search_by_rollouts(wb_shield *s, const double *wish)
{
    double braking[WB_OUTPUTS + 1] = {0.0};
    if (attempt(s, wish, s->has_plan ? USUAL : QUICK))
        return;
    if (!s->has_plan) {
        last_resort(s, braking);
        attempt(s, braking, USUAL);
        if (attempt(s, wish, s->has_plan ? USUAL : WIDE))
            return;
    }
    if (s->has_plan)
        approach(s, wish);
}

static void search_in_lanes_and_by_rollouts(wb_shield *s, const double *wish)
{
    if (!passes_in_a_lane(s, wish))
        search_by_rollouts(s, wish);
}

/* With one Boolean, the held plan is often for the wish already. */
static int is_planned(wb_shield *s, const double *wish)
{
    double planned[WB_OUTPUTS + 1] = {0.0};
    if (!IS_SWITCHED || !s->has_plan)
        return 0;
    follow(s, planned);
    return planned[0] == wish[0];
}

/* The inputs are in the registers. Leaves the action there too, and says whether it is that of a checked plan. */
static int choose(wb_shield *s, const double *proposal)
{
    double action[WB_OUTPUTS + 1] = {0.0};
    for (int i = 0; i < WB_OUTPUTS; i++)
        action[i] = legal(&outputs[i], proposal[i]);
    s->shuns_finishers = 0;
    observe(s);
    take_an_opening(s);
    if (!is_planned(s, action))
        @SEARCH@(s, action);
    if (s->has_plan)
        follow(s, action);
    else
        last_resort(s, action);
    for (int i = 0; i < WB_OUTPUTS; i++)
        put(s->registers, &outputs[i], action[i]);
    expect(s, action);
    return s->has_plan;
}
