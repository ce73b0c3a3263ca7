/* A search that carries centres across the data, after Fritzke's breathing k-means.
 *
 * A breath splits the clusters with the largest sums of squares, lets the centres settle, merges as
 * many pairs that are missed least, and lets them settle again. It is kept if the sum fell. The
 * depth of a breath shrinks as breaths fail, and the choices grow more random. Effort is counted
 * from labels, never from the clock, so a seed repeats on any machine. */
#include "init/sampler.h"
#include "refine/state.h"

/* Tuned on USArrests, digits, two uniform squares and the SIPU sets, for the lowest sums within the
 * time of one scikit-learn start. The budget, in full assignments, is BASE_WORK, plus a share of
 * what the first Lloyd run took, plus a fixed number of cycles that only tiny inputs notice. */
static const double BASE_WORK = 30, SHARE_OF_FIRST = 0.5, FREE_CYCLES = 1.5e6,
                    CYCLES_PER_PASS = 400;
static const double GLIDE_SHARE = 0.5, POLISH_SHARE = 0.3; /* of the budget, spent after it */
static const double MOMENTUM_LAG = 1.5, MOST_MOMENTUM = 0.9;
/* Settling ends when an iteration gains less than this share of the disturbed clusters' sums, or
 * when PATIENCE more at that pace would not reach the best sum. */
static const double SLOW_AFTER_SPLIT = 3e-3, SLOW_AFTER_MERGE = 3e-4, SLOW_AT_THE_END = 1e-7,
                    PATIENCE = 30;
/* Shares of one cluster's mean sum, for a breath to count as progress, and of the whole, to be
 * kept. */
static const double PROGRESS = 1e-3, LEAST_GAIN = 1e-10;
static const double SPLIT_STEP = 0.3, NOISE_PER_FAILURE = 0.3;
/* In clusters of fewer rows than SMALL_CLUSTER, single moves matter, so every breath is polished.
 */
enum { CLUSTERS_PER_SPLIT = 8, DEEPEST_RETRY = 6, MOST_FAILURES = 120, SMALL_CLUSTER = 32 };

typedef struct {
    ckm_state *state;
    ckm_random *random;
    ckm_sampler sampler;
    int64_t k, n_tasks;
    double work_limit; /* for settling */
    double *means;     /* where the last iteration put the centres, before momentum */
    double *best_centers, *best_withinss, best;
    int32_t *best_labels;
    bool at_best; /* whether the state is the best clustering so far */
    ckm_ranked *ranking;
    int32_t *partners, *slots;
} breathing;

static int64_t deepest_breath(int64_t k) { return CKM_MIN(k / 2 + 1, 4 + k / CLUSTERS_PER_SPLIT); }

int64_t ckm_swap_capacity(int64_t k) { return k + deepest_breath(k); }

/* Carries each centre past its mean, by a share of the way that the mean has just come. */
static void add_momentum(breathing *self, double share) {
    ckm_state *state = self->state;
    const ckm_data *data = state->data;
    for (int64_t c = 0; c < state->k; c++) {
        double *center = ckm_center(state, c), *before = self->means + c * data->stride,
               *ahead = state->spare;
        if (share > 0 && ckm_compare_points(center, before, data->d) == 0) continue;
        for (int64_t j = 0; share > 0 && j < data->d; j++)
            ahead[j] = center[j] + share * (center[j] - before[j]);
        ckm_copy(before, center, data->stride);
        if (share > 0 && ckm_finish_point(data, ahead, true)) ckm_copy(center, ahead, data->stride);
        state->tally.moved[c] |= share > 0;
    }
}

/* Runs Lloyd, with Nesterov's momentum while the sum falls, until it slows, or until at its pace it
 * cannot get below `goal`. */
static double relax(breathing *self, int64_t depth, double goal, double slow) {
    ckm_state *state = self->state;
    double inertia = ckm_state_inertia(state);
    for (int i = 0, run = 0;
         i < state->context->options.max_iter && !ckm_interrupted(state->context, 0); i++) {
        ckm_state_update(state, true);
        add_momentum(self, CKM_MIN(run / (run + MOMENTUM_LAG), MOST_MOMENTUM));
        int64_t changes = ckm_state_assign(state);
        double fall = inertia;
        fall -= inertia = ckm_state_inertia(state);
        run = fall < 0 && run ? 0 : run + 1;
        if (!run) continue;
        if (state->work > self->work_limit) break;
        if (!changes || fall <= slow * inertia * (double)depth / (double)self->k) break;
        if (inertia - PATIENCE * fall > goal) break;
    }
    return inertia;
}

static double jitter(breathing *self, double noise) {
    return 1 + noise * ckm_uniform(self->random);
}

