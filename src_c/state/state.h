/* A clustering in progress: k centres, a label for each row, and what each cluster costs.
 *
 * Between any two calls below, the rows are assigned to the centres, unless the call says
 * otherwise. The state does not know what a row costs or how it gets its label. It asks its *loss*
 * (loss.h) for the first and its *assignment* (assignment.h) for the second.
 *
 * A centre keeps its number for as long as it exists, and ckm_move_center is its only writer.
 *
 * Work is counted in cycles, from labels and shapes alone, so it is the same on every machine. */
#ifndef CKM_STATE_H
#define CKM_STATE_H

#include "nearest/tracker.h"
#include "state/assignment.h"
#include "state/loss.h"

struct ckm_state {
    ckm_context *context;
    const ckm_space *space;
    const ckm_rows *rows;
    int64_t k, capacity;
    int64_t n_fixed;          /* the first centres, which nothing moves or removes */
    const double *centers;    /* points */
    double *writable_centers; /* the same, for ckm_move_center alone */
    int32_t *labels;          /* -1 for an omitted row */
    double *withinss;         /* as of the last ckm_state_inertia */
    double *spare;            /* two points per worker */
    double work;

    const ckm_loss *loss;
    void *of_loss;
    /* The loss points these at its own arrays when it is opened. */
    int32_t *counted;     /* the cluster that each row is counted in */
    uint8_t *off_center;  /* per cluster: its centre may not be the best for its rows */
    const double *spread; /* NULL, or each cluster's mean cost, as a hint for pruning */

    const ckm_assignment *assignment;
    void *of_assignment;
    double *prices;      /* per cluster: what the assignment adds to the cost of joining it */
    ckm_tracker tracker; /* knows the nearest centres; every assignment uses its finder */
};

/* Opens a state that has no centres yet, and whose rows go to the nearest one. `labels` has room
 * for all rows. With `in_place` the loss keeps no copy of the labels, and so can follow only an
 * assignment that tells it of each move. */
void ckm_state_open(ckm_context *context, ckm_state *state, const ckm_space *space,
                    const ckm_loss *loss, int32_t *labels, ckm_tracker_options options,
                    bool in_place);

static inline const double *ckm_center(const ckm_state *state, int64_t cluster) {
    CKM_ASSERT(cluster >= 0 && cluster < state->capacity);
    return state->centers + cluster * state->rows->stride;
}

/* Room for two points, one after the other. */
static inline double *ckm_spare_point(const ckm_state *state, int worker) {
    return state->spare + worker * (2 * state->rows->stride + CKM_POINT_PADDING);
}

/* A cluster's rows of positive weight. */
static inline int64_t ckm_members(const ckm_state *state, int64_t cluster) {
    return state->loss->members(state, cluster);
}

static inline bool ckm_is_empty(const ckm_state *state, int64_t cluster) {
    return ckm_members(state, cluster) == 0;
}

static inline double ckm_cluster_weight(const ckm_state *state, int64_t cluster) {
    return state->loss->weight(state, cluster);
}

/* The fixed centres come first. Code outside this folder asks these three, and not the count. */
static inline int64_t ckm_first_free(const ckm_state *state) { return state->n_fixed; }

static inline bool ckm_is_fixed(const ckm_state *state, int64_t cluster) {
    return cluster < state->n_fixed;
}

static inline double ckm_fixed_share(const ckm_state *state) {
    return (double)state->n_fixed / (double)state->k;
}

/* A fixed centre acts as one more row in its cluster, so heavy that the others cannot pull it
 * away. Whatever weighs clusters or keeps them from emptying asks these two, and needs to know
 * no more. */
static inline int64_t ckm_occupants(const ckm_state *state, int64_t cluster) {
    return ckm_members(state, cluster) + (cluster < state->n_fixed);
}

static inline double ckm_mass(const ckm_state *state, int64_t cluster) {
    return cluster < state->n_fixed ? 0x1p48 : ckm_cluster_weight(state, cluster);
}

/* Whether many clusterings have the very same cost. */
static inline bool ckm_has_plateaus(const ckm_state *state) { return !state->loss->is_smooth; }

