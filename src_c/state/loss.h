/* What the search asks of a loss.
 *
 * A loss has two halves. What concerns one row, namely its cost at a centre and its value as a
 * centre, is in the layout of its rows (rows/rows.h). What concerns a cluster is here. Each call
 * covers a pass or a cluster, so calling through a pointer costs nothing. Functions add the cycles
 * that they spend to state->work. */
#ifndef CKM_LOSS_H
#define CKM_LOSS_H

#include "runtime/random.h"

typedef struct ckm_state ckm_state;

/* Some rows to be cut in two. */
typedef struct {
    int32_t *rows;         /* those of the first half come to the front */
    int64_t count, facing; /* the first cut faces the row at this position */
    int64_t first_count;   /* set by the cut */
    /* NULL, or a centre that cannot move. It keeps the second half. */
    const double *fixed;
    uint8_t *sides; /* room for one per row */
    double *room;   /* for CKM_BISECTION_POINTS points */
    int worker;
} ckm_bisection;

enum { CKM_BISECTION_POINTS = 5 };

/* A heat of h makes a row's own cluster dearer by about h times the row's share of it. */
typedef struct {
    int64_t sweeps;
    double first_heat, last_heat;
} ckm_schedule;

enum { CKM_LONGEST_SHORTLIST = 16 };

/* The rows that are not omitted, and for each of them `width` centres in no particular order. Rows
 * that shared a cluster when this was made lie together. */
typedef struct {
    int32_t *rows, *centers;
    int64_t count, width;
} ckm_shortlists;

typedef struct {
    /* Random swaps to make first. If there are any, the centres were at a local minimum. */
    int64_t shakes;
    ckm_random *random;
    double sweep_work; /* that one look at every cluster may take */
    double work_limit;
} ckm_swap_request;

typedef struct {
    /* Sets state->of_loss, counted and off_center. `in_place` is as for ckm_state_open. */
    void (*open)(ckm_state *state, bool in_place);

    /* ---- Counting rows in clusters ---- */

    /* Forgets all rows, and counts each in the cluster of its label. */
    void (*recount)(ckm_state *state);
    /* The same, after centres have been added, removed or moved far, but most rows have stayed. */
    void (*resize)(ckm_state *state);
    /* Follows the labels, and returns how many rows of positive weight changed cluster. */
    int64_t (*follow)(ckm_state *state);
    /* Counts one row in another cluster. A run of moves ends with `review`. */
    void (*move)(ckm_state *state, int64_t row, int32_t to);
    void (*review)(ckm_state *state);

    int64_t (*members)(const ckm_state *state, int64_t cluster);
    double (*weight)(const ckm_state *state, int64_t cluster);

    /* ---- Centres and costs ---- */

    /* Moves each centre that is off centre to the best place for its rows. Returns the summed
     * squared shift if the loss is smooth, and otherwise 0. */
    double (*update)(ckm_state *state);
    /* Fills state->withinss. */
    void (*measure)(ckm_state *state);
    /* The cost that a single cluster would have. */
    double (*total)(ckm_state *state);
    /* For each cluster, what removing its centre would add to the cost, and the cluster that would
     * take most of its rows. There are at least two. */
    void (*weigh_removals)(ckm_state *state, double *harms, int32_t *heirs);

    /* Whether every point between two centres is a centre too, and the cost grows with the square
     * of a shift. Descents then use momentum, and stop by the size of the shift. */
    bool is_smooth;

    /* ---- Optional ---- */

    /* Moves the heir's centre to the best place for the rows of both clusters. Tasks may call
     * it. */
    void (*absorb)(ckm_state *state, int64_t heir, int64_t gone, int worker);
    /* Splits a cluster across the direction of one of its rows, and gives one half to the centre
     * `second`. */
    void (*split)(ckm_state *state, int64_t cluster, int64_t row, int64_t second);
    /* Moves single rows while that gains, for at most these passes and until state->work reaches
     * the limit. The rows end assigned. */
    void (*move_rows)(ckm_state *state, int64_t passes, double work_limit);
    /* Cuts rows in two, and returns what a centre for each half gains, or 0. Tasks may call it. */
    double (*bisect)(const ckm_state *state, ckm_bisection *cut);
    /* Moves single rows within their shortlists, in sweeps over all of them. The centres end at
     * their best places, but the labels are not the nearest. False, with no row moved, if the cost
     * rose. */
    bool (*anneal)(ckm_state *state, ckm_shortlists lists, ckm_schedule schedule);
    /* Moves a centre to a better place for a few rows, and updates their distances to it. False if
     * it knows none. A loss that has this gives no two clusters one centre. */
    bool (*recenter)(const ckm_state *state, const int32_t *rows, int64_t count, double *distances,
                     double *center);
    /* Swaps single centres for rows while that gains. The labels may be those of other centres,
     * but the rows end assigned. */
    void (*interchange)(ckm_state *state, ckm_swap_request asked);
} ckm_loss;

#endif
