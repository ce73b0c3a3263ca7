/* Making, converting and ordering points. */
#include "space/space.h"

void ckm_load_row(const ckm_space *space, int64_t row, double *point) {
    const ckm_rows *rows = &space->rows;
    CKM_ASSERT(row >= 0 && row < rows->n);
    rows->layout->load(rows, row, point);
    rows->layout->annotate(&space->frame, point);
}

/* Leaves alone a point that is already of unit length to within `tolerance`. */
static bool normalize(const ckm_rows *rows, double *point, double tolerance) {
    double offset, gain;
    if (rows->metric == CKM_METRIC_EUCLIDEAN) return true;
    if (!ckm_find_direction(point, rows->d, rows->metric, &offset, &gain)) return false;
    if (fabs(gain - 1) > tolerance || fabs(offset) > tolerance)
        for (int64_t j = 0; j < rows->d; j++) point[j] = (point[j] - offset) * gain;
    return true;
}

static bool is_in_range(const ckm_rows *rows, const double *point) {
    double largest = rows->single ? FLT_MAX : DBL_MAX;
    if (rows->d > CKM_POINT_PADDING && rows->kernels->magnitude(point, false, rows->d) < largest)
        return true;
    for (int64_t j = 0; j < rows->d; j++)
        if (!(fabs(point[j]) <= largest)) return false;
    return true;
}

bool ckm_finish_point(const ckm_space *space, double *point, bool round) {
    const ckm_rows *rows = &space->rows;
    if (!is_in_range(rows, point) || !normalize(rows, point, 4 * DBL_EPSILON)) return false;
    if (round && rows->single)
        for (int64_t j = 0; j < rows->d; j++) point[j] = (float)point[j];
    rows->layout->annotate(&space->frame, point);
    return true;
}

void ckm_import_points(ckm_context *context, const ckm_space *space, const double *centers,
                       int64_t count, double *points) {
    const ckm_rows *rows = &space->rows;
    for (int64_t i = 0; i < count && !context->status; i++) {
        const double *center = centers + i * rows->callers_d;
        double *point = points + i * rows->stride;
        if (rows->column_numbers)
            for (int64_t j = 0; j < rows->d; j++) point[j] = center[rows->column_numbers[j]];
        else
            ckm_copy(point, center, rows->d);
        /* The centres of a fit, float ones too, must come back in bit for bit. */
        if (!normalize(rows, point, FLT_EPSILON)) ckm_fail(context, CKM_ERROR_NO_DIRECTION);
        rows->layout->annotate(&space->frame, point);
    }
}

void ckm_export_points(const ckm_space *space, const double *points, int64_t count,
                       double *centers) {
    const ckm_rows *rows = &space->rows;
    for (int64_t i = 0; i < count; i++) {
        const double *point = points + i * rows->stride;
        double *center = centers + i * rows->callers_d;
        if (!rows->column_numbers) {
            ckm_copy(center, point, rows->d);
            continue;
        }
        ckm_clear(center, rows->callers_d);
        for (int64_t j = 0; j < rows->d; j++) center[rows->column_numbers[j]] = point[j];
    }
}

int ckm_compare_points(const double *a, const double *b, int64_t d) {
    for (int64_t j = 0; j < d; j++)
        if (a[j] != b[j]) return a[j] < b[j] ? -1 : 1;
    return 0;
}

typedef struct {
    const double *point;
    int64_t d;
} sortable;

static int compare_sortables(const void *left, const void *right) {
    const sortable *a = left, *b = right;
    int order = ckm_compare_points(a->point, b->point, a->d);
    return order ? order : (a->point > b->point) - (a->point < b->point);
}

void ckm_order_centers(ckm_context *context, const double *points, int64_t count, int64_t d,
                       int64_t stride, int32_t *order) {
    ckm_block *mark = ckm_mark(context);
    sortable *items = CKM_NEW(context, sortable, count);
    if (context->status) return;
    for (int64_t i = 0; i < count; i++) items[i] = (sortable){points + i * stride, d};
    qsort(items, (size_t)count, sizeof *items, compare_sortables);
    for (int64_t i = 0; i < count; i++) order[i] = (int32_t)((items[i].point - points) / stride);
    ckm_release(context, mark);
}
