/* The ways to come by rows: from the caller's matrix, from other rows, and from points. */
#include "rows/layouts.h"

/* Returns the entries of the longest row. */
static int64_t check_indices(ckm_context *context, const ckm_matrix *matrix) {
    const int64_t *starts = matrix->row_starts;
    int64_t longest = 0;
    bool valid = starts[0] == 0;
    for (int64_t row = 0; valid && row < matrix->n; row++) valid = starts[row] <= starts[row + 1];
    for (int64_t row = 0; valid && row < matrix->n; row++) {
        if (row % 4096 == 0 && ckm_interrupted(context, 0)) break;
        int64_t last = -1;
        for (int64_t at = starts[row]; at < starts[row + 1]; at++) {
            valid &= matrix->columns[at] > last;
            last = matrix->columns[at];
        }
        valid &= last < matrix->d;
        longest = CKM_MAX(longest, starts[row + 1] - starts[row]);
    }
    if (!valid) ckm_fail(context, CKM_ERROR_SPARSE_INDEX);
    return longest;
}

void ckm_rows_weigh(ckm_context *context, ckm_rows *rows) {
    if (!rows->weights || context->status) return;
    double largest = 0;
    bool valid = true;
    for (int64_t row = 0; row < rows->n; row++) {
        double weight = rows->weights[row];
        valid &= weight >= 0 && weight <= DBL_MAX;
        if (weight > largest && !ckm_is_omitted(rows, row)) largest = weight;
    }
    if (!valid)
        ckm_fail(context, CKM_ERROR_WEIGHTS);
    else if (largest > 0)
        rows->weight_unit = ldexp(1, (int)ckm_clamp(-ilogb(largest), -1022, 1022));
}

void ckm_rows_open(ckm_context *context, ckm_rows *rows, const ckm_matrix *matrix) {
    int64_t n = matrix->n, d = matrix->d;
    ckm_storage storage = ckm_plain_storage(matrix->values, matrix->type != CKM_FLOAT64, n, d);
    storage.type = matrix->type;
    if (matrix->row_stride || matrix->column_stride) {
        storage.row_step = n > 1 ? matrix->row_stride : d;
        storage.column_step = d > 1 ? matrix->column_stride : 1;
    }
    bool is_plain =
        !ckm_is_narrow(storage.type) && storage.column_step == 1 && storage.row_step >= d;
    *rows = (ckm_rows){
        .layout = is_plain ? &ckm_dense_layout : &ckm_widened_layout,
        .kernels = ckm_choose_kernels(),
        .storage = storage,
        .n = n,
        .d = d,
        .stride = d <= CKM_FEW_COLUMNS ? d : ckm_round_up(d, CKM_POINT_PADDING),
        .entries = (double)d,
        .most_entries = d,
        .metric = matrix->metric,
        .single = ckm_gives_floats(matrix->type),
        .callers_d = d,
        .weights = matrix->weights,
        .weight_unit = 1,
        .n_kept = n,
    };
    if (matrix->row_starts) {
        rows->layout = &ckm_sparse_layout;
        rows->storage.starts = matrix->row_starts;
        rows->storage.columns = matrix->columns;
        rows->stride = ckm_sparse_stride(d);
        rows->entries = (double)matrix->row_starts[n] / (double)n;
        rows->most_entries = check_indices(context, matrix);
    }
    if (rows->most_entries > CKM_MAX_ROW_ENTRIES) ckm_fail(context, CKM_ERROR_LIMIT);
    if (rows->layout->is_widened) ckm_widened_open(context, rows);
    ckm_rows_weigh(context, rows);
}

void ckm_rows_make_plain(ckm_context *context, ckm_rows *rows, double most_bytes) {
    CKM_ASSERT(!rows->storage.gains);
    double bytes = (double)rows->n * (double)rows->d * (rows->storage.single ? 4 : 8);
    bool is_scattered = rows->layout == &ckm_dense_layout && rows->storage.row_step > 2 * rows->d &&
                        isfinite(most_bytes);
    if (!(rows->layout->is_widened || is_scattered) || bytes > most_bytes || context->status)
        return;
    ckm_storage copy = rows->storage;
    ckm_widened_layout.gather(context, rows, NULL, rows->n, &copy);
    rows->storage = copy;
    rows->layout = &ckm_dense_layout;
}

