/* Making, converting and ordering points. */
#include "data/data.h"

void ckm_load_row(const ckm_data *data, int64_t row, double *point) {
    int64_t d = data->d;
    if (ckm_is_sparse(data)) {
        ckm_clear(point, d);
        for (int64_t at = data->row_starts[row]; at < data->row_starts[row + 1]; at++)
            point[data->columns[at]] = ckm_value(data, at);
    } else {
        for (int64_t j = 0; j < d; j++) point[j] = ckm_value(data, row * data->row_stride + j);
    }
    if (data->row_gain) {
        double offset = data->row_offset[row], gain = data->row_gain[row];
        for (int64_t j = 0; j < d; j++) point[j] = (point[j] - offset) * gain;
    }
    for (int64_t j = d; j < data->stride; j++) point[j] = 0;
    if (ckm_is_sparse(data)) ckm_sparse_describe(data, point);
}

/* Leaves alone a point that is already of unit length to within `tolerance`. */
static bool normalize(const ckm_data *data, double *point, double tolerance) {
    double offset, gain;
    if (data->metric == CKM_METRIC_EUCLIDEAN) return true;
    if (!ckm_find_direction(point, data->d, data->metric, &offset, &gain)) return false;
    if (fabs(gain - 1) > tolerance || fabs(offset) > tolerance)
        for (int64_t j = 0; j < data->d; j++) point[j] = (point[j] - offset) * gain;
    return true;
}

bool ckm_finish_point(const ckm_data *data, double *point, bool round) {
    double largest = data->single ? FLT_MAX : DBL_MAX;
    for (int64_t j = 0; j < data->d; j++)
        if (!(fabs(point[j]) <= largest)) return false;
    if (!normalize(data, point, 4 * DBL_EPSILON)) return false;
    if (round && data->single)
        for (int64_t j = 0; j < data->d; j++) point[j] = (float)point[j];
    if (ckm_is_sparse(data)) ckm_sparse_describe(data, point);
    return true;
}

void ckm_import_points(ckm_context *context, const ckm_data *data, const double *centers,
                       int64_t count, double *points) {
    for (int64_t i = 0; i < count && !context->status; i++) {
        double *point = points + i * data->stride;
        ckm_copy(point, centers + i * data->d, data->d);
        ckm_clear(point + data->d, data->stride - data->d);
        /* The centres of a fit, float ones too, must come back in bit for bit. */
        if (!normalize(data, point, FLT_EPSILON)) ckm_fail(context, CKM_ERROR_NO_DIRECTION);
        if (ckm_is_sparse(data)) ckm_sparse_describe(data, point);
    }
}

void ckm_export_points(const ckm_data *data, const double *points, int64_t count, double *centers) {
    for (int64_t i = 0; i < count; i++)
        ckm_copy(centers + i * data->d, points + i * data->stride, data->d);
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

void ckm_order_points(ckm_context *context, const ckm_data *data, const double *points,
                      int64_t count, int32_t *order) {
    ckm_block *mark = ckm_mark(context);
    sortable *items = CKM_NEW(context, sortable, count);
    if (context->status) return;
    for (int64_t i = 0; i < count; i++) items[i] = (sortable){points + i * data->stride, data->d};
    qsort(items, (size_t)count, sizeof *items, compare_sortables);
    for (int64_t i = 0; i < count; i++)
        order[i] = (int32_t)((items[i].point - points) / data->stride);
    ckm_release(context, mark);
}
