/* What the search asks of an assignment: to label the rows for given centres, and to add what that
 * took to state->work. The kinds are in assignment/. */
#ifndef CKM_ASSIGNMENT_H
#define CKM_ASSIGNMENT_H

#include "state/loss.h"

typedef struct {
    /* Labels every row for centres that may be anywhere. */
    void (*restart)(ckm_state *state);
    /* Labels the rows for centres that have moved a little, and has the loss follow. Returns how
     * many rows changed cluster. */
    int64_t (*follow)(ckm_state *state);
    /* The cycles of one pass over all rows. */
    double (*pass_work)(const ckm_state *state);

    /* Whether sizes are limited. Then k cannot change, each place among the centres has limits of
     * its own, no cluster is ever without rows, and state->prices tell which limits bind. */
    bool has_limits;
    /* Whether a row may keep a label although another centre is nearer. */
    bool is_approximate;

    /* ---- Optional ---- */

    /* Gives another state these limits. Its rows are the same, or a sample of them. */
    void (*pass_on)(const ckm_state *state, ckm_state *other);
    /* A quicker `restart`, for labels that name a centre near each row. */
    void (*restart_near)(ckm_state *state);
    /* The centres near one, itself first and the nearer before the further. Without this,
     * all are. */
    const int32_t *(*neighbors)(const ckm_state *state, int64_t cluster, int64_t *count);
} ckm_assignment;

static inline bool ckm_needs_hints(const ckm_assignment *assignment) {
    return assignment->restart_near != NULL;
}

/* Each row takes its nearest centre (nearest.c). A state starts with this one. */
extern const ckm_assignment ckm_nearest_assignment;

#endif
