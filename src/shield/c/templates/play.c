/* ---- The state of a play ---- */

/* A measurement this near to the prediction, relative to its size, is the prediction computed in another order. */
#define AGREEMENT 1e-13
/* A proposal this many ranges beyond its range is moved in to there. It keeps its direction, and cannot overflow. */
#define FARTHEST_PROPOSAL 1e3

/* Loads values. One that is not of its type is replaced, and then the answer is 0. */
static int load(wb_shield *s, const port *ports, int count, const double *values)
{
    int are_typed = 1;
    for (int i = 0; i < count; i++) {
        are_typed &= has_type(&ports[i], values[i]);
        put(s->registers, &ports[i], has_type(&ports[i], values[i]) ? values[i] : neutral(&ports[i]));
    }
    return are_typed;
}

static int has_left_a_range(const wb_shield *s, const port *ports, int count)
{
    for (int i = 0; i < count; i++) {
        const double value = s->registers[ports[i].place].value;
        if (value < ports[i].low || value > ports[i].high)
            return 1;
    }
    return 0;
}

/* Runs the rest of a step whose guards have run, and notes how the world has left the spec. */
static void judge(wb_shield *s)
{
    run_after(s->registers, s->hints, 0.0);
    for (int i = 0; i < ASSUMPTIONS; i++)
        s->is_broken |= is_yes(s->registers[breaches[i]]);
}

/* Moves on to the next state. What rounding leaves in doubt is from then on taken to be anything. */
static void move_on(wb_shield *s)
{
    ball next[TRACKED + 1];
    for (int i = 0; i < TRACKED; i++)
        next[i] = s->registers[updates[i]];
    for (int i = 0; i < TRACKED; i++) {
        const port *p = &tracked[i];
        const ball b = next[i];
        if (p->type == BOOLEAN)
            s->registers[p->place] = b.error == 0.0 ? b : doubt;
        else if (p->type == WHOLE ? !(b.error < 0.25) : !is_number(b.value + b.error))
            s->registers[p->place] = (ball){(double)NAN, HUGE_VAL};
        else if (p->type == WHOLE)
            put(s->registers, p, round(b.value));
        else if (p->low - b.error <= b.value && b.value <= p->high + b.error)
            put(s->registers, p, clamped(b.value, p->low, p->high)); /* An update is proved to keep its range. */
        else
            put(s->registers, p, b.value);
    }
}

/* Ends a step whose disturbances are in the registers. The game reads them with the next inputs. */
static void take_disturbances(wb_shield *s)
{
    s->is_waiting = 0;
    s->is_misfed |= has_left_a_range(s, disturbances, WB_DISTURBANCES);
    if (BY_PLANS) {
        run_before(s->registers, s->hints, 0.0);
        judge(s);
        move_on(s);
    }
}

/* Ends a step as if it had been calm. Only a measurement can make up for that, and only if no formula reads them. */
static void skip_disturbances(wb_shield *s)
{
    for (int i = 0; i < WB_DISTURBANCES; i++)
        put(s->registers, &disturbances[i], neutral(&disturbances[i]));
    take_disturbances(s);
    s->is_adrift = 1;
    s->is_blind |= READS_DISTURBANCES;
}

static int agrees(wb_shield *s, const double *state)
{
    run_present(s->registers, s->hints, 0.0);
    for (int i = 0; i < WB_STATES; i++)
        if (!(fabs(s->registers[present[i]].value - state[i]) <= AGREEMENT * greater(fabs(state[i]), 1.0)))
            return 0;
    return 1;
}

void wb_reset(wb_shield *s)
{
    unsigned char *bytes = (unsigned char *)s;
    for (unsigned long i = 0; i < sizeof *s; i++)
        bytes[i] = 0;
    for (int i = 0; i < TRACKED; i++)
        put(s->registers, &tracked[i], first_values[i]);
    s->is_adrift = START_IS_OPEN;
}

void wb_disturb(wb_shield *s, const double *values)
{
    if (!s->is_waiting)
        return;
    if (!load(s, disturbances, WB_DISTURBANCES, values)) {
        s->is_misfed = 1;
        skip_disturbances(s);
    } else {
        take_disturbances(s);
    }
}

void wb_measure(wb_shield *s, const double *state)
{
    if (s->is_waiting)
        skip_disturbances(s);
    /* Formulas that are read a step late are proved for the tracked state, so one that agrees with it is let be. */
    if (READS_LATE && s->has_started && agrees(s, state))
        return;
    s->is_adrift = !load(s, states, WB_STATES, state);
    s->is_misfed |= s->is_adrift;
    s->is_vouched_for = 0;
    if (CARRIED >= 0)
        s->registers[CARRIED >= 0 ? CARRIED : 0] = no;
}

int wb_step(wb_shield *s, const double *input, double *action)
{
    double proposal[WB_OUTPUTS + 1] = {0.0};
    if (s->is_waiting)
        skip_disturbances(s);
    if (s->is_misfed)
        forget_plans(s);
    if (!load(s, inputs, WB_INPUTS, input))
        s->is_misfed = s->is_blind = 1;
    for (int i = 0; i < WB_OUTPUTS; i++) {
        const port *p = &outputs[i];
        const double far = FARTHEST_PROPOSAL * (p->high - p->low);
        proposal[i] = action[i] == action[i] ? clamped(action[i], p->low - far, p->high + far) : neutral(p);
        if (!is_number(proposal[i]))
            proposal[i] = neutral(p);
    }
    s->fuel = WB_BUDGET;
    const int is_accepted = choose(s, proposal);
    for (int i = 0; i < WB_OUTPUTS; i++)
        action[i] = s->registers[outputs[i].place].value;

    const int is_outside = s->is_misfed || has_left_a_range(s, inputs, WB_INPUTS) || has_left_a_range(s, states, WB_STATES);
    const int waits = BY_PLANS && WB_DISTURBANCES > 0;
    for (int i = 0; i < WB_DISTURBANCES && waits; i++)
        s->registers[disturbances[i].place] = (ball){(double)NAN, HUGE_VAL};
    if (BY_PLANS && (!waits || ASSUMPTIONS > 0))
        run_before(s->registers, s->hints, 0.0);
    if (!waits || ASSUMPTIONS > 0)
        judge(s);
    if (!waits)
        move_on(s);

    int status = is_accepted && !s->is_adrift && !s->is_blind ? WB_SAFE : WB_BEST_EFFORT;
    if (s->is_broken || is_outside)
        status = WB_ASSUMPTION_BROKEN;
    s->is_vouched_for = status == WB_SAFE;
    s->is_waiting = WB_DISTURBANCES > 0;
    s->is_misfed = 0;
    s->has_started = 1;
    return status;
}
