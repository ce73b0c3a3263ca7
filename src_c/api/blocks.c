/* The search over rows that come in blocks. It holds k x d numbers, and its caller does the reads.
 *
 * It is search/levels.c with two levels. One read keeps a sample, whose search gives the centres.
 * The next checks the sample against all rows and updates the centres, and the last labels. */
#include "search/repair.h"
#include "search/strategies.h"

enum { MOST_SAMPLES = 9 };

typedef struct {
    ckm_context *context;
    ckm_blocks *blocks;
    const ckm_options *options;
    int64_t n_samples, n_sampled; /* the second is 0 once the last sample has been borne out */
    int64_t digest, averaged;     /* of the labels, and of those whose means the centres are */
    double *spare;                /* one row */
} reading;

int64_t ckm_blocks_sample_size(int64_t k, double effort) {
    ckm_tuning tuning = ckm_tuning_from(CKM_BREATHING, k);
    /* Only one update follows it, so it is as large as a middle level. */
    double searched =
        sqrt(CKM_MAX(effort, tuning.least_effort)) *
        CKM_MAX(tuning.least_rows * tuning.level_ratio / 2, tuning.rows_per_center * (double)k);
    return (int64_t)CKM_MIN(tuning.sample_from * searched, CKM_MAX_ROWS_32);
}

static int64_t ask(reading *self, ckm_request request) {
    if (self->context->status) return 0;
    int64_t answer = self->blocks->serve(self->options->user, request);
    if (answer < 0) ckm_fail(self->context, CKM_ERROR_CANCELLED);
    return CKM_MAX(answer, 0);
}

static double squared_gap(const ckm_blocks *blocks, const double *a, const double *b) {
    double sum = 0;
    for (int64_t j = 0; j < blocks->d; j++) {
        double gap = (a[j] - b[j]) / blocks->scale[j];
        sum += gap * gap;
    }
    return sum;
}

static double sum_of(const double *values, int64_t count) {
    double sum = 0;
    for (int64_t i = 0; i < count; i++) sum += values[i];
    return sum;
}

/* Returns the length that the point had: 1 if the metric keeps it, and 0 if it has no direction. */
static double normalize(const ckm_blocks *blocks, double *point) {
    double offset, gain;
    if (blocks->metric == CKM_METRIC_EUCLIDEAN) return 1;
    if (!ckm_find_direction(point, blocks->d, blocks->metric, &offset, &gain)) return 0;
    for (int64_t j = 0; j < blocks->d; j++) point[j] = (point[j] - offset) * gain;
    return 1 / gain;
}

/* Leaves in `spare` the valid centre that is nearest to a cluster's mean. Returns what a squared
 * step to there gains for each unit of weight, which is 0 if the centre must stay. */
static double find_best_place(reading *self, int64_t c) {
    const ckm_blocks *blocks = self->blocks;
    ckm_copy(self->spare, blocks->means + c * blocks->d, blocks->d);
    double length = c < self->options->n_fixed ? 0 : normalize(blocks, self->spare);
    for (int64_t j = 0; blocks->is_single && j < blocks->d; j++)
        self->spare[j] = (float)self->spare[j];
    return length;
}

/* Returns the squared shift. */
static double move_to_mean(reading *self, int64_t c) {
    double *center = self->blocks->centers + c * self->blocks->d;
    if (find_best_place(self, c) == 0) return 0;
    double shift = squared_gap(self->blocks, self->spare, center);
    ckm_copy(center, self->spare, self->blocks->d);
    return shift;
}

static double update(reading *self) {
    double shift = 0;
    for (int64_t c = 0; c < self->blocks->k; c++) shift += move_to_mean(self, c);
    return shift;
}

/* The share of the cost that an update would take off. */
static double pending_share(reading *self) {
    const ckm_blocks *blocks = self->blocks;
    double gain = 0;
    for (int64_t c = 0; c < blocks->k; c++) {
        double weight = find_best_place(self, c) * blocks->weights[c];
        if (weight > 0)
            gain += weight * squared_gap(blocks, self->spare, blocks->centers + c * blocks->d);
    }
    return gain > 0 ? gain / blocks->inertia : 0;
}

