/* The header's contract: pinned numbers, checked arguments, callbacks and cancellation. */
#include "check.h"

static void numbers_are_pinned(void) {
    const ckm_status in_order[] = {CKM_OK,
                                   CKM_ERROR_ARGUMENT,
                                   CKM_ERROR_MEMORY,
                                   CKM_ERROR_CANCELLED,
                                   CKM_ERROR_NOT_FINITE,
                                   CKM_ERROR_WEIGHTS,
                                   CKM_ERROR_TOO_FEW_ROWS,
                                   CKM_ERROR_OVERFLOW,
                                   CKM_ERROR_NO_DIRECTION,
                                   CKM_ERROR_SPARSE_INDEX,
                                   CKM_ERROR_UNSUPPORTED,
                                   CKM_ERROR_LIMIT,
                                   CKM_ERROR_ISA,
                                   CKM_ERROR_SIZES,
                                   CKM_ERROR_EMPTY_COLUMN};
    for (int i = 0; i <= 14; i++) {
        CHECK((int)in_order[i] == i);
        CHECK(strcmp(ckm_status_message(in_order[i]), ckm_status_message((ckm_status)15)) != 0);
    }
    CHECK(ckm_version() == CKM_VERSION && ckm_default_threads() >= 1);
    if (sizeof(void *) != 8) return;
    /* The last field of each struct as first released. Moving one breaks old binaries. */
    CHECK(offsetof(ckm_matrix, omit_nan) == 72 && offsetof(ckm_options, user) == 104);
    CHECK(offsetof(ckm_result, stopped) == 108 && offsetof(ckm_step, labels) == 48);
}

static void bad_arguments_get_their_status(void) {
    problem p = make_problem(40, 3, 4);
    ckm_result *out = &p.result, empty = ckm_empty_result();
#define REFUSED(change, status)                                                                    \
    do {                                                                                           \
        ckm_matrix X = p.doubles;                                                                  \
        ckm_options options = ckm_default_options();                                               \
        int64_t k = 4;                                                                             \
        change;                                                                                    \
        CHECK(ckm_kmeans(&X, k, &options, out) == CKM_ERROR_##status);                             \
    } while (0)
    REFUSED(k = 0, ARGUMENT);
    REFUSED(k = 41, TOO_FEW_ROWS);
    REFUSED(k = CKM_MAX_CLUSTERS + 1, LIMIT);
    REFUSED(X.d = CKM_MAX_ROW_ENTRIES + 1, LIMIT);
    REFUSED(X.n = -1, ARGUMENT);
    REFUSED(X.values = NULL, ARGUMENT);
    REFUSED(X.type = 9, ARGUMENT);
    REFUSED(X.metric = 9, ARGUMENT);
    REFUSED(X.struct_size = 8, ARGUMENT);
    REFUSED(X.weights = p.spare, WEIGHTS);
    REFUSED(X.column_scale = p.spare, ARGUMENT);
    REFUSED(options.struct_size += 8, ARGUMENT);
    REFUSED(options.max_iter = 0, ARGUMENT);
    REFUSED(options.tol = NAN, ARGUMENT);
    REFUSED(options.n_given = 2, ARGUMENT);
    REFUSED(options.method = CKM_METHOD_OPTIMAL, UNSUPPORTED);
    REFUSED((X = p.sparse, X.d = 2), SPARSE_INDEX);
    REFUSED((X = p.sparse, options.init = CKM_INIT_WARD), UNSUPPORTED);
    REFUSED((X.values = p.spare, X.metric = CKM_METRIC_COSINE), NO_DIRECTION);
    REFUSED(p.values[7] = 1e200, OVERFLOW);
    REFUSED(p.values[7] = NAN, NOT_FINITE);

    const ckm_matrix *X = &p.floats;
    CHECK(ckm_kmeans(NULL, 4, NULL, out) == CKM_ERROR_ARGUMENT);
    CHECK(ckm_kmeans(X, 4, NULL, NULL) == CKM_ERROR_ARGUMENT);
    CHECK(ckm_kmeans(X, 4, NULL, &empty) == CKM_ERROR_ARGUMENT);
    CHECK(ckm_kmeans_1d(X, 3, 2, NULL, out, NULL) == CKM_ERROR_ARGUMENT);
    CHECK(ckm_ward(X, NULL, NULL) == CKM_ERROR_ARGUMENT);
    CHECK(ckm_assign(X, NULL, 4, NULL, out->labels, NULL) == CKM_ERROR_ARGUMENT);
    CHECK(ckm_assign(X, p.values, 4, NULL, out->labels, NULL) == CKM_ERROR_NOT_FINITE);
    CHECK(ckm_transform(X, p.spare, 4, NULL, NULL) == CKM_ERROR_ARGUMENT);
    CHECK(ckm_initial_centers(X, 4, NULL, out->centers, NULL) == CKM_ERROR_ARGUMENT);
    out->labels[0] = 4;
    CHECK(ckm_silhouette(X, out->labels, 4, NULL, p.spare) == CKM_ERROR_ARGUMENT);
    CHECK(ckm_kmeans(X, 4, NULL, out) == CKM_OK);
    free_problem(&p);
}

static int at_once(void *user) { return ++*(int *)user; }

static int fit_again_then_stop(void *user, const ckm_step *step) {
    problem *inner = user;
    CHECK(ckm_kmeans(&inner->doubles, inner->k, NULL, &inner->result) == CKM_OK);
    return step->iteration == 2;
}

static void callbacks_stop_and_cancel(void) {
    problem p = make_problem(20000, 8, 60), inner = make_problem(50, 2, 3);
    ckm_options options = ckm_default_options();
    options.method = CKM_METHOD_LLOYD;
    options.n_threads = 3;
    options.on_step = fit_again_then_stop;
    options.user = &inner;
    CHECK(ckm_kmeans(&p.doubles, p.k, &options, &p.result) == CKM_OK);
    CHECK(p.result.stopped && p.result.n_iter == 2);

    int asked = 0;
    options.on_step = NULL;
    options.cancel = at_once;
    options.user = &asked;
    options.n_init = INT32_MAX;
    CHECK(ckm_kmeans(&p.doubles, p.k, &options, &p.result) == CKM_ERROR_CANCELLED);
    CHECK(asked == 1);
    free_problem(&p);
    free_problem(&inner);
}

void test_arguments(void) {
    numbers_are_pinned();
    bad_arguments_get_their_status();
    callbacks_stop_and_cancel();
}
