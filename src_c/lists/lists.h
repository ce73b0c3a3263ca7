/* The lists of an inverted index. A query probes the lists whose squared distance plus offset is
 * least, and should find its nearest neighbours after few rows.
 *
 * Every row stands for a query, and its neighbours for the answer. A few rows are *held out*: they
 * get lists, but are nobody's neighbour and teach nothing, so that they can judge each step. */
#ifndef CKM_LISTS_H
#define CKM_LISTS_H

#include "state/state.h"

enum { CKM_NEIGHBORS = 10, CKM_WIDEST_GRAPH = 32, CKM_LEAST_INDEXED = 16 };

/* The squared distances in filter space from one row to the points `ids` of a panel, alike on
 * every machine. Those that bytes cannot give are negative, and are for the caller to measure. */
static inline void ckm_guess_distances(const ckm_panel *panel, const ckm_single_row *row,
                                       const int32_t *ids, int64_t count, float *distances) {
    bool has_bytes = panel->coder && panel->coder->size == 1 && row->length < CKM_FAR_ROW;
    float least = ckm_least_trusted(row->rounding.unit);
    if (has_bytes) panel->coder->score_row(panel, row, ids, count, distances);
    for (int64_t i = 0; i < count; i++)
        if (!(has_bytes && distances[i] >= least && distances[i] < CKM_SCORE_CEILING))
            distances[i] = -1;
}

static inline float ckm_filtered_distance(const ckm_space *space, int64_t row,
                                          const double *point) {
    double unit = space->frame.filter_unit,
           distance = ckm_distance(space, row, point) * unit * unit;
    return (float)CKM_MIN(distance, CKM_PARKED);
}

/* Keys sort by a cost that is not negative, and then by a number. */
static inline uint64_t ckm_key(float cost, uint32_t number) {
    return (uint64_t)ckm_bits_of_float(cost) << 32 | number;
}

static inline float ckm_cost_of_key(uint64_t key) {
    return ckm_float_of_bits((uint32_t)(key >> 32));
}

/* ---- The neighbours (graph.c) ---- */

typedef struct {
    const uint8_t *is_held_out;
    int32_t *order;     /* all rows, with near ones together */
    int32_t *neighbors; /* CKM_NEIGHBORS for each row, found roughly */
    /* The squared distance in filter space at which a row has them. None is far below the rest. */
    float *radii;
    /* The rows that have each one as a neighbour, from askers[starts[row]] on. */
    int32_t *starts, *askers;
} ckm_graph;

/* The finder lends its tiles, and tells whether bytes suit the rows. */
ckm_graph ckm_find_graph(const ckm_finder *finder, const uint8_t *is_held_out, double effort,
                         ckm_random *random);

/* ---- The lists in the making ---- */

typedef struct {
    ckm_state state; /* its centres and labels; the rows are not assigned */
    ckm_graph graph;
    double *offsets; /* in exact space; the least is 0 */
    int64_t *sizes;
    double length; /* that nearly all rows have, or 0. The centres then have it too */
} ckm_lists;

/* Puts a centre on a point, which it may change, or as near to it as is allowed. */
void ckm_place_center(ckm_lists *lists, int64_t list, double *point);

/* Writes a row's key at each of the lists `ids`. The state's finder must be loaded. */
void ckm_probing_keys(const ckm_lists *lists, int64_t row, const int32_t *ids, int64_t count,
                      int worker, float *room, uint64_t *keys);

/* ---- Recall (recall.c) ---- */

typedef struct {
    int64_t count;
    int32_t *rows, *neighbors; /* the held-out rows, and their true neighbours */
    /* For 1 to k probes: the rows scanned, and the share of the neighbours found, on average. */
    double *scanned, *recall;
} ckm_queries;

/* Finds the neighbours of queries whose count and rows are set. */
void ckm_answer_queries(const ckm_lists *lists, ckm_queries *queries);

void ckm_measure_recall(ckm_lists *lists, ckm_queries *queries);

/* The probes that reach a recall, with a fraction of the last; and the rows that they scan. */
double ckm_probes_for(const ckm_queries *queries, double recall);
double ckm_scanned_for(const ckm_queries *queries, double recall);

/* ---- Training (training.c) ---- */

/* Trains the centres and offsets for one epoch at this rate, and then gives each row the list in
 * which it is best found. A row looks at its first `width` lists. No list ends empty. */
void ckm_train_lists(ckm_lists *lists, int64_t width, double rate);

/* ---- The whole (lists.c) ---- */

/* `space` is that of X, which has at least CKM_LEAST_INDEXED dense rows and no weights. */
void ckm_make_lists(ckm_context *context, const ckm_space *space, const ckm_matrix *X, int64_t k,
                    const ckm_options *options, ckm_result *result, double *scanned,
                    double *recall);

#endif
