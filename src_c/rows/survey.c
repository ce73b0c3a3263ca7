/* Passes over all of the caller's values: the one that checks them, and a rare one for ranges. */
#include "rows/layouts.h"

typedef struct {
    double magnitude;
    int64_t n_omitted;
    ckm_status status;
} finding;

typedef struct {
    const ckm_rows *rows;
    const double *divisors;
    uint8_t *omitted;
    double *offsets, *gains;
    int64_t n_tasks, scratch_stride;
    finding *findings;
    double *scratch;
} survey;

static void survey_flat(void *job, int64_t task, int worker) {
    survey *self = job;
    ckm_range part = ckm_piece(self->rows->n, self->n_tasks, task);
    self->findings[task].magnitude = self->rows->layout->magnitude(self->rows, part);
    (void)worker;
}

bool ckm_find_direction(const double *values, int64_t d, int metric, double *offset, double *gain) {
    double mean = 0, largest = 0, squares = 0;
    if (metric == CKM_METRIC_CORRELATION) {
        for (int64_t j = 0; j < d; j++) mean += values[j] - values[0];
        mean = values[0] + mean / (double)d;
    }
    for (int64_t j = 0; j < d; j++) largest = CKM_MAX(largest, fabs(values[j] - mean));
    if (!(largest >= DBL_MIN && largest <= DBL_MAX)) return false;
    double unit = ldexp(1, -ilogb(largest));
    for (int64_t j = 0; j < d; j++)
        squares += (values[j] - mean) * unit * ((values[j] - mean) * unit);
    *offset = mean;
    *gain = unit / sqrt(squares);
    return true;
}

static void survey_row(survey *self, int64_t row, double *values, finding *found) {
    const ckm_rows *rows = self->rows;
    if (rows->metric == CKM_METRIC_COSINE) {
        double squares = rows->layout->sum_squares(rows, row);
        if (squares > 0x1p-900 && squares < 0x1p900) {
            self->gains[row] = 1 / sqrt(squares);
            return;
        }
    }
    ckm_entries own = rows->layout->entries(rows, row);
    double magnitude = 0;
    bool has_nan = false, has_infinity = false;
    for (int64_t j = 0; j < own.count; j++) {
        values[j] = ckm_entry(rows, own, j);
        double size = fabs(values[j]);
        has_nan |= size != size;
        has_infinity |= size > DBL_MAX;
        if (self->divisors) size /= self->divisors[j];
        magnitude = CKM_MAX(magnitude, size);
    }
    if (has_infinity || (has_nan && !self->omitted)) {
        found->status = CKM_ERROR_NOT_FINITE;
        return;
    }
    if (has_nan) {
        self->omitted[row] = 1;
        found->n_omitted++;
        return;
    }
    found->magnitude = CKM_MAX(found->magnitude, magnitude);
    if (!self->gains) return;
    /* A row without influence needs no direction. Its gain stays 0, which puts it at the origin. */
    bool has_direction =
        ckm_find_direction(values, own.count, rows->metric, &self->offsets[row], &self->gains[row]);
    if (has_direction || (!self->omitted && rows->weights && rows->weights[row] == 0)) return;
    /* Only a huge row can lack a direction because its mean overflows. */
    if (self->omitted && magnitude < DBL_MAX / 4 / (double)rows->d) {
        self->omitted[row] = 1;
        found->n_omitted++;
    } else {
        found->status = CKM_ERROR_NO_DIRECTION;
    }
}

static void survey_rows(void *job, int64_t task, int worker) {
    survey *self = job;
    ckm_range part = ckm_piece(self->rows->n, self->n_tasks, task);
    finding found = {0};
    for (int64_t row = part.begin; row < part.end && !found.status; row++)
        survey_row(self, row, self->scratch + worker * self->scratch_stride, &found);
    self->findings[task] = found;
}

static finding collect(ckm_context *context, const survey *self) {
    finding all = {0};
    for (int64_t task = 0; task < self->n_tasks && !context->status; task++) {
        all.magnitude = CKM_MAX(all.magnitude, self->findings[task].magnitude);
        all.n_omitted += self->findings[task].n_omitted;
        ckm_fail(context, self->findings[task].status);
    }
    return all;
}

double ckm_rows_survey(ckm_context *context, ckm_rows *rows, const ckm_matrix *matrix) {
    if (context->status) return 0;
    double work = (double)rows->n * (rows->entries + 1);
    bool spherical = rows->metric != CKM_METRIC_EUCLIDEAN;
    survey self = {.rows = rows, .divisors = matrix->column_scale};
    self.n_tasks = ckm_task_count(context, rows->n, work);
    self.findings = CKM_ZEROS(context, finding, self.n_tasks);
    if (spherical) {
        self.offsets = CKM_ZEROS(context, double, rows->n);
        self.gains = CKM_ZEROS(context, double, rows->n);
    } else if (!self.divisors) {
        ckm_parallel(context, self.n_tasks, work, survey_flat, &self);
        double magnitude = collect(context, &self).magnitude;
        if (isfinite(magnitude)) return magnitude;
    }
    if (matrix->omit_nan) self.omitted = CKM_ZEROS(context, uint8_t, rows->n);
    self.scratch_stride = ckm_round_up(rows->most_entries, CKM_POINT_PADDING);
    self.scratch = CKM_NEW(context, double, context->n_threads * self.scratch_stride);
    ckm_parallel(context, self.n_tasks, 4 * work, survey_rows, &self);

    finding all = collect(context, &self);
    rows->storage.offsets = self.offsets;
    rows->storage.gains = self.gains;
    if (all.n_omitted) {
        rows->omitted = self.omitted;
        rows->n_kept -= all.n_omitted;
        ckm_rows_weigh(context, rows);
    }
    return spherical ? 1 : all.magnitude;
}

double ckm_rows_span(ckm_context *context, const ckm_rows *rows, const double *divisors) {
    typedef struct {
        double low, high;
        int64_t count;
    } extent;
    CKM_ASSERT(rows->metric == CKM_METRIC_EUCLIDEAN);
    ckm_block *mark = ckm_mark(context);
    extent *extents = CKM_ZEROS(context, extent, rows->d);
    int64_t n_counted = 0;
    for (int64_t row = 0; row < rows->n; row++) {
        if (row % 256 == 0 && ckm_interrupted(context, 0)) return 0;
        if (ckm_weight(rows, row) == 0) continue;
        n_counted++;
        ckm_entries own = rows->layout->entries(rows, row);
        for (int64_t i = 0; i < own.count; i++) {
            extent *column = &extents[own.columns ? own.columns[i] : i];
            double value = ckm_entry(rows, own, i);
            column->low = column->count ? CKM_MIN(column->low, value) : value;
            column->high = column->count ? CKM_MAX(column->high, value) : value;
            column->count++;
        }
    }
    double widest = 0;
    for (int64_t j = 0; j < rows->d; j++) {
        extent column = extents[j];
        if (column.count < n_counted) { /* some rows hold an unstored zero */
            column.low = CKM_MIN(column.low, 0);
            column.high = CKM_MAX(column.high, 0);
        }
        widest = CKM_MAX(widest, (column.high - column.low) / (divisors ? divisors[j] : 1));
    }
    ckm_release(context, mark);
    return widest;
}