/* Splits up to `depth` of the best clusters, each across the direction of a random member. Returns
 * how many. */
static int64_t breathe_in(breathing *self, int64_t depth, double noise) {
    ckm_state *state = self->state;
    const ckm_data *data = state->data;
    int64_t k = self->k, added = 0, wanted = 0;
    ckm_copy(state->centers, self->best_centers, k * data->stride);
    for (int64_t c = 0; c < k; c++) {
        self->ranking[c] = (ckm_ranked){-self->best_withinss[c] * jitter(self, noise), c};
        self->slots[c] = 0;
    }
    ckm_sort_ranked(self->ranking, k);
    for (; wanted < depth && self->ranking[wanted].key < 0; wanted++)
        self->slots[self->ranking[wanted].index] = 1;
    /* Random rows soon reach large clusters; a scan finds the rest. */
    for (int64_t draw = -16 * k; draw < data->n && added < wanted; draw++) {
        int64_t row = draw < 0 ? ckm_sampler_draw(&self->sampler, self->random) : draw;
        int32_t c = self->best_labels[row];
        if (ckm_weight(data, row) == 0 || !self->slots[c] ||
            ckm_exact_distance(&state->search.finder, row, c) == 0)
            continue;
        double *old = ckm_center(state, c), *fresh = ckm_center(state, k + added++);
        ckm_load_row(data, row, fresh);
        for (int64_t j = 0; j < data->d; j++) {
            double step = SPLIT_STEP * (fresh[j] - old[j]);
            fresh[j] = old[j] + step;
            old[j] -= step;
        }
        if (!ckm_finish_point(data, old, false))
            ckm_copy(old, self->best_centers + c * data->stride, data->stride);
        if (!ckm_finish_point(data, fresh, false)) ckm_load_row(data, row, fresh);
        self->slots[c] = 0;
    }
    ckm_state_restart(state, k + added);
    return added;
}

/* For each cluster, the other with which a merger raises the sum least (Ward's cost). */
static void find_partners(void *job, int64_t task, int worker) {
    breathing *self = job;
    ckm_state *state = self->state;
    ckm_range part = ckm_piece(state->k, self->n_tasks, task);
    (void)worker;
    for (int64_t a = part.begin; a < part.end; a++) {
        double least = INFINITY, weight = ckm_cluster_weight(state, a);
        self->partners[a] = a == 0;
        for (int32_t b = 0; b < state->k; b++) {
            double other = ckm_cluster_weight(state, b);
            double pull = weight * other *
                          state->context->kernels->point_distance(state->data, ckm_center(state, a),
                                                                  ckm_center(state, b));
            if (b == a || pull >= least * (weight + other)) continue;
            least = pull / (weight + other);
            self->partners[a] = b;
        }
        self->ranking[a] = (ckm_ranked){isfinite(least) ? least : 0, a};
    }
}

/* Merges disjoint pairs until k centres are left. */
static void breathe_out(breathing *self, double noise) {
    enum { FREE, KEPT, GONE };
    ckm_state *state = self->state;
    const ckm_data *data = state->data;
    while (state->k > self->k && !state->context->status) {
        int64_t count = state->k, surplus = count - self->k, kept = 0;
        double work = (double)count * (double)count * (12 + (double)data->d / 2);
        self->n_tasks = ckm_task_count(state->context, count, work);
        ckm_parallel(state->context, self->n_tasks, work, find_partners, self);
        if (state->context->status) return;
        state->work += work / ckm_pass_work(data, count);
        for (int64_t c = 0; c < count; c++) {
            self->ranking[c].key *= jitter(self, noise);
            self->slots[c] = FREE;
        }
        ckm_sort_ranked(self->ranking, count);
        for (int64_t i = 0; i < count && surplus; i++) {
            int64_t a = self->ranking[i].index, b = self->partners[a];
            if (self->slots[a] != FREE || self->slots[b] != FREE) continue;
            double *gone = ckm_center(state, a), *merged = ckm_center(state, b),
                   weight = ckm_cluster_weight(state, a);
            double share = weight > 0 ? weight / (weight + ckm_cluster_weight(state, b)) : 0;
            for (int64_t j = 0; j < data->d; j++) merged[j] += share * (gone[j] - merged[j]);
            if (!ckm_finish_point(data, merged, true)) ckm_copy(merged, gone, data->stride);
            self->slots[a] = GONE;
            self->slots[b] = KEPT;
            surplus--;
        }
        for (int64_t c = 0; c < count; c++)
            if (self->slots[c] != GONE && kept++ != c)
                ckm_copy(ckm_center(state, kept - 1), ckm_center(state, c), data->stride);
        ckm_state_restart(state, kept);
    }
}