/* Whether there is a centre that could go elsewhere, and another to take its rows. */
static inline bool ckm_can_swap(const ckm_state *state) {
    return state->k > CKM_MAX(state->n_fixed, 1);
}

/* The cycles of one assignment of all rows. Budgets are stated as multiples of this. */
static inline double ckm_state_pass(const ckm_state *state) {
    return state->assignment->pass_work(state);
}

/* The cycles of a row that annealing lets rest, and of one that it measures against a shortlist. */
enum { CKM_RESTING_WORK = 3 };
static inline double ckm_visit_work(double entries, int64_t width) {
    return 40 + 0.6 * entries + (double)width * (12 + entries / 5);
}

/* Gives another state any limits that this one has. */
static inline void ckm_pass_on_limits(const ckm_state *state, ckm_state *other) {
    if (state->assignment->pass_on && !other->context->status)
        state->assignment->pass_on(state, other);
}

/* Ends an approximate assignment, and returns whether there was one. The labels stay as they are
 * until the rows are next assigned. */
static inline bool ckm_make_exact(ckm_state *state) {
    if (!state->assignment->is_approximate) return false;
    ckm_tracker_forget(&state->tracker, state->k);
    state->assignment = &ckm_nearest_assignment;
    return true;
}

/* ---- Moving centres. The rows are then not assigned. ---- */

/* Puts a centre on a point, or returns false if it is fixed. Tasks may move different centres side
 * by side. */
bool ckm_move_center(ckm_state *state, int64_t cluster, const double *point);

/* Puts the first `count` centres on these points for good. */
void ckm_fix_centers(ckm_state *state, const double *points, int64_t count);

/* Puts a centre on a row, by way of state->spare. */
void ckm_move_center_to_row(ckm_state *state, int64_t cluster, int64_t row);

/* Puts the first `count` centres on these points. */
void ckm_move_centers(ckm_state *state, const double *points, int64_t count);

/* The caller's centres become the first `count`. */
void ckm_import_centers(ckm_state *state, const double *centers, int64_t count);

/* ---- After centres have been moved ---- */

/* Assigns all rows afresh to the first k centres. */
void ckm_state_restart(ckm_state *state, int64_t k);

/* The same, where the present labels were made for these very centres, and may be kept. */
void ckm_state_recount(ckm_state *state);

/* Puts the centres on k points first. */
void ckm_state_restart_from(ckm_state *state, const double *centers, int64_t k);

/* The same for a state that was assigned, if most rows will keep their label. If the assignment
 * needs hints, each row's label must name a centre near it. */
void ckm_state_resize(ckm_state *state, int64_t k);

/* ---- The two halves of an iteration ---- */

/* Refills empty clusters and moves each centre to the best place for its rows, which are then no
 * longer assigned. Returns the summed squared shift, if the loss measures it. */
double ckm_state_update(ckm_state *state);

/* Assigns the rows after centres have moved a little. Returns how many changed cluster. */
static inline int64_t ckm_state_assign(ckm_state *state) {
    return state->context->status ? 0 : state->assignment->follow(state);
}

/* Fills withinss, and returns its sum. */
double ckm_state_inertia(ckm_state *state);

/* ---- A copy to come back to ---- */

typedef struct {
    int64_t k;
    double *centers, *prices, *withinss;
    int32_t *labels; /* NULL unless asked for */
    double inertia;  /* infinite until something is kept */
} ckm_snapshot;

ckm_snapshot ckm_snapshot_open(const ckm_state *state, int64_t k, bool with_labels);

/* Copies a state of snapshot->k clusters whose withinss is up to date. */
void ckm_snapshot_keep(ckm_snapshot *snapshot, const ckm_state *state, double inertia);

/* Puts back the centres, the prices and any hints. The rows are then not assigned. */
void ckm_snapshot_recall(const ckm_snapshot *snapshot, ckm_state *state);

/* The same, and assigns the rows. */
void ckm_snapshot_restore(const ckm_snapshot *snapshot, ckm_state *state);

#endif
