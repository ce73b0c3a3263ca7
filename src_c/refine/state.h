/* A clustering in progress: centres, each row's label, and each cluster's sums. */
#ifndef CKM_STATE_H
#define CKM_STATE_H

#include "nearest/near.h"
#include "nearest/tracker.h"
#include "refine/tally.h"
#include "sizes/sizes.h"

typedef struct {
    ckm_context *context;
    const ckm_space *space;
    const ckm_rows *rows;
    int64_t k, capacity;
    double *centers;  /* points */
    double *withinss; /* as of the last ckm_state_inertia */
    double *shifts;   /* squared, in the last update */
    double *spare;    /* a point per worker */
    ckm_tracker tracker;
    ckm_tally tally;
    bool is_lean; /* it keeps nothing per row but the labels, so every assignment starts afresh */
    /* NULL, or rows look only at the centres near their own. Work is then counted in such passes.
     */
    ckm_near *nearby;
    int64_t list_width, list_age;
    /* NULL, or rows are assigned under its limits. Work is then counted in its cycles. */
    ckm_sizer *sizer;
    double work; /* in full assignments; counted from labels alone, so the same on every machine */
} ckm_state;

void ckm_state_open(ckm_context *context, ckm_state *state, const ckm_space *space, int32_t *labels,
                    ckm_tracker_options options);

void ckm_state_open_lean(ckm_context *context, ckm_state *state, const ckm_space *space,
                         int32_t *labels, ckm_tracker_options options);

/* Makes an assigned state's search approximate, with lists of this width, or changes the width. */
void ckm_state_narrow(ckm_state *state, ckm_near *nearby, int64_t width);

/* Makes the search exact again, and assigns the rows. */
void ckm_state_widen(ckm_state *state);

/* Counts one more use of a narrowed state's lists, and renews them now and then. */
void ckm_state_age_lists(ckm_state *state);

/* The cycles in one unit of state->work. Gathering rows by cluster costs as much as 32 centres. */
static inline double ckm_state_pass_work(const ckm_state *state) {
    return ckm_pass_work(state->rows, state->nearby ? state->list_width + 32 : state->k);
}

static inline double *ckm_center(const ckm_state *state, int64_t cluster) {
    CKM_ASSERT(cluster >= 0 && cluster < state->capacity);
    return state->centers + cluster * state->rows->stride;
}
static inline double *ckm_spare_point(const ckm_state *state, int worker) {
    return state->spare + worker * (state->rows->stride + CKM_POINT_PADDING);
}
static inline const int32_t *ckm_labels(const ckm_state *state) { return state->tracker.labels; }
static inline int64_t ckm_members(const ckm_state *state, int64_t cluster) {
    return (int64_t)ckm_totals(&state->tally, cluster)[CKM_MEMBERS];
}
static inline bool ckm_is_empty(const ckm_state *state, int64_t cluster) {
    return ckm_members(state, cluster) == 0;
}
static inline double ckm_cluster_weight(const ckm_state *state, int64_t cluster) {
    return ckm_totals(&state->tally, cluster)[CKM_WEIGHT];
}

/* Assigns all rows afresh to the first k centres. A narrowed state takes its labels as hints. */
void ckm_state_restart(ckm_state *state, int64_t k);

/* The same for centres that the caller gave, of which many may be equal. */
void ckm_state_restart_given(ckm_state *state, int64_t k);

/* The same for an assigned state in which most rows will keep their label. */
void ckm_state_resize(ckm_state *state, int64_t k);

/* Copies k points to the centres, and restarts. */
void ckm_state_restart_from(ckm_state *state, const double *centers, int64_t k);

/* Assigns the rows after centres have moved. Returns how many changed cluster, or may have. */
int64_t ckm_state_assign(ckm_state *state);

/* Refills empty clusters, moves centres to their means, and returns the summed squared shift. */
double ckm_state_update(ckm_state *state, bool round);

/* Fills withinss for the counted rows and the present centres, and returns the sum. */
double ckm_state_inertia(ckm_state *state);

/* What moving the centres to their means would take off that. */
double ckm_state_pending_gain(ckm_state *state);

/* Whether no cluster is empty, and none would lose more than this share of its own sum by that. */
bool ckm_state_is_centered(ckm_state *state, double share);

/* The inertia that a single cluster would have. */
double ckm_state_total(ckm_state *state);

/* The limit on the summed squared shift that the caller's `tol` stands for. */
double ckm_state_tolerance(ckm_state *state, double tol);

/* ---- Empty clusters (refill.c) ---- */

/* Counts one of the costliest rows in each empty cluster. Returns how many were refilled. */
int64_t ckm_refill(ckm_state *state);

/* Lists those rows instead, as if the clusters had these numbers of members. Ends the state. */
int64_t ckm_list_refills(ckm_state *state, const int64_t *members, int64_t *picks);

/* Moves the centres of empty clusters onto costly rows until none is empty, or none can be filled.
 */
void ckm_settle(ckm_state *state);

#endif
