/* A counting sort in which each part of the rows has counts of its own. It is stable, so the number
 * of parts changes nothing. */
#include "runtime/roster.h"

enum { CYCLES_PER_ROW = 8, LEAST_ROWS_PER_COUNT = 4 };

typedef struct {
    const int32_t *labels;
    int64_t count, k, n_parts;
    int32_t *places; /* per part and cluster: the rows there are, then those in earlier parts */
    int32_t *starts, *sorted;
} sorting;

static void count_part(void *job, int64_t task, int worker) {
    const sorting self = *(sorting *)job;
    ckm_range part = ckm_piece(self.count, self.n_parts, task);
    int32_t *counts = self.places + task * self.k;
    for (int64_t row = part.begin; row < part.end; row++)
        if (self.labels[row] >= 0) counts[self.labels[row]]++;
    (void)worker;
}

static void place_part(void *job, int64_t task, int worker) {
    const sorting self = *(sorting *)job;
    ckm_range part = ckm_piece(self.count, self.n_parts, task);
    int32_t *places = self.places + task * self.k;
    for (int64_t c = 0; c < self.k; c++) places[c] += self.starts[c];
    for (int64_t row = part.begin; row < part.end; row++)
        if (self.labels[row] >= 0) self.sorted[places[self.labels[row]]++] = (int32_t)row;
    (void)worker;
}

void ckm_sort_rows(ckm_context *context, const int32_t *labels, int64_t count, int64_t k,
                   int32_t *starts, int32_t *sorted) {
    int64_t n_parts = ckm_clamp(count / (LEAST_ROWS_PER_COUNT * k), 1, context->n_threads);
    double work = CYCLES_PER_ROW * (double)count;
    ckm_block *mark = ckm_mark(context);
    int64_t n_places = n_parts * k;
    sorting self = {labels, count, k, n_parts, CKM_ZEROS(context, int32_t, n_places),
                    starts, sorted};
    ckm_parallel(context, n_parts, work, count_part, &self);
    int32_t *sizes = CKM_ZEROS(context, int32_t, k);
    if (context->status) return;
    for (int64_t part = 0; part < n_parts; part++)
        for (int64_t c = 0; c < k; c++) {
            int32_t rows = self.places[part * k + c];
            self.places[part * k + c] = sizes[c];
            sizes[c] += rows;
        }
    starts[0] = 0;
    for (int64_t c = 0; c < k; c++) starts[c + 1] = starts[c] + sizes[c];
    ckm_parallel(context, n_parts, work, place_part, &self);
    ckm_release(context, mark);
}
