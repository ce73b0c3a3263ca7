/* Clustering by a cost that adds one loss per column, and skips missing cells.
 *
 *   column              loss                  best centre
 *   number              squared difference    mean
 *   number, Manhattan   absolute difference   median
 *   category            gamma if it differs   mode
 *
 * Every cost is computed in double, without a filter. A centre is d numbers and then m codes. */
#ifndef CKM_MIXED_H
#define CKM_MIXED_H

#include "rows/sample.h"

typedef struct {
    ckm_rows rows; /* the numbers, and all rows' weights */
    const void *codes;
    int code_size;
    int64_t d, m, size; /* columns of numbers, of categories, and both */
    bool absolute;
    int exponent;         /* of the power of two in `scale` */
    double *scale;        /* of each number's differences */
    double gamma;         /* in the same units */
    int64_t *first_slots; /* m + 1: where each column's categories start in a list of all */
    double *overall;      /* in a fit, the centre of all rows */
} ckm_table;

static inline bool ckm_is_mixed(const ckm_matrix *X) {
    return X->metric == CKM_METRIC_MANHATTAN || X->ignore_nan || X->n_codes;
}

/* ---- Tables (table.c) ---- */

/* Checks the rows and any centres. Costs are scaled to suit the rows if `for_sums`, and else the
 * centres. */
void ckm_table_open(ckm_context *context, ckm_table *table, const ckm_matrix *X,
                    const double *centers, int64_t n_centers, bool for_sums);

ckm_table ckm_table_subset(ckm_context *context, const ckm_table *table, ckm_sample sample);

static inline const void *ckm_codes_of(const ckm_table *table, int64_t row) {
    return (const char *)table->codes + row * table->m * table->code_size;
}

/* A row as a centre, with table->overall in its missing cells. */
void ckm_table_load(const ckm_table *table, int64_t row, double *center);

static inline double ckm_table_unscale(const ckm_table *table, double cost) {
    return ldexp(cost, -table->exponent * (table->absolute ? 1 : 2));
}

/* Cycles to measure every row against k centres. */
static inline double ckm_table_work(const ckm_table *table, int64_t k) {
    return (double)table->rows.n *
           (40 + 3 * (double)table->size +
            (double)k * (0.5 + (double)table->d / 3 + (double)table->m / 16));
}

/* ---- Costs (costs.c) ---- */

/* Shown the rows that are not omitted, a tile at a time. Only its rows, count and exact are set,
 * the last to their k costs, which may be overwritten. */
typedef void ckm_costs_visit(void *job, ckm_tile *tile, int64_t segment);

/* Each lane's least cost, the first centre that has it, and the next least. */
typedef struct {
    double best[CKM_MAX_TILE_ROWS], second[CKM_MAX_TILE_ROWS], labels[CKM_MAX_TILE_ROWS];
} ckm_cheapest;

static inline void ckm_find_cheapest(const ckm_table *table, const ckm_tile *tile, int64_t k,
                                     ckm_cheapest *out) {
    table->rows.kernels->exact_best_two(tile, k, out->best, out->second, out->labels);
}

enum { CKM_MOST_SEGMENTS = 256 };

/* Rows are visited in order within segments that depend on their number alone. Returns how many
 * there were. */
int64_t ckm_visit_costs(ckm_context *context, const ckm_table *table, const double *centers,
                        int64_t k, ckm_costs_visit *visit, void *job);

/* ---- A clustering in progress (grouping.c) ---- */

typedef struct {
    ckm_context *context;
    const ckm_table *table;
    int64_t k;
    double *centers;
    int32_t *labels;
    double *costs;     /* per row */
    double *withinss;  /* per cluster, like the next two */
    int64_t *members;  /* rows of positive weight */
    uint8_t *is_stale; /* its centre is not the best for its rows */
    double cost, work; /* the sum of withinss; the cycles spent */
} ckm_grouping;

void ckm_grouping_open(ckm_context *context, ckm_grouping *self, const ckm_table *table,
                       int32_t *labels, int64_t capacity);

/* Labels the rows for the first k centres, and returns how many changed. `anew` if the centres
 * have. */
int64_t ckm_grouping_assign(ckm_grouping *self, bool anew);

/* Moves the centres of empty clusters onto costly rows. Returns how many. */
int64_t ckm_grouping_refill(ckm_grouping *self);

/* Moves each stale centre to the best place for its rows (update.c). */
void ckm_grouping_update(ckm_grouping *self);

/* ---- Searching (search.c) ---- */

/* Adds centres at rows until there are k or no row costs anything: each the best of several drawn
 * by cost, or all drawn by weight. The rows must be assigned, unless there is no centre yet; they
 * end assigned. */
void ckm_grouping_seed(ckm_grouping *self, int64_t k, bool by_cost, ckm_random *random);

/* Assigns and updates in turn until an iteration gains less than this share of the cost. Returns
 * whether it did, or reached a fixed point. */
bool ckm_grouping_descend(ckm_grouping *self, int64_t max_iter, double slow);

int64_t ckm_relocation_capacity(int64_t k);

/* Relocates centres until self->work reaches the limit. */
void ckm_grouping_relocate(ckm_grouping *self, double work_limit, ckm_random *random);

/* ---- Whole calls (fit.c, measure.c) ---- */

void ckm_fit_mixed(ckm_context *context, ckm_table *table, int64_t k, const ckm_options *options,
                   bool keep_order, ckm_result *result);
void ckm_assign_mixed(ckm_context *context, const ckm_table *table, const double *centers,
                      int64_t k, int32_t *labels, double *costs);
void ckm_transform_mixed(ckm_context *context, const ckm_table *table, const double *centers,
                         int64_t k, void *distances);

#endif