/* The cost of one cluster. About the grand mean, each row costs what it does about its own mean,
 * and the squared gap between those two. */
static double total_cost(reading *self) {
    const ckm_blocks *blocks = self->blocks;
    double *grand = self->spare, weight = 0, total = 0, length = 0;
    ckm_clear(grand, blocks->d);
    for (int64_t c = 0; c < blocks->k; c++) {
        const double *mean = blocks->means + c * blocks->d;
        double own = blocks->weights[c];
        if (own == 0) continue;
        weight += own;
        double offset = own * squared_gap(blocks, mean, blocks->centers + c * blocks->d);
        total += CKM_MAX(blocks->withinss[c] - offset, 0);
        if (weight > own) total += own * (1 - own / weight) * squared_gap(blocks, mean, grand);
        for (int64_t j = 0; j < blocks->d; j++) grand[j] += own / weight * (mean[j] - grand[j]);
    }
    if (blocks->metric == CKM_METRIC_EUCLIDEAN) return total;
    for (int64_t j = 0; j < blocks->d; j++) length += grand[j] * grand[j];
    return 2 * total / (1 + sqrt(length)); /* at the unit vector of the grand mean */
}

/* The means and the sums are about to be read anew, so their buffers serve as room. */
static void number_by_position(reading *self) {
    ckm_blocks *blocks = self->blocks;
    int64_t first = self->options->n_fixed, count = blocks->k - first, d = blocks->d;
    ckm_block *mark = ckm_mark(self->context);
    int32_t *order = CKM_NEW(self->context, int32_t, count);
    ckm_order_centers(self->context, blocks->centers + first * d, count, d, d, order);
    ckm_copy(blocks->means, blocks->centers + first * d, count * d);
    ckm_copy(blocks->withinss, blocks->estimates + first, count);
    for (int64_t c = 0; c < count && !self->context->status; c++) {
        ckm_copy(blocks->centers + (first + c) * d, blocks->means + order[c] * d, d);
        blocks->estimates[first + c] = blocks->withinss[order[c]];
    }
    ckm_release(self->context, mark);
}

static void assign(reading *self) {
    ckm_blocks *blocks = self->blocks;
    if (blocks->start == CKM_FROM_SAMPLE) number_by_position(self);
    self->digest = ask(self, CKM_READ_SUMS);
    blocks->inertia = sum_of(blocks->withinss, blocks->k);
}

static bool is_empty(const reading *self, int64_t c) {
    return c >= self->options->n_fixed && !self->blocks->members[c];
}

/* Gives each empty cluster a costly row as its mean, and takes that row out of its donor's mean.
 * Returns whether any cluster got one. */
static bool refill(reading *self) {
    ckm_blocks *blocks = self->blocks;
    int64_t n_empty = 0, d = blocks->d;
    for (int64_t c = 0; c < blocks->k; c++) n_empty += is_empty(self, c);
    if (!n_empty || !ask(self, CKM_READ_REFILLS)) return false;
    for (int64_t c = 0; c < blocks->k; c++) {
        int64_t donor = blocks->donors[c];
        if (donor < 0) continue;
        double *row = blocks->means + c * d, *mean = blocks->means + donor * d;
        normalize(blocks, row);
        double left = blocks->weights[donor] -= blocks->weights[c];
        for (int64_t j = 0; left > 0 && j < d; j++)
            mean[j] += (mean[j] - row[j]) * (blocks->weights[c] / left);
    }
    return true;
}

/* One step of Lloyd's algorithm. Returns the summed squared shift. */
static double iterate(reading *self) {
    if (self->digest == self->averaged) return 0; /* the same rows, which might round otherwise */
    self->averaged = refill(self) ? -1 : self->digest;
    double shift = update(self);
    assign(self);
    return shift;
}

/* Memory may allow far fewer rows to a centre than a level has. Centres then fit their sample
 * better than the other rows, in every cluster alike, and each estimate is noisy. Neither is a
 * miss. */
static bool has_missed(reading *self) {
    const ckm_blocks *blocks = self->blocks;
    if (!self->n_sampled) return false;
    double noise = (double)blocks->k / (double)self->n_sampled;
    if (!ckm_estimates_have_missed(blocks->withinss, blocks->estimates, blocks->k,
                                   1 + 4 * sqrt(noise), MISSED_SHARE / 2 + noise))
        self->n_sampled = 0;
    return self->n_sampled > 0;
}

