/* Batches. Each problem goes through the public function for one, so its answer is
 * that function's. */
#include "api/call.h"

enum { PASSES_PER_FIT = 30 };
static const double CYCLES_PER_PROBLEM = 1e4;
/* Fewer problems than this for each thread are solved in turn, each on all threads, if they are
 * large. */
enum { PROBLEMS_PER_THREAD = 4 };
static const double LARGE_PROBLEM = 3e7; /* cycles */

typedef struct many many;
typedef ckm_status solver(const many *self, const ckm_matrix *X, const ckm_options *options,
                          int64_t number);

struct many {
    ckm_call call;
    ckm_batch batch;
    int64_t k, n_tasks;
    int threads_each;
    bool is_large; /* one problem takes long enough to look out for a cancellation itself */
    solver *solve;
    struct failure {
        ckm_status status;
        int64_t problem;
    } *failures; /* per task */
};

static ckm_status assign_one(const many *self, const ckm_matrix *X, const ckm_options *options,
                             int64_t number) {
    return ckm_assign(X, self->batch.centers + number * self->k * X->d, self->k, options,
                      self->batch.labels + number * X->n, NULL);
}

static int64_t count_kept(const ckm_matrix *X, const ckm_options *options, ckm_result *result) {
    int64_t kept = 0;
    for (int64_t j = 0; j < X->d; j++) result->centers[j] = (double)j + 1;
    if (ckm_assign(X, result->centers, 1, options, result->labels, NULL)) return 0;
    for (int64_t row = 0; row < X->n; row++) kept += result->labels[row] >= 0;
    return kept;
}

static ckm_status fit_one(const many *self, const ckm_matrix *X, const ckm_options *options,
                          int64_t number) {
    const ckm_batch *batch = &self->batch;
    int64_t k = self->k, d = X->d;
    ckm_result result = ckm_empty_result();
    result.centers = batch->centers + number * k * d;
    result.labels = batch->labels + number * X->n;
    if (batch->sizes) result.sizes = batch->sizes + number * k;
    if (batch->withinss) result.withinss = batch->withinss + number * k;
    if (batch->ranges) result.ranges = batch->ranges + number * k * 2;
    ckm_status status = ckm_kmeans(X, CKM_MIN(k, X->n), options, &result);
    if (status == CKM_ERROR_TOO_FEW_ROWS) {
        int64_t kept = count_kept(X, options, &result);
        if (kept) status = ckm_kmeans(X, kept, options, &result);
    }
    if (status) return status;
    for (int64_t c = result.k; c < k; c++) {
        ckm_copy(result.centers + c * d, result.centers + (c - 1) * d, d);
        if (result.sizes) result.sizes[c] = 0;
        if (result.withinss) result.withinss[c] = 0;
        if (result.ranges) ckm_copy(result.ranges + 2 * c, result.ranges + 2 * (c - 1), 2);
    }
    if (batch->k) batch->k[number] = result.k;
    if (batch->n_iter) batch->n_iter[number] = result.n_iter;
    if (batch->inertia) batch->inertia[number] = result.inertia;
    if (batch->totss) batch->totss[number] = result.totss;
    if (batch->method) batch->method[number] = result.method;
    if (batch->converged) batch->converged[number] = result.converged;
    if (batch->stop_reason) batch->stop_reason[number] = (int32_t)result.stop_reason;
    return CKM_OK;
}

static void solve_some(void *job, int64_t task, int worker) {
    many *self = job;
    ckm_lineage line = {&self->call.context, worker};
    ckm_range part = ckm_piece(self->batch.count, self->n_tasks, task);
    for (int64_t number = part.begin; number < part.end; number++) {
        if (number % 8 == 0 && ckm_interrupted(&self->call.context, worker)) return;
        ckm_matrix X = self->call.matrix;
        ckm_options options = self->call.options;
        X.values = (const char *)X.values + number * self->batch.stride * ckm_type_size(X.type);
        if (X.weights) X.weights += number * self->batch.weights_stride;
        options.seed += (uint64_t)number;
        options.n_threads = self->threads_each;
        options.cancel = options.cancel && self->is_large ? ckm_is_parent_interrupted : NULL;
        options.user = &line;
        ckm_status status = self->solve(self, &X, &options, number);
        if (!status) continue;
        self->failures[task] = (struct failure){status, number};
        return;
    }
}

static ckm_status solve_all(const ckm_matrix *X, int64_t k, const ckm_options *options,
                            ckm_batch *batch, solver *solve, double passes) {
    many self = {.k = k, .solve = solve, .threads_each = 1};
    ckm_context *context = &self.call.context;
    bool valid = ckm_read_batch(batch, &self.batch);
    if (valid) batch->failed = -1;
    if (!ckm_call_begin(&self.call, X, options, valid, k,
                        valid ? passes * (double)batch->count : 0))
        return ckm_context_close(context);
    const ckm_matrix *matrix = &self.call.matrix;
    const ckm_options *own = &self.call.options;
    ckm_call_refuse(&self.call,
                    matrix->row_starts || matrix->n_codes || own->on_step || ckm_has_limits(own),
                    CKM_ERROR_UNSUPPORTED);
    double each = passes * ckm_work(matrix->n, (double)matrix->d, k) + CYCLES_PER_PROBLEM,
           work = each * (double)batch->count;
    self.is_large = each >= LARGE_PROBLEM / 10;
    bool in_turn = batch->count < PROBLEMS_PER_THREAD * context->n_threads && each >= LARGE_PROBLEM;
    if (in_turn) self.threads_each = context->n_threads;
    self.n_tasks = in_turn ? 1 : ckm_task_count(context, batch->count, work);
    self.failures = CKM_ZEROS(context, struct failure, self.n_tasks);
    ckm_parallel(context, self.n_tasks, work, solve_some, &self);
    for (int64_t task = 0; task < self.n_tasks && !context->status; task++) {
        ckm_fail(context, self.failures[task].status);
        if (context->status) batch->failed = self.failures[task].problem;
    }
    return ckm_context_close(context);
}

ckm_status ckm_kmeans_many(const ckm_matrix *X, int64_t k, const ckm_options *options,
                           ckm_batch *batch) {
    return solve_all(X, k, options, batch, fit_one, PASSES_PER_FIT);
}

ckm_status ckm_assign_many(const ckm_matrix *X, int64_t k, const ckm_options *options,
                           ckm_batch *batch) {
    return solve_all(X, k, options, batch, assign_one, 1);
}
