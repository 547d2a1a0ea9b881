/* For each step and then for the equilibrium: every variable's nominal value, and the set that it was checked for. */
typedef struct {
    double nominal[@STAGES@][@VARIABLES@], errors[@VARIABLES@];
    wb_interval sets[@SET_STAGES@][@VARIABLES@];
    int gains[2], switch_step, tube, start, length;
} wb_backup;

typedef struct {
    double centre, error, radius, slopes[@SYMBOLS@];
} wb_form;

/* Disturbances of at most `size` on one variable, which take effect at each step from `first` to before `end`. */
typedef struct {
    int gain, variable, first, end;
    double size;
} wb_source;

typedef struct {
    wb_source sources[@SOURCES@];
    int open[@VARIABLES@], count, gain, old_gain;
} wb_tube;

typedef struct {
    double excess;
    int step;
} wb_excursion;
@MEMBERS@
    wb_backup backups[2];
    int held, is_held, step;
    double action[@OUTPUTS@], errors[@VARIABLES@], residual[@VARIABLES@];
    /* The check that is under way. */
    wb_interval ranges[@RANGES@], next[@VARIABLES@];
    wb_form forms[@FORMS@];
    wb_tube tube, kept;
    double nominal[@VARIABLES@], radii[@VARIABLES@], bounds[@VARIABLES@], blurs[@OUTPUTS@], spreads[@OUTPUTS@];
    int is_open, cleared;
    /* The search. */
    wb_excursion excursions[@SIDES@];
    int choice, refusals, favourite, pair, is_doomed;
