/* Opens a mixed matrix: finds the rows without cells, the categories, and a scale for the costs. */
#include "mixed/mixed.h"

/* Exponents of two for the largest value: as for a space, in a fit and elsewhere. */
enum { SUMS_TOP = 440, DISTANCES_TOP = 200, FILTER_TOP = 30, LARGEST_SCALE = 900 };

static double largest_of(const ckm_matrix *X, const double *values, double largest) {
    for (int64_t j = 0; j < X->d; j++) {
        double size = fabs(values[j]);
        if (X->column_scale) size /= X->column_scale[j];
        largest = size > largest ? size : largest;
    }
    return largest;
}

/* Marks the rows that are left out, and returns the largest |value| / divisor among those with
 * weight. */
static double survey_numbers(ckm_context *context, ckm_table *table, const ckm_matrix *X) {
    ckm_rows *rows = &table->numbers;
    double *values = CKM_NEW(context, double, table->d), largest = 0;
    uint8_t *omitted = CKM_ZEROS(context, uint8_t, rows->n);
    for (int64_t row = 0; row < rows->n; row++) {
        if (row % 1024 == 0 && ckm_interrupted(context, 0)) return 0;
        int64_t missing = 0, infinite = 0;
        if (table->d) rows->layout->load(rows, row, values);
        for (int64_t j = 0; j < table->d; j++) {
            missing += values[j] != values[j];
            infinite += fabs(values[j]) > DBL_MAX;
        }
        if (infinite || (missing && !X->ignore_nan && !X->omit_nan))
            ckm_fail(context, CKM_ERROR_NOT_FINITE);
        bool has_cells = missing < table->d;
        for (int64_t j = 0; j < table->m && !has_cells; j++)
            has_cells = ckm_read_code(ckm_codes_of(table, row), table->code_size, j) != 0;
        omitted[row] = !has_cells || (missing && !X->ignore_nan);
        rows->n_kept -= omitted[row];
        if (!omitted[row] && ckm_weight(rows, row) > 0) largest = largest_of(X, values, largest);
    }
    if (rows->n_kept < rows->n) rows->omitted = omitted;
    ckm_rows_weigh(context, rows);
    return largest;
}

CKM_INLINE void find_highest(const ckm_table *table, int size, uint32_t *restrict highest) {
    for (int64_t row = 0, m = table->m; row < table->numbers.n; row++)
        for (int64_t j = 0; j < m; j++) {
            uint32_t code = ckm_read_code(table->codes, size, row * m + j);
            highest[j] = CKM_MAX(highest[j], code);
        }
}

static void count_categories(ckm_context *context, ckm_table *table) {
    uint32_t *highest = CKM_ZEROS(context, uint32_t, table->m);
    table->first_slots = CKM_ZEROS(context, int64_t, table->m + 1);
    if (context->status) return;
    if (table->code_size == 1)
        find_highest(table, 1, highest);
    else
        find_highest(table, table->code_size, highest);
    for (int64_t j = 0; j < table->m; j++)
        table->first_slots[j + 1] = table->first_slots[j] + highest[j] + 1;
}

static double survey_centers(ckm_context *context, const ckm_table *table, const ckm_matrix *X,
                             const double *centers, int64_t count) {
    double largest = 0, highest_code = ldexp(1, 8 * table->code_size) - 1;
    for (const double *center = centers; count > 0; count--, center += table->d + table->m) {
        for (int64_t j = 0; j < table->d + table->m; j++) {
            if (!isfinite(center[j])) ckm_fail(context, CKM_ERROR_NOT_FINITE);
            bool is_code =
                center[j] >= 1 && center[j] <= highest_code && center[j] == floor(center[j]);
            if (j >= table->d && !is_code) ckm_fail(context, CKM_ERROR_ARGUMENT);
        }
        largest = largest_of(X, center, largest);
    }
    return largest;
}

/* Scales the numbers by a power of two that brings the largest to 2^top. As in any space, a cost is
 * then 4^exponent times the caller's. */
static void set_scale(ckm_space *space, ckm_table *table, const ckm_matrix *X, double largest,
                      int top) {
    int64_t wanted = top - (largest > 0 ? ilogb(CKM_MIN(largest, DBL_MAX)) : 0);
    for (int64_t j = 0; X->column_scale && j < table->d; j++)
        wanted = CKM_MIN(wanted, ilogb(X->column_scale[j]) + LARGEST_SCALE);
    int power = table->absolute ? 2 : 1;
    space->exponent = (int)ckm_clamp(wanted, -LARGEST_SCALE, LARGEST_SCALE) / power;
    for (int64_t j = 0; j < table->d; j++)
        table->scale[j] =
            ldexp(1, power * space->exponent) / (X->column_scale ? X->column_scale[j] : 1);
    table->gamma = ldexp(X->gamma, 2 * space->exponent);
    space->frame.filter_unit = ldexp(1, FILTER_TOP - top / power);
}

static void find_overall(ckm_context *context, ckm_table *table, const ckm_rows *rows) {
    double *overall = CKM_ZEROS(context, double, rows->d);
    ckm_block *mark = ckm_mark(context);
    int32_t *labels = CKM_NEW(context, int32_t, rows->n);
    bool has_weight = false;
    if (context->status) return;
    for (int64_t row = 0; row < rows->n; row++) {
        labels[row] = ckm_is_omitted(rows, row) ? -1 : 0;
        has_weight |= ckm_weight(rows, row) > 0;
    }
    if (!has_weight) ckm_fail(context, rows->n_kept ? CKM_ERROR_WEIGHTS : CKM_ERROR_TOO_FEW_ROWS);
    ckm_find_centers(context, rows, labels, &(uint8_t){1}, 1, overall);
    for (int64_t j = 0; j < rows->d; j++) {
        if (isnan(overall[j])) ckm_fail(context, CKM_ERROR_EMPTY_COLUMN);
        if (isinf(overall[j])) ckm_fail(context, CKM_ERROR_OVERFLOW);
    }
    table->overall = overall;
    ckm_release(context, mark);
}

void ckm_table_open(ckm_context *context, ckm_space *space, const ckm_matrix *X,
                    const double *centers, int64_t n_centers, bool for_sums) {
    ckm_table *table = CKM_NEW(context, ckm_table, 1);
    if (!table) return;
    *table = (ckm_table){.codes = X->codes,
                         .code_size = (int)X->code_size,
                         .d = X->d,
                         .m = X->n_codes,
                         .absolute = X->metric == CKM_METRIC_MANHATTAN};
    ckm_rows_open(context, &table->numbers, X);
    double of_rows = survey_numbers(context, table, X),
           largest = survey_centers(context, table, X, centers, n_centers);
    if (for_sums) largest = CKM_MAX(of_rows, largest);
    if (for_sums) count_categories(context, table);
    if (table->m) largest = CKM_MAX(largest, table->absolute ? X->gamma : sqrt(X->gamma));
    table->scale = CKM_NEW(context, double, table->d);
    if (context->status) return;
    *space = (ckm_space){.rows = ckm_rows_of_table(table), .most_exact = DBL_MAX};
    space->frame.d = space->frame.stride = space->rows.d;
    set_scale(space, table, X, largest, for_sums ? SUMS_TOP : DISTANCES_TOP);
    if (for_sums) find_overall(context, table, &space->rows);
}
