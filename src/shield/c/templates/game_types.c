/* ---- The game ---- */

/* Its rank is 0 if it breaks a guarantee now, and 1 if it enters a losing state. Higher ones only guide the search. */
typedef struct {
    conjunction when;
    int rank, read_count;
    const int *reads;
} threat;

/* Outputs that are chosen together: their places in an action, what they move, their threats, and the fallback's actions. */
typedef struct {
    int width;
    const int *places;
    routine moved;
    int first_threat, threat_count, highest_rank, candidate_count;
    const int *candidates;
} output_group;
