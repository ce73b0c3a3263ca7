/* Results against brute force, on shapes that reach every kernel and search strategy. */
#include "check.h"

static bool is_close(double a, double b) { return fabs(a - b) <= 1e-9 * fabs(b); }

static double squared_distance(const problem *p, int64_t row, const double *center, int metric) {
    const double *x = p->values + row * p->d;
    double length = 0, sum = 0;
    for (int64_t j = 0; j < p->d; j++) length += x[j] * x[j];
    double gain = metric == CKM_METRIC_COSINE ? 1 / sqrt(length) : 1;
    for (int64_t j = 0; j < p->d; j++) sum += (x[j] * gain - center[j]) * (x[j] * gain - center[j]);
    return sum;
}

static void check_fit(const problem *p, const ckm_matrix *X) {
    const ckm_result *fit = &p->result;
    double inertia = 0;
    int64_t wrong = 0;
    for (int64_t row = 0; row < p->n; row++) {
        double own = squared_distance(p, row, fit->centers + fit->labels[row] * p->d, X->metric);
        for (int64_t c = 0; c < fit->k; c++)
            wrong +=
                squared_distance(p, row, fit->centers + c * p->d, X->metric) < own * (1 - 1e-12);
        inertia += own * (X->weights ? X->weights[row] : 1);
    }
    for (int64_t c = 0; c < fit->k; c++) wrong += fit->sizes[c] == 0;
    CHECK(fit->k == p->k && wrong == 0);
    CHECK(is_close(fit->inertia, inertia));
}

static void every_method(int64_t n, int64_t d, int64_t k) {
    problem p = make_problem(n, d, k);
    ckm_matrix forms[] = {p.doubles, p.floats, p.sparse, p.floats};
    forms[3].metric = CKM_METRIC_COSINE;
    forms[3].weights = p.weights;
    for (int i = 0; i < 4 * 4; i++) {
        const ckm_matrix *X = &forms[i / 4];
        ckm_options options = ckm_default_options();
        options.method = CKM_METHOD_LLOYD + i % 4;
        options.max_iter = 6;
        options.effort = 0.05;
        options.n_threads = 3;
        options.init = (i + i / 4) % (X->row_starts ? 3 : 4);
        if (i % 3 == 0) {
            options.given_centers = p.start;
            options.n_given = k;
        }
        CHECK(ckm_kmeans(X, k, &options, &p.result) == CKM_OK);
        check_fit(&p, X);
        CHECK(p.result.converged == (p.result.stop_reason == CKM_STOP_TOLERANCE ||
                                     p.result.stop_reason == CKM_STOP_EFFORT));
        digest(p.result.labels, (size_t)n * sizeof(int32_t));
        ckm_result shared = p.result;
        options.n_threads = 1;
        CHECK(ckm_kmeans(X, k, &options, &p.result) == CKM_OK &&
              p.result.inertia == shared.inertia);
    }
    free_problem(&p);
}

static int ascending(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double plain_program(double *x, int64_t n, int64_t k, double *best) {
    qsort(x, (size_t)n, sizeof *x, ascending);
    for (int64_t end = 0; end <= n; end++) best[end] = end ? INFINITY : 0;
    for (int64_t layer = 0; layer < k; layer++)
        for (int64_t end = n; end; end--) {
            double sum = 0, squares = 0;
            for (int64_t cut = end - 1; cut >= 0; cut--) {
                sum += x[cut] - x[end - 1];
                squares += (x[cut] - x[end - 1]) * (x[cut] - x[end - 1]);
                best[end] = fmin(best[end], best[cut] + squares - sum * sum / (double)(end - cut));
            }
        }
    return best[n];
}

static void one_column(int64_t n, int64_t k) {
    problem p = make_problem(n, 1, k);
    CHECK(ckm_kmeans_1d(&p.doubles, k, k, NULL, &p.result, NULL) == CKM_OK);
    check_fit(&p, &p.doubles);
    if (n < 3000) CHECK(is_close(p.result.inertia, plain_program(p.values, n, k, p.spare)));
    free_problem(&p);
}

/* Half the squared heights add up to the total sum of squares, and the first joins the closest
 * rows. */
static void ward_and_scores(int64_t n, int64_t d) {
    problem p = make_problem(n, d, 5);
    double total = 0, closest = INFINITY, sums[5] = {0}, other = INFINITY;
    CHECK(ckm_kmeans(&p.doubles, 5, NULL, &p.result) == CKM_OK);
    CHECK(ckm_ward(&p.doubles, NULL, p.spare) == CKM_OK);
    for (int64_t row = 0; row < n - 1; row++) {
        total += p.spare[4 * row + 2] * p.spare[4 * row + 2] / 2;
        for (int64_t later = row + 1; later < n; later++)
            closest = fmin(closest, squared_distance(&p, row, p.values + later * d, 0));
    }
    CHECK(is_close(total, p.result.totss) && is_close(p.spare[2], sqrt(closest)));

    const int32_t *labels = p.result.labels;
    CHECK(ckm_silhouette(&p.floats, labels, 5, NULL, p.spare) == CKM_OK);
    for (int64_t row = 1; row < n; row++)
        sums[labels[row]] += sqrt(squared_distance(&p, row, p.values, 0));
    for (int c = 0; c < 5; c++)
        if (c != *labels) other = fmin(other, sums[c] / (double)p.result.sizes[c]);
    double own = sums[*labels] / (double)(p.result.sizes[*labels] - 1);
    CHECK(is_close(p.spare[0], (other - own) / fmax(own, other)));
    CHECK(ckm_transform(&p.doubles, p.start, 5, NULL, p.spare) == CKM_OK);
    CHECK(is_close(p.spare[5 * n - 1], sqrt(squared_distance(&p, n - 1, p.start + 4 * d, 0))));
    free_problem(&p);
}

static void wide_rows(void) {
    problem p = make_problem(1500, 100, 260);
    ckm_matrix forms[] = {p.floats, p.sparse, p.doubles};
    forms[2].metric = CKM_METRIC_COSINE;
    forms[2].weights = p.weights;
    ckm_options options = ckm_default_options();
    options.method = CKM_METHOD_MULTILEVEL;
    options.n_threads = 3;
    for (int i = 0; i < 3; i++) {
        CHECK(ckm_kmeans(&forms[i], p.k, &options, &p.result) == CKM_OK);
        check_fit(&p, &forms[i]);
        digest(p.result.labels, (size_t)p.n * sizeof(int32_t));
    }
    free_problem(&p);
}

void test_results(void) {
    wide_rows();
    const int64_t shapes[][3] = {{33, 5, 7},     {17001, 2, 9},    {2500, 3, 70},  {1500, 9, 33},
                                 {1100, 21, 49}, {1030, 129, 110}, {130, 270, 53}, {1030, 150, 5}};
    for (size_t i = 0; i < sizeof shapes / sizeof *shapes; i++)
        every_method(shapes[i][0], shapes[i][1], shapes[i][2]);
    one_column(300, 40);
    one_column(2900, 3);
    one_column(200000, 4);
    ward_and_scores(900, 2);
    ward_and_scores(500, 19);
}
