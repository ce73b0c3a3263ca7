/* Fails allocations and thread starts in turn, through the linker's --wrap. A call must
 * give CKM_ERROR_MEMORY or its usual answer, and leave nothing allocated. */
#include "check.h"
#include "include/ckmeans_private.h"

#ifdef WITH_FAULTS
#include <errno.h>
#include <pthread.h>

static int64_t countdown, live; /* only the calling thread allocates */
static bool fails_now(void) { return countdown > 0 && --countdown == 0; }

static void *counted(void *block) {
    live += block != NULL;
    return block;
}

void *__real_malloc(size_t), *__real_calloc(size_t, size_t);
void __real_free(void *);
int __real_pthread_create(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);

void *__wrap_malloc(size_t size) { return fails_now() ? NULL : counted(__real_malloc(size)); }
void *__wrap_calloc(size_t count, size_t size) {
    return fails_now() ? NULL : counted(__real_calloc(count, size));
}

void __wrap_free(void *block) {
    live -= block != NULL;
    __real_free(block);
}

int __wrap_pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *),
                          void *argument) {
    return fails_now() ? EAGAIN : __real_pthread_create(thread, attributes, run, argument);
}

enum {
    FIT,
    ONE_COLUMN,
    WARD,
    ASSIGN,
    TRANSFORM,
    SILHOUETTE,
    START,
    SUMMARIZE,
    UPDATE,
    SCALE,
    BATCH,
    PACKED,
    SEVERAL,
    N_FUNCTIONS,
    LISTS,
    CERTIFY
};

static int go_on(void *user, const ckm_step *step) { return user == step; }

/* The same problem twice. On more threads, others than the caller would allocate. */
static ckm_status run_batch(problem *p, const ckm_matrix *X, const ckm_options *options) {
    ckm_matrix half = *X;
    ckm_options serial = *options;
    ckm_batch batch = ckm_empty_batch();
    half.n /= 8;
    serial.n_threads = 1;
    serial.on_step = NULL;
    batch.count = 2;
    batch.centers = p->result.centers;
    batch.labels = p->result.labels;
    return ckm_kmeans_many(&half, 2, &serial, &batch);
}

/* One row, which is scored loose, and then enough to fill tiles. */
static ckm_status run_packed(problem *p, ckm_matrix X, const ckm_options *options) {
    ckm_matrix centers = ckm_doubles(p->start, p->k, p->d);
    ckm_packed *packed;
    ckm_status status = ckm_pack_centers(&centers, &packed);
    X.n = 1;
    if (!status) status = ckm_assign_packed(&X, packed, options, p->result.labels);
    X.n = p->n;
    if (!status) status = ckm_assign_packed(&X, packed, options, p->result.labels);
    ckm_free_packed(packed);
    return status;
}

static ckm_status run(int function, problem *p, const ckm_matrix *X, const ckm_options *options) {
    ckm_result *out = &p->result;
    int64_t found;
    out->inertia = p->spare[2] = 0;
    for (int64_t row = 0; row < p->n; row++) out->labels[row] = (int32_t)(row % p->k);
    memcpy(out->centers, p->start, (size_t)(p->k * p->d) * sizeof(double));
    memset(p->spare, 0, (size_t)p->k * sizeof(double));
    switch (function) {
    case BATCH: return run_batch(p, X, options);
    case PACKED: return run_packed(p, *X, options);
    case FIT: {
        int64_t medoids[8];
        return X->distance ? ckm_kmedoids(X, p->k, options, out, medoids)
                           : ckm_kmeans(X, p->k, options, out);
    }
    case LISTS: return ckm_kmeans_ivf(X, p->k, options, out, NULL, p->spare);
    case CERTIFY: return ckm_certify(X, p->k, options, p->spare + 2);
    case ONE_COLUMN: return ckm_kmeans_1d(X, p->k - 2, p->k, options, out, p->spare);
    case WARD: return ckm_ward(X, options, p->spare);
    case ASSIGN: return ckm_assign(X, p->start, p->k, options, out->labels, p->spare);
    case SEVERAL: {
        ckm_matrix half = *X;
        half.n /= 2;
        return ckm_assign_several(&half, p->start, p->k, 2, options, out->labels, p->spare);
    }
    case TRANSFORM: return ckm_transform(X, p->start, p->k, options, p->spare);
    case SILHOUETTE: return ckm_silhouette(X, out->labels, p->k, options, p->spare);
    case START: return ckm_initial_centers(X, p->k, options, out->centers, &found);
    case SUMMARIZE: return ckm_summarize(X, p->start, p->k, options, out);
    case UPDATE: return ckm_minibatch_update(X, p->k, options, out->centers, p->spare);
    default: return ckm_column_scale(X, options, p->spare);
    }
}

