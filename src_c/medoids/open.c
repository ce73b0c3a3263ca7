/* Opens a matrix that has a plain distance: checks its values, and finds a scale for the costs.
 * Rows are read in place, except under Gower's distance and on the globe. */
#include "medoids/medoids.h"

/* Exponents of two for the largest value, as for a table. */
enum { TOP = 440, FILTER_TOP = 30, BOUNDED_FILTER_TOP = 20, LARGEST_SCALE = 900 };
/* Distances that come from products in float32 may lie below 0 by this share of the largest. That
 * one may only stand for "no route", so there is also a cap. */
static const double ROUNDING = 1e-5, MOST_ROUNDING = 1e-2;

static void use_copy(ckm_rows *rows, const double *values, int64_t d) {
    rows->d = d;
    rows->storage = (ckm_storage){
        .values = values, .type = CKM_FLOAT64, .n = rows->n, .row_step = d, .column_step = 1};
}

static void copy_to_sphere(ckm_context *context, ckm_rows *rows) {
    double *points = CKM_NEW(context, double, 3 * rows->n), degrees[2];
    for (int64_t row = 0; points && row < rows->n; row++) {
        rows->layout->load(rows, row, degrees);
        if (fabs(degrees[0]) > 90 && !ckm_is_omitted(rows, row))
            ckm_fail(context, CKM_ERROR_DOMAIN);
        ckm_place_on_sphere(degrees[0], degrees[1], points + 3 * row);
    }
    use_copy(rows, points, 3);
}

/* The columns of X from `n_numbers` on are codes, and so are its n_codes others. */
static void copy_table(ckm_context *context, ckm_rows *rows, const ckm_matrix *X,
                       int64_t n_numbers) {
    int64_t d = X->d + X->n_codes;
    double *values = CKM_NEW(context, double, rows->n * d);
    uint8_t *omitted = CKM_NEW(context, uint8_t, rows->n);
    for (int64_t row = 0; row < rows->n && !context->status; row++) {
        double *own = values + row * d;
        int64_t missing = 0;
        if (X->d) rows->layout->load(rows, row, own);
        for (int64_t j = 0; j < X->n_codes; j++)
            own[X->d + j] = ckm_read_code(X->codes, (int)X->code_size, row * X->n_codes + j);
        for (int64_t j = 0; j < d; j++) {
            if (j >= n_numbers && own[j] == 0) own[j] = NAN;
            if (isinf(own[j])) ckm_fail(context, CKM_ERROR_NOT_FINITE);
            missing += isnan(own[j]) != 0;
        }
        omitted[row] = missing == d || (missing && X->omit_nan);
        rows->n_kept -= omitted[row];
    }
    if (rows->n_kept < rows->n) rows->omitted = omitted;
    use_copy(rows, values, d);
}

typedef struct {
    const ckm_storage *cells;
    int64_t d, n_tasks;
    bool is_condensed;
    double *largest,
        *least; /* per task, of the finite cells; the first is infinite if one is NaN */
    uint8_t *lacks_routes;
} cell_survey;

static void survey_line(const cell_survey *self, int64_t task, int64_t first, int64_t step,
                        int64_t count) {
    enum { SIDE_BY_SIDE = 8 };
    double largest[SIDE_BY_SIDE] = {0}, least[SIDE_BY_SIDE] = {0}, top[SIDE_BY_SIDE] = {0},
           sum[SIDE_BY_SIDE] = {0};
    for (int64_t at = 0; at < count; at += SIDE_BY_SIDE)
        CKM_FOR_UNROLLED (int i = 0; i < SIDE_BY_SIDE; i++) {
            double value = ckm_stored_value(self->cells, first + CKM_MIN(at + i, count - 1) * step);
            top[i] = CKM_MAX(top[i], value);
            largest[i] = value > largest[i] && value < INFINITY ? value : largest[i];
            least[i] = CKM_MIN(least[i], value);
            sum[i] += fabs(value); /* which is NaN only if a cell is */
        }
    for (int i = 0; i < SIDE_BY_SIDE; i++) {
        self->largest[task] = isnan(sum[i]) ? INFINITY : CKM_MAX(self->largest[task], largest[i]);
        self->lacks_routes[task] |= top[i] == INFINITY;
        self->least[task] = CKM_MIN(self->least[task], least[i]);
    }
}