void ckm_rows_drop_unused(ckm_context *context, ckm_rows *rows, const double *centers,
                          int64_t count) {
    if (rows->layout != &ckm_sparse_layout || rows->d <= CKM_SHORT_SPARSE) return;
    ckm_block *mark = ckm_mark(context);
    int64_t d = rows->d, n_entries = rows->storage.starts[rows->n];
    int32_t *places = CKM_ZEROS(context, int32_t, d); /* first, whether the column is used */
    if (context->status) return;
    places[0] = 1; /* so that one column is left of a matrix of zeros */
    for (int64_t at = 0; at < n_entries; at++) places[rows->storage.columns[at]] = 1;
    for (int64_t c = 0; c < count; c++)
        for (int64_t j = 0; j < d; j++) places[j] |= centers[c * d + j] != 0;
    int64_t n_used = 0;
    for (int64_t j = 0; j < d; j++) n_used += places[j];
    if (4 * n_used > 3 * d) { /* the saving would not repay a copy of the indices */
        ckm_release(context, mark);
        return;
    }

    int32_t *numbers = CKM_NEW(context, int32_t, n_used);
    int32_t *columns = CKM_NEW(context, int32_t, n_entries);
    if (context->status) return;
    for (int32_t j = 0, place = 0; j < d; j++) {
        if (!places[j]) continue;
        numbers[place] = j;
        places[j] = place++;
    }
    for (int64_t at = 0; at < n_entries; at++) columns[at] = places[rows->storage.columns[at]];
    rows->storage.columns = columns;
    rows->column_numbers = numbers;
    rows->d = n_used;
    rows->stride = ckm_sparse_stride(n_used);
}

static const double *pick(ckm_context *context, const double *values, const int64_t *picks,
                          int64_t count) {
    double *picked = values ? CKM_NEW(context, double, count) : NULL;
    for (int64_t i = 0; picked && i < count; i++) picked[i] = values[picks[i]];
    return picked;
}

static ckm_rows with_weights(const ckm_rows *rows, int64_t count, const double *weights) {
    ckm_rows other = *rows;
    other.n = other.n_kept = other.storage.n = count;
    other.weights = weights;
    other.weight_unit = 1;
    other.omitted = NULL;
    other.demands = NULL;
    return other;
}

ckm_rows ckm_rows_subset(ckm_context *context, const ckm_rows *rows, const int64_t *picks,
                         int64_t count, const double *weights) {
    ckm_rows subset = with_weights(rows, count, weights);
    if (context->status) return subset;
    if (rows->d) rows->layout->gather(context, rows, picks, count, &subset.storage);
    if (rows->layout->is_widened) subset.layout = &ckm_dense_layout;
    subset.storage.offsets = pick(context, rows->storage.offsets, picks, count);
    subset.storage.gains = pick(context, rows->storage.gains, picks, count);
    return subset;
}

/* A smaller share is worth copying, since the rest may be on disk. Short rows are slow to fetch. */
static bool is_best_left_in_place(const ckm_rows *rows, int64_t count) {
    enum { LEAST_ROW_BYTES = 256, LEAST_BYTES = 8 << 20, MOST_ROWS_PER_PICK = 16 };
    if (!ckm_scores_by_list(rows) || rows->storage.picks) return false;
    int64_t bytes = rows->d * (rows->storage.single ? 4 : 8); /* of a row's copy */
    return ckm_rows_footprint(rows).bytes && bytes >= LEAST_ROW_BYTES &&
           count * bytes >= LEAST_BYTES && count * MOST_ROWS_PER_PICK >= rows->n;
}

ckm_rows ckm_rows_of_sample(ckm_context *context, const ckm_rows *rows, const int64_t *picks,
                            int64_t count, const double *weights) {
    if (context->status || !is_best_left_in_place(rows, count))
        return ckm_rows_subset(context, rows, picks, count, weights);
    ckm_rows view = with_weights(rows, count, weights);
    view.layout = &ckm_widened_layout;
    view.storage.picks = picks;
    view.storage.offsets = pick(context, rows->storage.offsets, picks, count);
    view.storage.gains = pick(context, rows->storage.gains, picks, count);
    if (!view.rooms) ckm_widened_open(context, &view);
    return view;
}

ckm_rows ckm_rows_of_points(const ckm_rows *rows, const double *points, int64_t count, int64_t step,
                            const double *weights) {
    CKM_ASSERT(rows->layout != &ckm_sparse_layout);
    ckm_rows view = with_weights(rows, count, weights);
    view.layout = &ckm_dense_layout;
    view.storage = ckm_plain_storage(points, false, count, step);
    return view;
}
