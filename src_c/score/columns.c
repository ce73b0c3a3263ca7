/* Weighted sample standard deviations of the columns, in two passes and without a copy. The first
 * finds each column's mean and reach from one of its own values; the second sums squares in units
 * of that reach, so neither an offset nor an extreme scale costs digits. */
#include "score/score.h"

enum { MAX_SEGMENTS = 64, SEGMENT_VALUES = 1 << 16, SEGMENT_ROWS = 256 };

typedef struct {
    ckm_context *context;
    const ckm_rows *rows;
    int64_t n_segments, size;
    double *anchor, *unit, *mean; /* mean: from the anchor, in units; NULL in the first pass */
    double *partials;             /* per segment: d sums, d reaches, a row */
} moments;

static void sum_segment(void *job, int64_t task, int worker) {
    moments *self = job;
    const ckm_rows *rows = self->rows;
    int64_t d = rows->d;
    double *sums = self->partials + task * self->size, *reach = sums + d, *values = reach + d;
    ckm_range part = ckm_piece(rows->n, self->n_segments, task);
    ckm_clear(sums, 2 * d);
    for (int64_t row = part.begin; row < part.end; row++) {
        if (row % SEGMENT_ROWS == 0 && ckm_interrupted(self->context, worker)) return;
        double weight = ckm_weight(rows, row);
        if (weight == 0) continue;
        rows->layout->load(rows, row, values);
        for (int64_t j = 0; !self->mean && j < d; j++) {
            double difference = values[j] - self->anchor[j];
            sums[j] += weight * difference;
            reach[j] = CKM_MAX(reach[j], fabs(difference));
        }
        for (int64_t j = 0; self->mean && j < d; j++) {
            double difference = (values[j] - self->anchor[j]) * self->unit[j] - self->mean[j];
            sums[j] += weight * difference * difference;
        }
    }
}

/* Leaves the totals in the first segment's place. */
static void run_pass(moments *self) {
    int64_t d = self->rows->d;
    ckm_parallel(self->context, self->n_segments, 2 * ckm_pass_work(self->rows, 0), sum_segment,
                 self);
    for (int64_t segment = 1; segment < self->n_segments; segment++)
        for (int64_t j = 0; j < d; j++) {
            const double *partial = self->partials + segment * self->size;
            self->partials[j] += partial[j];
            self->partials[d + j] = CKM_MAX(self->partials[d + j], partial[d + j]);
        }
}

void ckm_score_columns(ckm_context *context, const ckm_rows *rows, double *deviations) {
    int64_t d = rows->d, count = 0, first = 0;
    moments self = {.context = context,
                    .rows = rows,
                    .size = ckm_round_up(2 * d + rows->stride, CKM_POINT_PADDING)};
    self.n_segments =
        ckm_clamp(CKM_MIN(rows->n * d / SEGMENT_VALUES, rows->n / SEGMENT_ROWS), 1, MAX_SEGMENTS);
    self.partials = CKM_ZEROS(context, double, self.n_segments * self.size);
    self.anchor = CKM_NEW(context, double, rows->stride);
    self.unit = CKM_NEW(context, double, d);
    double *mean = CKM_NEW(context, double, d), total = 0;
    for (int64_t row = 0; row < rows->n && !context->status; row++) {
        total += ckm_weight(rows, row);
        if (ckm_weight(rows, row) == 0) continue;
        if (!count) first = row;
        count++;
    }
    if (!count) ckm_fail(context, rows->n_kept ? CKM_ERROR_WEIGHTS : CKM_ERROR_TOO_FEW_ROWS);
    if (context->status) return;
    rows->layout->load(rows, first, self.anchor);
    run_pass(&self);
    for (int64_t j = 0; j < d; j++) {
        double reach = self.partials[d + j];
        self.unit[j] = reach > 0 ? ldexp(1, -(int)ckm_clamp(ilogb(reach), -1000, 1000)) : 1;
        mean[j] = self.partials[j] * self.unit[j] / total;
    }
    self.mean = mean;
    run_pass(&self);
    /* Weights are copies. If they add up to less than two they are read as shares instead. */
    double freedom =
        total - (total >= 2 * rows->weight_unit ? rows->weight_unit : total / (double)count);
    for (int64_t j = 0; j < d; j++) {
        deviations[j] = self.partials[j] == 0 ? 1 : sqrt(self.partials[j] / freedom) / self.unit[j];
        /* A column that varies only in its last bits is constant, and they must not be blown up. */
        double size = fabs(self.anchor[j]),
               noise = size * (rows->storage.single ? FLT_EPSILON : 4 * DBL_EPSILON);
        if (self.partials[j] > 0 && deviations[j] < noise) deviations[j] = CKM_MAX(size, 1);
        if (!(deviations[j] > 0 && deviations[j] <= DBL_MAX)) ckm_fail(context, CKM_ERROR_OVERFLOW);
    }
}
