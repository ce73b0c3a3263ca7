/* Each group's mean in each column, for given labels. Rows are added in segments that depend on the
 * data's shape alone, so the bits do not depend on the number of threads. */
#include "score/score.h"

enum { SEGMENT_ROWS = 16384, MOST_SEGMENTS = 32, MOST_ENTRIES = 1 << 21 };

typedef struct {
    double *sums, *missing; /* k x d: of weighted values, and the weight of missing cells */
    double *totals;         /* k weights */
    double *squares;        /* per column, about its anchor */
} partial;

typedef struct {
    ckm_context *context;
    const ckm_rows *rows;
    const int32_t *labels;
    double *anchors; /* per column: one of its values, or 0 for sparse rows */
    partial *segments;
    int64_t n_segments;
} grouping;

static void add_segment(void *job, int64_t task, int worker) {
    const grouping *self = job;
    const ckm_rows *rows = self->rows;
    const partial own = self->segments[task];
    ckm_range part = ckm_piece(rows->n, self->n_segments, task);
    for (int64_t row = part.begin; row < part.end; row++) {
        if (row % 1024 == 0 && ckm_interrupted(self->context, worker)) return;
        double weight = ckm_weight(rows, row);
        if (self->labels[row] < 0 || weight == 0) continue;
        int64_t first = self->labels[row] * rows->d;
        ckm_entries cells = rows->layout->entries(rows, row);
        own.totals[self->labels[row]] += weight;
        for (int64_t i = 0; i < cells.count; i++) {
            int64_t j = cells.columns ? cells.columns[i] : i;
            double value = ckm_entry(rows, cells, i), offset = value - self->anchors[j];
            if (isnan(value)) {
                own.missing[first + j] += weight;
            } else {
                own.sums[first + j] += weight * value;
                own.squares[j] += weight * offset * offset;
            }
        }
    }
}

static void choose_anchors(grouping *self) {
    const ckm_rows *rows = self->rows;
    for (int64_t j = 0; j < rows->d && ckm_scores_by_list(rows); j++)
        for (int64_t row = 0; row < rows->n; row++) {
            double value = ckm_entry(rows, rows->layout->entries(rows, row), j);
            if (!isfinite(value) || self->labels[row] < 0 || ckm_weight(rows, row) == 0) continue;
            self->anchors[j] = value;
            break;
        }
}

static void add_all(double *total, const double *part, int64_t count) {
    for (int64_t at = 0; at < count; at++) total[at] += part[at];
}

static void conclude(const grouping *self, int64_t k, ckm_groups_found out) {
    const partial whole = self->segments[0];
    int64_t d = self->rows->d;
    for (const partial *own = self->segments + 1; own < self->segments + self->n_segments; own++) {
        add_all(whole.sums, own->sums, k * d);
        add_all(whole.missing, own->missing, k * d);
        add_all(whole.totals, own->totals, k);
        add_all(whole.squares, own->squares, d);
    }
    for (int64_t j = 0; j < d; j++) {
        double weight = 0, sum = 0;
        for (int64_t c = 0, at = j; c < k; c++, at += d) {
            double present = whole.totals[c] - whole.missing[at];
            weight += present;
            sum += whole.sums[at];
            out.means[at] = present > 0 ? whole.sums[at] / present : NAN;
            out.weights[at] = present / self->rows->weight_unit;
        }
        double offset = sum / weight - self->anchors[j];
        out.deviations[j] = sqrt(CKM_MAX(whole.squares[j] / weight - offset * offset, 0));
    }
}

void ckm_score_groups(ckm_context *context, const ckm_rows *rows, const int32_t *labels, int64_t k,
                      ckm_groups_found out) {
    if (context->status) return;
    int64_t size = k * rows->d;
    for (int64_t row = 0; row < rows->n; row++)
        if (labels[row] >= k) ckm_fail(context, CKM_ERROR_ARGUMENT);
    grouping self = {.context = context, .rows = rows, .labels = labels};
    self.n_segments =
        ckm_clamp(CKM_MIN(rows->n / SEGMENT_ROWS, MOST_ENTRIES / size), 1, MOST_SEGMENTS);
    self.anchors = CKM_ZEROS(context, double, rows->d);
    self.segments = CKM_NEW(context, partial, self.n_segments);
    for (int64_t i = 0; i < self.n_segments && !context->status; i++)
        self.segments[i] = (partial){
            CKM_ZEROS(context, double, size), CKM_ZEROS(context, double, size),
            CKM_ZEROS(context, double, k), CKM_ZEROS(context, double, rows->d)};
    if (context->status) return;
    choose_anchors(&self);
    ckm_parallel(context, self.n_segments, 4 * ckm_pass_work(rows, 0), add_segment, &self);
    if (!context->status) conclude(&self, k, out);
}