static void survey_cells(void *job, int64_t task, int worker) {
    const cell_survey *self = job;
    const ckm_storage *cells = self->cells;
    int64_t n = cells->n;
    bool by_columns = llabs(cells->row_step) < llabs(cells->column_step) && !self->is_condensed;
    ckm_range part = ckm_piece(by_columns ? self->d : n, self->n_tasks, task);
    for (int64_t i = part.begin; i < part.end; i++)
        if (self->is_condensed)
            survey_line(self, task, i * (2 * n - i - 1) / 2, 1, n - i - 1);
        else if (by_columns)
            survey_line(self, task, i * cells->column_step, cells->row_step, n);
        else
            survey_line(self, task, i * cells->row_step, cells->column_step, self->d);
    (void)worker;
}

static double survey_matrix(ckm_context *context, const ckm_rows *rows, bool is_condensed,
                            bool *lacks_routes) {
    double work = (double)rows->n * (double)rows->d, largest = 0, least = 0;
    cell_survey self = {&rows->storage, rows->d, ckm_task_count(context, rows->n, work),
                        .is_condensed = is_condensed};
    self.largest = CKM_ZEROS(context, double, self.n_tasks);
    self.least = CKM_ZEROS(context, double, self.n_tasks);
    self.lacks_routes = CKM_ZEROS(context, uint8_t, self.n_tasks);
    ckm_parallel(context, self.n_tasks, work, survey_cells, &self);
    for (int64_t task = 0; task < self.n_tasks && !context->status; task++) {
        if (!(self.largest[task] <= DBL_MAX)) ckm_fail(context, CKM_ERROR_NOT_FINITE);
        *lacks_routes |= self.lacks_routes[task];
        least = CKM_MIN(least, self.least[task]);
        largest = CKM_MAX(largest, self.largest[task]);
    }
    if (-least > CKM_MIN(ROUNDING * largest, MOST_ROUNDING)) ckm_fail(context, CKM_ERROR_DOMAIN);
    return largest;
}

/* Leaves the values in rows->storage as sites have them, and returns the largest, or more. A row
 * without weight may be a medoid, so here all rows count. */
static double read_sites(ckm_context *context, ckm_rows *rows, ckm_matrix X, int64_t n_numbers,
                         bool *lacks_routes) {
    X.weights = NULL;
    X.metric = X.distance == CKM_DISTANCE_COSINE ? CKM_METRIC_COSINE : CKM_METRIC_EUCLIDEAN;
    ckm_rows_open(context, rows, &X);
    if (X.distance == CKM_DISTANCE_GOWER) {
        copy_table(context, rows, &X, n_numbers);
        return 1;
    }
    if (!ckm_is_precomputed(X.distance) || ckm_is_narrow(X.type))
        ckm_rows_make_plain(context, rows, INFINITY);
    if (context->status) return 0;
    if (ckm_is_precomputed(X.distance))
        return survey_matrix(context, rows, X.distance == CKM_DISTANCE_CONDENSED, lacks_routes);
    double largest = ckm_rows_survey(context, rows, &X);
    if (X.distance == CKM_DISTANCE_GEOGRAPHIC) copy_to_sphere(context, rows);
    return largest;
}

