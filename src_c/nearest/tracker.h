/* Keeps every row labelled with its nearest centre while the centres move, and skips most of the
 * work with bounds. The labels are exactly those of a full scan, so nothing here (strategy, block
 * size, number of threads) can change a result.
 *
 * Each row has an upper bound on the distance to its centre and a lower bound on that to any other
 * (Hamerly). A row whose bounds cross is scanned again, against fewer than k centres where
 * possible. In separations.c, rows of one cluster share a tile, and the triangle inequality picks
 * its candidates. In elkan.c, for many columns, a bound per row and centre picks them row by row.
 * With thousands of centres, groups.c rules them out a group at a time.
 *
 * Rows of few columns keep no bounds, but are scanned in boxes (boxes.h). */
#ifndef CKM_TRACKER_H
#define CKM_TRACKER_H

#include "nearest/boxes.h"

typedef struct {
    int32_t *doubtful, *sorted; /* positions within a block */
    int32_t *ids, *starts;
    uint32_t *marks;
    float *scores;
    double rows_scanned, pairs_scored;
    char separation[64];
} ckm_scratch;

typedef struct {
    ckm_finder finder;
    int32_t *labels;
    double *distances;    /* rows without a filter keep no bounds, but each one's cost */
    bool expects_twins;   /* set this if many centres may be equal at the next restart */
    ckm_boxes *boxes;     /* NULL, or they take the place of the bounds */
    float *upper, *lower; /* in filter space; NULL with boxes, or if there is no room for them */
    double *seen;         /* the centres at the last update */
    float *drifts;        /* how far each has moved since */
    bool bounds_are_void; /* until the next full scan */
    ckm_motion *motion;
    ckm_scratch *scratch;   /* one per worker */
    int64_t n_tasks, width; /* width is k, padded to whole tiles */

    float *separations;   /* NULL, or k x width lower bounds on squared distances between centres */
    ckm_space of_centers; /* for the separations: the centres as rows */
    int separations_idle; /* updates to go before they are tried again */

    uint8_t *byte_bounds;    /* NULL, or n x width lower bounds */
    bool uses_byte_bounds;   /* in place of the separations, until the next restart */
    ckm_ruler *rulers;       /* per row */
    float *paths;            /* for each recent epoch, how far each centre has travelled since */
    uint32_t epoch;          /* updates since the last restart */
    double budget;           /* the bytes that may go to what a fit could do without */
    bool is_short_of_memory; /* the caller has capped the bounds, here or on a level above */
} ckm_tracker;

typedef struct {
    int64_t capacity; /* of centres */
    bool keep_bounds; /* without them, every update is a full scan */
    bool steers;      /* a search will go by its scores */
    bool has_limits;  /* its finder will serve an assignment under limits */
    bool copies_rows; /* as integer copies or in boxes, if either suits them: passes will be many */
    bool ties_by_position; /* as for a finder */
    int64_t max_bytes;     /* for bounds and integer copies; 0 is the size of the rows, or 64 MB */
} ckm_tracker_options;

void ckm_tracker_open(ckm_context *context, ckm_tracker *tracker, const ckm_space *space,
                      const double *centers, int32_t *labels, ckm_tracker_options options);

/* Labels every row afresh, for the first k centres. */
void ckm_tracker_restart(ckm_tracker *tracker, int64_t k);

/* Makes the next update a restart, because others have changed the labels or the centres. */
static inline void ckm_tracker_forget(ckm_tracker *tracker, int64_t k) {
    tracker->finder.k = k;
    tracker->bounds_are_void = true;
}

/* Catches up with the centres. `spread` is each cluster's mean exact squared distance, as
 * a hint. */
void ckm_tracker_update(ckm_tracker *tracker, const double *spread);

/* Makes ckm_tracker_lead valid until the centres next move. */
void ckm_tracker_measure_leads(ckm_tracker *tracker);

/* A lower bound on a row's distance to any other centre, over that to its own. */
static inline double ckm_tracker_lead(const ckm_tracker *tracker, int64_t row) {
    if (tracker->boxes) return tracker->boxes->leads[row];
    if (!tracker->upper || !(tracker->lower[row] > tracker->upper[row])) return 0;
    return (double)tracker->lower[row] / tracker->upper[row];
}

/* ---- Between the strategies ---- */

/* A ckm_visit: stores the outcome for a tile's rows. */
void ckm_tracker_store(void *tracker, const ckm_tile *tile);

/* Scans a filled tile among all centres, and stores the outcome. */
static inline void ckm_tracker_tile(ckm_tracker *tracker, ckm_tile *tile) {
    ckm_tile_nearest(&tracker->finder, tile, NULL, tracker->finder.k);
    ckm_tracker_store(tracker, tile);
}

void ckm_separations_open(ckm_tracker *tracker, int64_t capacity, int64_t width);
/* Whether the separations would leave most of a few sample rows with few candidates. */
bool ckm_separations_look_wide(const ckm_tracker *tracker);
void ckm_separations_measure(ckm_tracker *tracker, const double *spread);
void ckm_separations_scan(ckm_tracker *tracker, int64_t first_row, int64_t count, int worker);

/* Opens the byte bounds if they fit in this many bytes. */
void ckm_elkan_open(ckm_tracker *tracker, int64_t width, double budget);
void ckm_elkan_advance(ckm_tracker *tracker, bool restart);
void ckm_elkan_store(ckm_tracker *tracker, const ckm_tile *tile);
void ckm_elkan_scan(ckm_tracker *tracker, int64_t first_row, int64_t count, int worker);

#endif
