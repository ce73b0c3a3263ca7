/* The lists of an index, and offsets, through the C interface. */
#include "check.h"

static void check_choices(const problem *p, const ckm_matrix *X) {
    ckm_options options = ckm_default_options();
    options.offsets = p->result.offsets;
    CHECK(ckm_assign(X, p->result.centers, p->k, &options, p->result.labels, p->spare) == CKM_OK);
    for (int64_t row = 0; row < p->n; row += 7) {
        double least = INFINITY;
        for (int64_t c = 0; c < p->k; c++) {
            double cost = p->result.offsets[c];
            for (int64_t j = 0; j < p->d; j++) {
                double gap = p->values[row * p->d + j] - p->result.centers[c * p->d + j];
                cost += gap * gap;
            }
            least = fmin(least, cost);
        }
        CHECK(fabs(p->spare[row] + p->result.offsets[p->result.labels[row]] - least) <=
              1e-12 * least);
    }
}

static void test_shape(int64_t n, int64_t d, int metric) {
    enum { K = 16 };
    problem p = make_problem(n, d, K);
    ckm_options options = ckm_default_options();
    double scanned[K], recall[K];
    options.effort = 0.3;
    options.n_threads = 3;
    p.floats.metric = metric;
    CHECK(ckm_kmeans_ivf(&p.floats, K, &options, &p.result, scanned, recall) == CKM_OK);
    CHECK(scanned[K - 1] == (double)n && recall[K - 1] == 1 && (n == K || recall[K / 2] > 0.8));
    digest(p.result.labels, (size_t)n * sizeof(int32_t));
    digest(p.result.offsets, K * sizeof(double));
    digest(recall, sizeof recall);
    if (!metric) check_choices(&p, &p.floats);
    CHECK(ckm_kmeans_ivf(&p.sparse, K, &options, &p.result, NULL, NULL) == CKM_ERROR_UNSUPPORTED);
    free_problem(&p);
}

void test_lists(void) {
    test_shape(16, 3, CKM_METRIC_EUCLIDEAN);
    test_shape(900, 5, CKM_METRIC_EUCLIDEAN);
    test_shape(1100, 40, CKM_METRIC_EUCLIDEAN);
    test_shape(1100, 33, CKM_METRIC_COSINE);
}