/* The centres as a matrix of the rows' kind, so that a medoid keeps the bits of its distances. */
static ckm_matrix matrix_of_centers(ckm_context *context, const ckm_matrix *X,
                                    const double *centers, int64_t k) {
    ckm_matrix own = ckm_doubles(centers, k, X->d + X->n_codes);
    own.distance = X->distance;
    own.column_scale = X->column_scale;
    if (!X->row_starts) return own;
    int64_t count = 0, *starts = CKM_ZEROS(context, int64_t, k + 1);
    for (int64_t at = 0; at < k * X->d; at++) count += centers[at] != 0;
    double *values = CKM_NEW(context, double, count);
    int32_t *columns = CKM_NEW(context, int32_t, count);
    for (int64_t at = 0, place = 0; at < k * X->d && !context->status; at++) {
        if (centers[at] != 0) {
            values[place] = centers[at];
            columns[place++] = (int32_t)(at % X->d);
        }
        starts[at / X->d + 1] = place;
    }
    own.values = values;
    own.row_starts = starts;
    own.columns = columns;
    return own;
}

/* As in any space, a cost is 4^exponent times the caller's. */
static void set_scale(ckm_context *context, ckm_space *space, ckm_sites *sites, const ckm_matrix *X,
                      double largest) {
    int64_t count = X->row_starts || ckm_is_precomputed(X->distance) ? 1 : sites->d;
    double *scale = CKM_NEW(context, double, count),
           *caps = CKM_NEW(context, double, count);
    bool is_bounded = X->distance == CKM_DISTANCE_COSINE ||
                      X->distance == CKM_DISTANCE_GEOGRAPHIC || X->distance == CKM_DISTANCE_GOWER;
    int power = X->distance == CKM_DISTANCE_SQEUCLIDEAN ? 1 : 2;
    int64_t wanted = TOP - (largest > 0 ? ilogb(CKM_MIN(largest, DBL_MAX)) : 0);
    for (int64_t j = 0; X->column_scale && j < X->d; j++)
        wanted = CKM_MIN(wanted, ilogb(X->column_scale[j]) + LARGEST_SCALE);
    space->exponent =
        is_bounded ? 0 : (int)ckm_clamp(wanted, -LARGEST_SCALE, LARGEST_SCALE) / power;
    space->frame.filter_unit = ldexp(1, is_bounded ? BOUNDED_FILTER_TOP : FILTER_TOP - TOP / power);
    for (int64_t j = 0; j < count && !context->status; j++) {
        scale[j] = ldexp(1, power * space->exponent) /
                   (X->column_scale && j < X->d ? X->column_scale[j] : 1);
        caps[j] = j < X->d ? DBL_MAX : 1;
    }
    sites->scale = scale;
    sites->caps = caps;
}

static double longest_distance(const ckm_matrix *X, double largest, const ckm_sites *sites) {
    if (X->distance == CKM_DISTANCE_GEOGRAPHIC) return 4 * CKM_EARTH_RADIUS;
    if (X->distance == CKM_DISTANCE_COSINE || X->distance == CKM_DISTANCE_GOWER) return 4;
    double scale = 0;
    for (int64_t j = 0; sites->scale && j < (X->column_scale ? X->d : 1); j++)
        scale = CKM_MAX(scale, sites->scale[j]);
    double side = 4 * scale * largest;
    return (double)X->d * (X->distance == CKM_DISTANCE_SQEUCLIDEAN ? side * side : side);
}

static double pair_work(const ckm_matrix *X, const ckm_rows *rows) {
    if (X->row_starts) return 20 + 12 * rows->entries;
    if (ckm_is_precomputed(X->distance)) return 3;
    if (X->distance == CKM_DISTANCE_GEOGRAPHIC) return 12;
    return 2 + (double)rows->d / (X->distance == CKM_DISTANCE_GOWER ? 2 : 5);
}

/* The sites and then the centres, in one table. */
static ckm_matrix matrix_of_others(ckm_context *context, const ckm_matrix *X, int64_t n_sites,
                                   const double *centers, int64_t k) {
    int64_t width = X->d + X->n_codes;
    if (!n_sites || !k) return matrix_of_centers(context, X, k ? centers : X->sites, k + n_sites);
    double *both = CKM_NEW(context, double, (n_sites + k) * width);
    if (!both) return *X;
    ckm_copy(both, X->sites, n_sites * width);
    ckm_copy(both + n_sites * width, centers, k * width);
    return matrix_of_centers(context, X, both, n_sites + k);
}