static double answer(const problem *p) {
    return p->result.inertia + p->result.centers[0] + p->result.labels[p->n - 1] + p->spare[2];
}

static int64_t survived;

static void fail_in_turn(int function, problem *p, const ckm_matrix *X,
                         const ckm_options *options) {
    CHECK(run(function, p, X, options) == CKM_OK);
    double usual = answer(p);
    /* A population repeats its allocations for every child, so late turns are sampled. */
    for (int64_t turn = 1, before = live; !countdown; turn += turn < 256 ? 1 : turn / 8) {
        countdown = turn;
        ckm_status status = run(function, p, X, options);
        CHECK(status == CKM_OK ? answer(p) == usual : status == CKM_ERROR_MEMORY && !countdown);
        CHECK(live == before);
        survived += status == CKM_OK && !countdown;
    }
    countdown = 0;
}

static void fail_in_searches(void) {
    problem wide = make_problem(1700, 3, 650), tall = make_problem(56000, 2, 3),
            small = make_problem(600, 2, 3);
    ckm_options options = ckm_default_options();
    options.n_threads = 1;
    options.effort = 0.01;
    options.on_step = go_on;
    options.method = CKM_METHOD_MULTILEVEL;
    fail_in_turn(FIT, &tall, &tall.floats, &options);
    fail_in_turn(ASSIGN, &wide, &wide.doubles, &options);
    options.effort = 0.15;
    wide.k = 256;
    fail_in_turn(FIT, &wide, &wide.doubles, &options);

    options.method = CKM_METHOD_AUTO;
    options.effort = 3;
    small.doubles.n = 12;
    fail_in_turn(FIT, &small, &small.doubles, &options);
    options.effort = 0.01;
    const int64_t most[] = {200, 200, 200};
    options.max_sizes = most;
    fail_in_turn(FIT, &small, &small.floats, &options);
    fail_in_turn(ASSIGN, &small, &small.floats, &options);
    options.max_sizes = NULL;

    tall.doubles.n = 5000;
    tall.doubles.metric = CKM_METRIC_MANHATTAN;
    fail_in_turn(FIT, &tall, &tall.doubles, &options);
    fail_in_turn(TRANSFORM, &tall, &tall.doubles, &options);
    tall.doubles.d = 1;
    fail_in_turn(FIT, &tall, &tall.doubles, &options);
    uint8_t codes[600];
    for (int i = 0; i < 600; i++) codes[i] = (uint8_t)(i % 5);
    small.floats.d = small.floats.n_codes = small.floats.code_size = 1;
    small.floats.codes = codes;
    small.floats.gamma = 1;
    fail_in_turn(FIT, &small, &small.floats, &options);
    options.max_sizes = most;
    fail_in_turn(FIT, &small, &small.floats, &options);
    options.max_sizes = NULL;
    ckm_matrix bytes = ckm_doubles(NULL, 300, 2);
    bytes.values = codes;
    bytes.type = CKM_UINT8;
    fail_in_turn(FIT, &small, &bytes, &options);
    fail_in_turn(ASSIGN, &small, &bytes, &options);
    free_problem(&wide);
    free_problem(&tall);
    free_problem(&small);
}