/* Searches another sample, which is drawn by the rows' costs at the updated centres. */
static void repair(reading *self) {
    ckm_blocks *blocks = self->blocks;
    ckm_block *mark = ckm_mark(self->context);
    double cost = blocks->inertia,
           *updated = CKM_NEW(self->context, double, blocks->k * blocks->d);
    if (!updated) return;
    update(self);
    ckm_copy(updated, blocks->centers, blocks->k * blocks->d);
    self->n_samples++;
    self->n_sampled = ask(self, CKM_READ_SAMPLE_BY_COST);
    assign(self);
    if (!(blocks->inertia < cost)) { /* nothing was missed, and the sample knew no better */
        ckm_copy(blocks->centers, updated, blocks->k * blocks->d);
        self->n_sampled = 0;
        assign(self);
    }
    ckm_release(self->context, mark);
}

/* A read costs more than a pass in memory. Each whole unit of effort buys one step, and a refresh
 * has the sample's read to spend too. It goes on beyond that only if the rows have moved far. */
static bool deserves_a_step(reading *self) {
    bool is_refresh = self->blocks->start == CKM_FROM_FIT;
    double allowed = floor(self->options->effort) + is_refresh, pending = pending_share(self);
    if ((double)self->blocks->n_iter < allowed)
        return pending > LAST_SLOW_PER_TOL * self->options->tol;
    return is_refresh && pending > WORTH_OVERRUNNING;
}

static ckm_stop descend(reading *self) {
    ckm_blocks *blocks = self->blocks;
    double tol = self->options->tol;
    bool is_budgeted = blocks->start != CKM_FROM_CENTERS && tol > 0;
    while (blocks->n_iter < self->options->max_iter && !self->context->status) {
        double shift = INFINITY;
        if (!has_missed(self))
            shift = iterate(self);
        else if (self->n_samples < MOST_SAMPLES)
            repair(self);
        else
            break;
        blocks->n_iter++;
        bool must_end = ask(self, CKM_SHOW_STEP);
        double variance = total_cost(self) / sum_of(blocks->weights, blocks->k) / (double)blocks->d;
        if (shift <= tol * variance || (is_budgeted && self->digest == self->averaged))
            return CKM_STOP_TOLERANCE;
        if (must_end) return CKM_STOP_CALLBACK;
        if (is_budgeted && !has_missed(self) && !deserves_a_step(self)) return CKM_STOP_EFFORT;
    }
    return CKM_STOP_MAX_ITER;
}

/* Fills the clusters that the last assignment left empty, or drops them if nothing can. */
static void settle(reading *self) {
    ckm_blocks *blocks = self->blocks;
    int64_t kept = 0, d = blocks->d;
    for (int64_t round = 0; round < blocks->k && refill(self); round++) {
        for (int64_t c = 0; c < blocks->k; c++)
            if (blocks->donors[c] >= 0) move_to_mean(self, c);
        assign(self);
    }
    for (int64_t c = 0; c < blocks->k; c++)
        if (!is_empty(self, c))
            memmove(blocks->centers + kept++ * d, blocks->centers + c * d,
                    (size_t)d * sizeof(double));
    if (kept == blocks->k) return;
    blocks->k = kept;
    assign(self);
}

ckm_status ckm_search_blocks(ckm_blocks *blocks, const ckm_options *options) {
    ckm_context context;
    ckm_context_open(&context, options, 0);
    reading self = {&context, blocks, options, .averaged = -1,
                    .spare = CKM_NEW(&context, double, blocks->d)};
    if (blocks->start == CKM_FROM_SAMPLE || blocks->start == CKM_FROM_SAMPLE_AT_CENTERS) {
        self.n_samples = 1;
        self.n_sampled = ask(&self, CKM_READ_SAMPLE);
    }
    assign(&self);
    blocks->stop_reason = descend(&self);
    if (!context.status) settle(&self);
    if (!context.status) blocks->totss = total_cost(&self);
    return ckm_context_close(&context);
}