static void number_rows_after_sites(ckm_context *context, ckm_site_rows *self, int64_t first,
                                    int64_t n) {
    int32_t *numbers = CKM_NEW(context, int32_t, n);
    for (int64_t row = 0; numbers && row < n; row++) numbers[row] = (int32_t)(first + row);
    self->numbers = numbers;
    self->sites.first_payer = first;
}

const double *ckm_sites_open(ckm_context *context, ckm_space *space, const ckm_matrix *X,
                             const double *centers, int64_t n_centers, bool chooses_medoids) {
    ckm_site_rows *self = CKM_ZEROS(context, ckm_site_rows, 1);
    double *numbers = CKM_NEW(context, double, n_centers);
    ckm_rows rows, others;
    bool are_columns = ckm_is_precomputed(X->distance), lacks_routes = false;
    /* In a square matrix a row is its own site, unless it may be omitted while the site stays. */
    bool are_apart =
        chooses_medoids &&
        (X->sites || (X->distance == CKM_DISTANCE_PRECOMPUTED && (X->d != X->n || X->omit_nan)));
    int64_t n_sites = are_apart ? ckm_count_sites(X) : 0,
            n_others = n_sites + (are_columns ? 0 : n_centers);
    if (X->n + n_others > CKM_MAX_ROWS_32) ckm_fail(context, CKM_ERROR_LIMIT);
    if (context->status) return NULL;
    double largest = read_sites(context, &rows, *X, X->d, &lacks_routes);
    self->sites = (ckm_sites){.distance = (int)X->distance, .d = rows.d, .rows = rows.storage};
    self->n_numbers = X->n + n_others;
    self->pair_work = pair_work(X, &rows);
    self->gives_floats = rows.single;
    for (int64_t c = 0; c < n_centers; c++) {
        numbers[c] = are_columns ? centers[c] : (double)((are_apart ? n_sites : X->n) + c);
        if (are_columns &&
            !(centers[c] >= 0 && centers[c] < (double)X->d && centers[c] == floor(centers[c])))
            ckm_fail(context, CKM_ERROR_ARGUMENT);
    }
    if (n_others && !are_columns) {
        ckm_matrix own = matrix_of_others(context, X, n_sites, centers, n_centers);
        if (context->status) return NULL;
        largest = fmax(largest, read_sites(context, &others, own, X->d, NULL));
        self->sites.rows = are_apart ? others.storage : rows.storage;
        self->sites.centers = are_apart ? rows.storage : others.storage;
    }
    if (are_apart) number_rows_after_sites(context, self, n_others, X->n);
    *space = (ckm_space){.most_exact = DBL_MAX, .frame = {.d = 1, .stride = 1}};
    space->rows = (ckm_rows){.layout = &ckm_layout_of_sites,
                             .kernels = rows.kernels,
                             .storage = {.values = self, .type = CKM_FLOAT64, .n = rows.n},
                             .n = rows.n,
                             .d = 1,
                             .stride = 1,
                             .entries = 1,
                             .most_entries = 1,
                             .callers_d = 1,
                             .weights = X->weights,
                             .weight_unit = 1,
                             .omitted = rows.omitted,
                             .n_kept = rows.n_kept};
    ckm_rows_weigh(context, &space->rows);
    set_scale(context, space, &self->sites, X, largest);
    if (context->status) return NULL;
    self->sites.reach = lacks_routes ? ldexp(largest, 2 * space->exponent) : INFINITY;
    self->sites.beyond = 4 * (double)X->n * (self->sites.reach > 0 ? self->sites.reach : 1);
    self->longest = longest_distance(X, largest, &self->sites);
    self->plain = ckm_without_barriers(self->sites, self->sites.reach);
    return numbers;
}
