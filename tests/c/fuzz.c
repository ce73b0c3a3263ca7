/* Every public function on dirty tables, with the guarantees checked against brute force. */
#include "dirt.h"
#include "include/ckmeans_private.h"

/* How far a squared distance may be from the truth. Normalising rounds each coordinate, and under
 * correlation so does taking away a mean that may dwarf the differences. */
static truth leeway(const dirt *table, int64_t row, truth distance) {
    truth rounding = table->X.metric == CKM_METRIC_EUCLIDEAN ? 0 : 1e-14L;
    if (table->X.metric == CKM_METRIC_CORRELATION) {
        const double *values = table->values + row * table->d;
        truth spread = 0;
        for (int64_t j = 0; j < table->d; j++)
            spread = fmaxl(spread, fabsl((truth)values[j] - values[0]));
        rounding *= spread > 0 ? 1 + fabs(values[0]) / spread : 1;
    }
    return 1e-12L * distance + rounding * (rounding + sqrtl(distance));
}

/* Whether the call went through. If not, its error must have a cause in the table. */
bool succeeded(const dirt *table, ckm_status status) {
    truth widest = 0, total = 0;
    int64_t usable = 0, first = -1;
    for (int64_t row = 0; status && row < table->n; row++) {
        if (has_nan(table, row)) continue;
        usable++;
        first = first < 0 ? row : first;
        widest = fmaxl(widest, true_gap(table, row, first));
        total += weight_of(table, row);
    }
    switch (status) {
    case CKM_OK: return true;
    case CKM_ERROR_OVERFLOW: CHECK(4 * widest * fmaxl(total, 1) > DBL_MAX); break;
    case CKM_ERROR_NO_DIRECTION: CHECK(table->X.metric != CKM_METRIC_EUCLIDEAN); break;
    case CKM_ERROR_TOO_FEW_ROWS: CHECK(usable < table->k); break;
    default: CHECK(status == CKM_ERROR_WEIGHTS && total == 0);
    }
    return false;
}

static void check_labels(const dirt *table, const double *centers, int64_t k,
                         const int32_t *labels) {
    int64_t wrong = 0;
    for (int64_t row = 0; row < table->n; row++) {
        if (has_nan(table, row) || labels[row] < 0 || labels[row] >= k) {
            wrong += !has_nan(table, row) || labels[row] != -1;
            continue;
        }
        truth own = true_distance(table, row, centers + labels[row] * table->d);
        own -= leeway(table, row, own);
        for (int64_t c = 0; c < k; c++)
            wrong += true_distance(table, row, centers + c * table->d) < own;
    }
    CHECK(wrong == 0);
}

static void check_sums(dirt *table, const ckm_result *fit) {
    truth inertia = 0, allowed = DBL_MIN;
    int64_t *members = dirt_memory(table, fit->k, sizeof(int64_t)), n_empty = 0;
    for (int64_t row = 0; row < table->n; row++) {
        double weight = weight_of(table, row);
        if (weight == 0 || fit->labels[row] < 0 || fit->labels[row] >= fit->k) continue;
        truth own = true_distance(table, row, fit->centers + fit->labels[row] * table->d);
        inertia += weight * own;
        allowed += weight * (1e-9L * own + leeway(table, row, own));
        members[fit->labels[row]]++;
    }
    for (int64_t c = 0; c < fit->k; c++) n_empty += members[c] == 0;
    CHECK(fit->k >= 1 && fit->k <= table->k && n_empty == 0);
    /* A sum keeps its digits down to 2^-1700 of the total. */
    CHECK(fabsl(fit->inertia - inertia) <= allowed + ldexpl(fit->totss, -1700));
}

ckm_result make_result(dirt *table) {
    ckm_result fit = ckm_empty_result();
    fit.centers = dirt_memory(table, table->k * table->d, sizeof(double));
    fit.labels = dirt_memory(table, table->n, sizeof(int32_t));
    return fit;
}