static void fail_among_sites_and_loads(void) {
    problem p = make_problem(90, 2, 3);
    ckm_options options = ckm_default_options();
    options.n_threads = 1;
    options.effort = 0.01;
    options.on_step = go_on;
    for (int limited = 0; limited < 2; limited++) {
        for (int distance = CKM_DISTANCE_NONE; distance <= CKM_DISTANCE_GOWER;
             distance += 1 + 3 * (distance == 1)) {
            ckm_matrix X = distance == CKM_DISTANCE_EUCLIDEAN ? p.sparse : p.doubles;
            X.distance = distance;
            X.demands = p.weights;
            fail_in_turn(FIT, &p, &X, &options);
            fail_in_turn(ASSIGN, &p, &X, &options);
        }
        static const double high[] = {47, 47, 47};
        options.max_loads = high;
    }
    free_problem(&p);
}

static void fail_in_lists_and_reach(void) {
    problem wide = make_problem(1024, 20, 6), p = make_problem(60, 2, 8);
    ckm_options options = ckm_default_options();
    options.n_threads = 1;
    options.effort = 0.001;
    fail_in_turn(LISTS, &wide, &wide.floats, &options);
    options.offsets = p.weights;
    fail_in_turn(ASSIGN, &p, &p.doubles, &options);
    fail_in_turn(CERTIFY, &p, &p.doubles, &options);
    p.doubles.distance = CKM_DISTANCE_MANHATTAN;
    p.doubles.sites = p.values;
    p.doubles.n_sites = 40;
    options.max_distance = 1.2;
    fail_in_turn(FIT, &p, &p.doubles, &options);
    fail_in_turn(CERTIFY, &p, &p.doubles, &options);
    free_problem(&wide);
    free_problem(&p);
}

/* Annealing and exchanges, and in 96 columns the projection too. */
static void fail_among_wide_rows(int64_t d) {
    problem p = make_problem(600, d, 256);
    ckm_options options = ckm_default_options();
    options.n_threads = 1;
    options.effort = 0.3;
    options.method = CKM_METHOD_MULTILEVEL;
    fail_in_turn(FIT, &p, &p.floats, &options);
    free_problem(&p);
}

void test_faults(void) {
    fail_in_searches();
    fail_among_sites_and_loads();
    fail_in_lists_and_reach();
    fail_among_wide_rows(32);
    fail_among_wide_rows(96);
    problem few = make_problem(1200, 2, 30), many = make_problem(1024, 224, 64),
            column = make_problem(70000, 1, 4);
    problem tall = make_problem(30000, 2, 3);
    ckm_options options = ckm_default_options();
    options.n_threads = 3;
    options.max_iter = 2;
    options.effort = 0.01;
    options.on_step = go_on;
    many.floats.metric = CKM_METRIC_COSINE;
    for (int function = WARD; function < N_FUNCTIONS; function++) {
        fail_in_turn(function, &few, &few.doubles, &options);
        if (function != SILHOUETTE && function != WARD)
            fail_in_turn(function, &many, &many.doubles, &options);
    }
    many.doubles.n = 200;
    fail_in_turn(WARD, &many, &many.doubles, &options);
    fail_in_turn(ONE_COLUMN, &column, &column.doubles, &options);
    fail_in_turn(FIT, &many, &many.floats, &options);
    fail_in_turn(FIT, &few, &few.sparse, &options);
    options.method = CKM_METHOD_MINIBATCH;
    fail_in_turn(FIT, &tall, &tall.floats, &options);

    /* Far centres start empty and are refilled; NaN rows are omitted. */
    few.values[2 * few.n - 1] = NAN;
    few.doubles.omit_nan = 1;
    options.n_init = 2;
    for (options.init = 0; options.init <= CKM_INIT_WARD; options.init++) {
        options.method = CKM_METHOD_LLOYD + options.init;
        fail_in_turn(FIT, &few, &few.doubles, &options);
    }
    const double far[] = {0, 0, 50, 50, 60, 60};
    options = ckm_default_options();
    options.given_centers = far;
    options.n_given = 3;
    options.max_iter = 1;
    fail_in_turn(FIT, &tall, &tall.doubles, &options);
    options = ckm_default_options();
    options.init = CKM_INIT_WARD;
    tall.doubles.n = 20001;
    fail_in_turn(START, &tall, &tall.doubles, &options);
    CHECK(survived > 0); /* so threads did fail to start, and the calls carried on */
    free_problem(&few);
    free_problem(&many);
    free_problem(&column);
    free_problem(&tall);
}
#endif