/* Keeps the state if it is the best so far, and counts that as a step. */
static bool accept(breathing *self, double inertia) {
    ckm_state *state = self->state;
    self->at_best = inertia < self->best * (1 - LEAST_GAIN) && !state->context->status;
    if (!self->at_best) return false;
    ckm_copy(self->best_withinss, state->withinss, self->k);
    memcpy(self->best_labels, state->search.labels, (size_t)state->data->n * sizeof(int32_t));
    self->best = inertia;
    ckm_copy(self->best_centers, state->centers, self->k * state->data->stride);
    state->silent = false;
    ckm_state_report(state, false);
    state->silent = true;
    return true;
}

static void return_to_best(breathing *self) {
    ckm_state *state = self->state;
    if (self->at_best || state->context->status) return;
    ckm_copy(state->centers, self->best_centers, self->k * state->data->stride);
    ckm_state_restart(state, self->k);
}

static bool may_go_on(const breathing *self) {
    const ckm_state *state = self->state;
    return !state->stopped && !state->context->status && self->best > 0 &&
           state->step.iteration < state->context->options.max_iter;
}

static void search(breathing *self, double work_limit) {
    ckm_state *state = self->state;
    bool small = state->data->n < SMALL_CLUSTER * self->k;
    int64_t depth = deepest_breath(self->k), failures = 0;
    while (state->work < work_limit && may_go_on(self) && failures < MOST_FAILURES) {
        double noise = NOISE_PER_FAILURE * (double)failures, before = self->best;
        int64_t added = breathe_in(self, depth, noise);
        relax(self, added, INFINITY, SLOW_AFTER_SPLIT);
        breathe_out(self, noise);
        double inertia = relax(self, added, small ? INFINITY : self->best, SLOW_AFTER_MERGE);
        if (small) {
            ckm_hartigan(state, state->context->options.max_iter, INFINITY);
            inertia = ckm_state_inertia(state);
        }
        accept(self, inertia);
        if (inertia < before * (1 - PROGRESS / (double)self->k))
            failures = 0;
        else if (depth > 1)
            depth -= ckm_divide_up(depth, 4);
        else if (++failures % 2 == 0)
            depth =
                1 + ckm_random_below(self->random, CKM_MIN(deepest_breath(self->k), DEEPEST_RETRY));
    }
    return_to_best(self);
}

bool ckm_swap(ckm_state *state, double effort, ckm_random *random) {
    ckm_context *context = state->context;
    const ckm_data *data = state->data;
    int64_t k = state->k, max_iter = context->options.max_iter;
    ckm_block *mark = ckm_mark(context);
    breathing self = {
        .state = state, .random = random, .k = k, .best = INFINITY, .work_limit = INFINITY};
    self.best_centers = CKM_NEW(context, double, k * data->stride);
    self.means = CKM_NEW(context, double, state->capacity * data->stride);
    self.best_withinss = CKM_NEW(context, double, k);
    self.best_labels = CKM_NEW(context, int32_t, data->n);
    self.ranking = CKM_NEW(context, ckm_ranked, state->capacity);
    self.partners = CKM_NEW(context, int32_t, state->capacity);
    self.slots = CKM_NEW(context, int32_t, state->capacity);
    ckm_sampler_open(context, &self.sampler, data, NULL);
    if (context->status) return false;

    state->silent = true;
    state->work = 0;
    double tolerance = ckm_state_tolerance(state);
    bool converged = ckm_lloyd(state, max_iter, tolerance);
    ckm_settle(state);
    accept(&self, ckm_state_inertia(state));
    double budget = effort * (BASE_WORK + SHARE_OF_FIRST * state->work +
                              FREE_CYCLES / (ckm_pass_work(data, k) + CYCLES_PER_PASS));
    if (k > 1) search(&self, state->work + budget);
    converged &= state->step.iteration <= 1; /* a breath that was kept is not yet polished */
    if (k > 1 && may_go_on(&self)) {
        self.work_limit = state->work + GLIDE_SHARE * budget;
        relax(&self, k, INFINITY, SLOW_AT_THE_END);
        ckm_hartigan(state, max_iter, state->work + POLISH_SHARE * budget);
        bool polished = ckm_lloyd(state, max_iter, tolerance);
        ckm_settle(state);
        double inertia = ckm_state_inertia(state);
        if (accept(&self, inertia) || inertia <= self.best * (1 + LEAST_GAIN)) converged = polished;
        if (inertia > self.best) return_to_best(&self);
    }
    converged |= self.best == 0;
    state->silent = false;
    ckm_release(context, mark);
    return converged && !state->stopped;
}
