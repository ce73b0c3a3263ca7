/* The loss of a *table*: one loss per column, added up over the cells that are not missing.
 *
 *   column              loss                  best centre
 *   number              squared difference    mean
 *   number, Manhattan   absolute difference   median
 *   category            gamma if it differs   mode
 *
 * Every cost is computed in double, without a filter. A centre is d numbers and then m codes. To
 * the rest of the library a table is rows of a layout of its own (layout.c), whose "exact squared
 * distance" is this cost, and a loss (loss.c). */
#ifndef CKM_MIXED_H
#define CKM_MIXED_H

#include "state/state.h"

typedef struct {
    ckm_rows numbers; /* the weights that count are the table's, not these */
    const void *codes;
    int code_size;
    int64_t d, m; /* columns of numbers and of categories */
    bool absolute;
    double *scale;        /* of each number's differences */
    double gamma;         /* in the same units */
    int64_t *first_slots; /* m + 1: where each column's categories start in a list of all */
    double *overall;      /* in a fit, the centre of all rows */
} ckm_table;

static inline bool ckm_is_mixed(const ckm_matrix *X) {
    return X->metric == CKM_METRIC_MANHATTAN || X->ignore_nan || X->n_codes;
}

extern const ckm_loss ckm_table_loss;

/* Checks the rows and any centres, and opens them as a space (table.c). Costs are scaled to suit
 * the rows if `for_sums`, and else the centres. */
void ckm_table_open(ckm_context *context, ckm_space *space, const ckm_matrix *X,
                    const double *centers, int64_t n_centers, bool for_sums);

/* ---- Within this folder ---- */

/* The rows that stand for a table whose numbers have been surveyed (layout.c). */
ckm_rows ckm_rows_of_table(const ckm_table *table);

static inline const ckm_table *ckm_table_of(const ckm_rows *rows) { return rows->storage.values; }

static inline const void *ckm_codes_of(const ckm_table *table, int64_t row) {
    return (const char *)table->codes + row * table->m * table->code_size;
}

/* Moves each of the k centres that is `wanted` to the best place for the rows that have its label
 * (update.c). Returns the cycles spent. */
double ckm_find_centers(ckm_context *context, const ckm_rows *rows, const int32_t *labels,
                        const uint8_t *wanted, int64_t k, double *centers);

#endif