/* Rows as centres, some of them equal. NaN becomes 1. */
double *some_rows(dirt *table) {
    double *centers = dirt_memory(table, table->k * table->d, sizeof(double));
    for (int64_t c = 0; c < table->k; c++) {
        const truth *point = table->points + pick(table, table->n) * table->d;
        for (int64_t j = 0; j < table->d; j++)
            centers[c * table->d + j] = isnan(point[j]) ? (double)j : (double)point[j];
    }
    return centers;
}

ckm_options any_options(dirt *table) {
    ckm_options options = ckm_default_options();
    options.method = (int32_t)pick(table, CKM_METHOD_MINIBATCH + 1);
    if (pick(table, 4) == 0 || table->n > 1200)
        options.method = pick(table, 4) ? CKM_METHOD_MULTILEVEL : CKM_METHOD_LLOYD;
    options.init = (int32_t)pick(table, table->X.row_starts ? 3 : 4);
    options.seed = (uint64_t)pick(table, 1000);
    options.n_init = pick(table, 8) ? 1 : 2;
    options.max_iter = pick(table, 2) ? 30 : 3;
    options.effort = table->n > 10000                        ? 0.01
                     : table->n < 100 && pick(table, 4) == 0 ? 3
                     : pick(table, 2)                        ? 0.1
                                                             : 0.2;
    options.max_bound_bytes = pick(table, 8) ? 0 : 1000;
    options.n_threads = 1;
    if (pick(table, 4) == 0) {
        options.given_centers = some_rows(table);
        options.n_given = pick(table, 2) ? table->k : 1 + pick(table, table->k);
    }
    return options;
}

static void try_silhouettes(dirt *table, const ckm_result *fit) {
    if (table->X.row_starts || table->X.weights || table->X.metric || fit->k < 2) return;
    double *found = dirt_memory(table, table->n, sizeof(double));
    truth *sums = dirt_memory(table, 2 * fit->k, sizeof(truth)), *counts = sums + fit->k;
    int64_t row = pick(table, table->n);
    if (!succeeded(table, ckm_silhouette(&table->X, fit->labels, fit->k, NULL, found))) return;
    if (has_nan(table, row)) return;
    for (int64_t other = 0; other < table->n; other++) {
        if (other == row || has_nan(table, other)) continue;
        sums[fit->labels[other]] += sqrtl(true_gap(table, row, other));
        counts[fit->labels[other]] += 1;
    }
    int32_t label = fit->labels[row];
    truth own = sums[label] / counts[label], next = INFINITY;
    for (int32_t c = 0; c < fit->k; c++)
        if (c != label) next = fminl(next, sums[c] / counts[c]);
    double largest = 0;
    for (int64_t at = 0; at < table->n * table->d; at++)
        largest = fmax(largest, fabs(table->values[at]));
    if (fmaxl(own, next) < ldexpl(largest, -1400)) return; /* beyond the documented resolution */
    truth expected = counts[label] > 0 ? (next - own) / fmaxl(own, next) : 0;
    CHECK(fabsl(found[row] - expected) < (table->X.column_scale ? 1e-3 : 1e-9));
}

static void try_fit(dirt *table) {
    ckm_options options = any_options(table);
    ckm_result fit = make_result(table), again = make_result(table);
    if (!succeeded(table, ckm_kmeans(&table->X, table->k, &options, &fit))) return;
    size_t center_bytes = (size_t)(fit.k * table->d) * sizeof(double);
    check_labels(table, fit.centers, fit.k, fit.labels);
    check_sums(table, &fit);
    digest(fit.labels, (size_t)table->n * sizeof(int32_t));
    digest(fit.centers, center_bytes);
    options.n_threads = 3;
    CHECK(ckm_kmeans(&table->X, table->k, &options, &again) == CKM_OK);
    CHECK(again.inertia == fit.inertia && !memcmp(again.centers, fit.centers, center_bytes));
    if (table->n < 500) try_silhouettes(table, &fit);
}

