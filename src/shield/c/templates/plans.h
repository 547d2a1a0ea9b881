typedef struct {
    double centre, error, radius;
    double slopes[@SYMBOLS@];
} wb_form;

typedef struct {
    wb_interval ranges[@SETS@];
    wb_form forms[@FORMS@];
} wb_sets;

/* Pushes of at most `size` on one variable, which take effect at each step from `first` to before `end`. */
typedef struct {
    int gain, variable, first, end;
    double size;
} wb_source;

typedef struct {
    wb_source sources[@SOURCES@];
    int open[@VARIABLES@];
    int count, gain;
} wb_tube;

typedef struct {
    wb_sets sets;
    wb_tube tube, kept;
    double nominal[@VARIABLES@], pushes[@VARIABLES@], radii[@VARIABLES@], spreads[@VARIABLES@], next[@VARIABLES@];
    int step;
} wb_rollout;

/* For each step and then for the haven, the nominal value of every variable. */
typedef struct {
    double stages[@STAGES@][@VARIABLES@];
    int track[2];
    int switch_step, length, is_committed;
} wb_plan;

typedef struct {
    double excess;
    int step;
} wb_excursion;

typedef struct {
    double normal[@OUTPUTS@];
    double limit, slack, weight;
} wb_cut;
@MEMBERS@
    wb_plan plans[2];
    wb_rollout rollout;
    wb_interval now[@VARIABLES@], expected[@VARIABLES@];
    double values[@VARIABLES@], old[@VARIABLES@];
    wb_excursion excursions[@SIDES@];
    wb_cut cuts[@CUTS@];
    int held, has_plan, plan_age;
    int favourite, favourite_track, is_doomed, way, refusals, shuns_finishers, cut_count;
