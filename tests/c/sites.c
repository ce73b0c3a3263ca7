/* k-medoids and limits on loads, through the C interface. */
#include "check.h"

enum { N = 150, K = 6 };

static double distance_between(const problem *p, int64_t a, int64_t b) {
    double sum = 0;
    for (int64_t j = 0; j < p->d; j++)
        sum += fabs(p->values[a * p->d + j] - p->values[b * p->d + j]);
    return sum;
}

static void check_medoids(problem *p, ckm_matrix X, const ckm_options *options) {
    int64_t medoids[K];
    double cost = 0;
    CHECK(ckm_kmedoids(&X, K, options, &p->result, medoids) == CKM_OK && p->result.k == K);
    for (int64_t row = 0; row < N; row++) {
        double own = distance_between(p, row, medoids[p->result.labels[row]]);
        cost += own;
        for (int c = 0; c < K && !options->max_loads; c++)
            CHECK(own <= distance_between(p, row, medoids[c]));
    }
    CHECK(fabs(cost - p->result.inertia) < 1e-9 * cost);
    CHECK(!options->n_fixed || medoids[0] == options->given_rows[0]);
    digest(medoids, sizeof medoids);
}

static void check_loads(const problem *p, const double *low, const double *high) {
    double loads[K] = {0};
    for (int64_t row = 0; row < N; row++) loads[p->result.labels[row]] += p->weights[row];
    for (int c = 0; c < K; c++) CHECK(loads[c] >= low[c] && loads[c] <= high[c]);
    digest(p->result.labels, N * sizeof(int32_t));
    digest(p->result.offsets, K * sizeof(double));
}

static void test_width(int64_t d) {
    static double matrix[N * N], condensed[N * (N - 1) / 2];
    const int64_t fixed = 149, candidates[] = {3, 1, 4, 15, 9, 26, 5, 35, 89, 79};
    const double low[K] = {30, 30, 30, 30, 0, 50}, high[K] = {40, 40, 40, 40, 20, 60};
    problem p = make_problem(N, d, K);
    for (int64_t at = 0, place = 0; at < N * N; at++) {
        matrix[at] = distance_between(&p, at / N, at % N);
        if (at % N > at / N) condensed[place++] = matrix[at];
    }
    ckm_matrix forms[] = {p.doubles, p.floats, p.sparse, ckm_doubles(matrix, N, N),
                          ckm_doubles(condensed, N, N)};
    for (int i = 0; i < 5; i++) {
        ckm_options options = ckm_default_options();
        forms[i].distance = i < 3 ? CKM_DISTANCE_MANHATTAN : CKM_DISTANCE_PRECOMPUTED + i - 3;
        forms[i].demands = p.weights;
        options.effort = i == 3 ? 3 : 0.03;
        check_medoids(&p, forms[i], &options);
        options.effort = 0.02;
        options.given_rows = &fixed;
        options.n_given = options.n_fixed = 1;
        options.candidates = candidates;
        options.n_candidates = 10;
        check_medoids(&p, forms[i], &options);
        options.min_loads = low;
        options.max_loads = high;
        check_medoids(&p, forms[i], &options);
        check_loads(&p, low, high);
    }

    ckm_options options = ckm_default_options();
    ckm_matrix X = p.doubles;
    int64_t medoids[K];
    options.effort = 0.02;
    for (X.distance = CKM_DISTANCE_EUCLIDEAN; X.distance <= CKM_DISTANCE_GOWER; X.distance++) {
        bool suits = X.distance != CKM_DISTANCE_GEOGRAPHIC || d == 2;
        CHECK(ckm_kmedoids(&X, K, &options, &p.result, medoids) ==
              (suits ? CKM_OK : CKM_ERROR_ARGUMENT));
        digest(p.result.labels, N * sizeof(int32_t));
    }
    X = p.doubles;
    X.demands = p.weights;
    options.min_loads = low;
    options.max_loads = high;
    CHECK(ckm_kmeans(&X, K, &options, &p.result) == CKM_OK && p.result.excess == 0);
    check_loads(&p, low, high);
    CHECK(ckm_assign(&X, p.start, K, &options, p.result.labels, NULL) == CKM_OK);
    check_loads(&p, low, high);
    options.max_loads = low;
    CHECK(ckm_kmeans(&X, K, &options, &p.result) == CKM_ERROR_CAPACITY);
    free_problem(&p);
}

/* The first rows again as a table of sites, and then as the columns of a matrix. */
static void test_reach(void) {
    enum { M = 70 };
    static double matrix[N * M];
    problem p = make_problem(N, 2, M);
    ckm_matrix forms[] = {p.doubles, ckm_doubles(matrix, N, M)};
    for (int64_t at = 0; at < N * M; at++) {
        double distance = distance_between(&p, at / M, at % M);
        matrix[at] = distance > 0.9 ? INFINITY : distance;
    }
    forms[0].sites = p.values;
    forms[0].n_sites = M;
    for (int i = 0; i < 2; i++) {
        ckm_options options = ckm_default_options();
        int64_t cover[M], medoids[M], count = 0;
        forms[i].distance = i ? CKM_DISTANCE_PRECOMPUTED : CKM_DISTANCE_MANHATTAN;
        forms[i].weights = p.weights;
        options.max_distance = i ? 0 : 0.9;
        options.effort = 0.02;
        CHECK(ckm_cover(&forms[i], 0, &options, cover, &count) == CKM_OK && count > 2);
        CHECK(ckm_kmedoids(&forms[i], 2, &options, &p.result, medoids) == CKM_ERROR_UNREACHED);
        options.given_rows = cover;
        options.n_given = count;
        CHECK(ckm_kmedoids(&forms[i], count, &options, &p.result, medoids) == CKM_OK);
        for (int64_t row = 0; row < N; row++)
            CHECK(matrix[row * M + medoids[p.result.labels[row]]] <= 0.9);
        digest(medoids, (size_t)count * sizeof *medoids);
    }
    free_problem(&p);
}

void test_sites(void) {
    test_reach();
    test_width(2);
    test_width(131);
    problem p = make_problem(3, 2, 2); /* three demands of 4 do not go into two clusters of 6 */
    ckm_options options = ckm_default_options();
    p.doubles.demands = (const double[]){4, 4, 4};
    options.max_loads = (const double[]){6, 6};
    options.effort = 0.01;
    CHECK(ckm_kmeans(&p.doubles, 2, &options, &p.result) == CKM_OK && p.result.excess == 2);
    free_problem(&p);
}