/* Packed centres give the same labels, to a few rows and to all. */
static void try_packed(dirt *table, const double *centers, const int32_t *expected) {
    ckm_matrix rows = table->X, matrix = ckm_doubles(centers, table->k, table->d);
    if (rows.row_starts) return;
    matrix.metric = rows.metric;
    matrix.column_scale = rows.column_scale;
    ckm_packed *packed;
    CHECK(ckm_pack_centers(&matrix, &packed) == CKM_OK);
    int32_t *labels = dirt_memory(table, table->n, sizeof(int32_t));
    const int64_t counts[] = {1, 3, table->n};
    for (int i = 0; packed && i < 3 && counts[i] <= table->n; i++) {
        rows.n = counts[i];
        CHECK(ckm_assign_packed(&rows, packed, NULL, labels) == CKM_OK);
        CHECK(!memcmp(labels, expected, (size_t)rows.n * sizeof(int32_t)));
    }
    ckm_free_packed(packed);
}

static void try_centers(dirt *table) {
    double *centers = some_rows(table);
    int64_t k = table->k, row = pick(table, table->n), c = pick(table, k);
    ckm_result fit = make_result(table);
    if (!succeeded(table, ckm_assign(&table->X, centers, k, NULL, fit.labels, NULL))) return;
    if (table->X.metric && table->X.omit_nan) return; /* some centres were not of unit length */
    check_labels(table, centers, k, fit.labels);
    try_packed(table, centers, fit.labels);

    void *distances = dirt_memory(table, table->n * k, sizeof(double));
    bool single = table->X.type == CKM_FLOAT32;
    ckm_status status = ckm_transform(&table->X, centers, k, NULL, distances);
    CHECK(status == CKM_OK || status == CKM_ERROR_OVERFLOW);
    if (status || has_nan(table, row) || table->X.column_scale) return;
    truth found = single ? ((float *)distances)[row * k + c] : ((double *)distances)[row * k + c];
    truth expected = true_distance(table, row, centers + c * table->d);
    truth allowed = leeway(table, row, expected) + 1e-6L * expected;
    CHECK(fabsl(found * found - expected) <= allowed || found < (single ? FLT_MIN : DBL_MIN));
}

/* The first height joins the closest rows, and heights never fall. */
static void try_ward(dirt *table) {
    const ckm_matrix *X = &table->X;
    if (X->row_starts || X->omit_nan || table->n > 500) return;
    double *linkage = dirt_memory(table, 4 * table->n, sizeof(double));
    if (!succeeded(table, ckm_ward(X, NULL, linkage))) return;
    int64_t falls = 0;
    for (int64_t i = 1; i < table->n - 1; i++) falls += !(linkage[4 * i + 2] >= linkage[4 * i - 2]);
    CHECK(falls == 0 && linkage[4 * (table->n - 2) + 3] == (double)table->n);
    if (X->weights || X->metric) return;
    truth closest = INFINITY;
    for (int64_t a = 0; a < table->n; a++)
        for (int64_t b = 0; b < a; b++) closest = fminl(closest, true_gap(table, a, b));
    truth unresolved = ldexpl(fminl(linkage[4 * (table->n - 2) + 2], 0x1p500), -880) + DBL_MIN;
    CHECK(fabsl(linkage[2] - sqrtl(closest)) <= 1e-9L * sqrtl(closest) + unresolved);
}

void test_dirt(uint64_t first_seed, int64_t count) {
    for (uint64_t seed = first_seed; HAS_TRUTH && seed < first_seed + (uint64_t)count; seed++) {
        int before = count_failures();
        dirt table = make_dirt(seed, seed % 64 == 63 ? 12 : 1);
        try_fit(&table);
        try_centers(&table);
        try_ward(&table);
        try_variant(&table);
        if (count_failures() > before)
            printf("seed %lu: %ld x %ld, k %ld, type %d, metric %d%s%s%s\n", (unsigned long)seed,
                   (long)table.n, (long)table.d, (long)table.k, table.X.type, table.X.metric,
                   table.X.row_starts ? ", sparse" : "", table.X.weights ? ", weighted" : "",
                   table.X.column_scale ? ", scaled" : "");
        free_dirt(&table);
    }
}
