/* A search that carries centres across the data, after Fritzke's breathing k-means.
 *
 * A breath splits the clusters with the largest sums of squares, lets the centres settle, merges as
 * many pairs that are missed least, and lets them settle again. It is kept if the sum fell. The
 * depth of a breath shrinks as breaths fail, and the choices grow more random. Effort is counted
 * from labels, never from the clock, so a seed repeats on any machine. */
#include "strategies/swap.h"

#include "rows/sampler.h"

/* Tuned on USArrests, digits, two uniform squares and the SIPU sets, for the lowest sums within the
 * time of one scikit-learn start. The budget, in full assignments, is BASE_WORK, plus a share of
 * what the first Lloyd run took, plus a fixed number of cycles that only tiny inputs notice. */
static const double BASE_WORK = 30, SHARE_OF_FIRST = 0.5, FREE_CYCLES = 1.5e6,
                    CYCLES_PER_PASS = 400;
static const double RELAX_SHARE = 0.5, POLISH_SHARE = 0.3; /* of the budget, spent after it */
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
    ckm_swap_options options;
    ckm_random *random;
    ckm_observer *observer;
    int64_t n_kept; /* improvements, the first Lloyd run included */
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
    const ckm_rows *rows = state->rows;
    for (int64_t c = 0; c < state->k; c++) {
        double *center = ckm_center(state, c), *before = self->means + c * rows->stride,
               *ahead = state->spare;
        if (share > 0 && ckm_compare_points(center, before, rows->d) == 0) continue;
        for (int64_t j = 0; share > 0 && j < rows->d; j++)
            ahead[j] = center[j] + share * (center[j] - before[j]);
        ckm_copy(before, center, rows->stride);
        if (share > 0 && ckm_finish_point(state->space, ahead, true))
            ckm_copy(center, ahead, rows->stride);
        state->tally.moved[c] |= share > 0;
    }
}

/* Runs Lloyd, with Nesterov's momentum while the sum falls, until it slows, or until at its pace it
 * cannot get below `goal`. */
static double relax(breathing *self, int64_t depth, double goal, double slow) {
    ckm_state *state = self->state;
    double inertia = ckm_state_inertia(state);
    for (int i = 0, run = 0; i < self->options.max_iter && !ckm_interrupted(state->context, 0);
         i++) {
        ckm_state_update(state, true);
        add_momentum(self, CKM_MIN(run / (run + MOMENTUM_LAG), MOST_MOMENTUM));
        int64_t changes = ckm_state_assign(state);
        double before = inertia;
        inertia = ckm_state_inertia(state);
        double fall = before - inertia;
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

/* If the row's cluster is marked in `slots`, splits it across the row's direction. The new centre
 * goes to place `fresh_id`. */
static bool try_split(breathing *self, int64_t row, int64_t fresh_id) {
    ckm_state *state = self->state;
    const ckm_space *space = state->space;
    int32_t c = self->best_labels[row];
    if (ckm_weight(state->rows, row) == 0 || !self->slots[c]) return false;
    double *old = ckm_center(state, c), *fresh = ckm_center(state, fresh_id);
    if (ckm_distance(space, row, old) == 0) return false;
    ckm_load_row(space, row, fresh);
    for (int64_t j = 0; j < state->rows->d; j++) {
        double step = SPLIT_STEP * (fresh[j] - old[j]);
        fresh[j] = old[j] + step;
        old[j] -= step;
    }
    if (!ckm_finish_point(space, old, false))
        ckm_copy(old, self->best_centers + c * state->rows->stride, state->rows->stride);
    if (!ckm_finish_point(space, fresh, false)) ckm_load_row(space, row, fresh);
    self->slots[c] = 0;
    return true;
}

/* Splits up to `depth` of the best clustering's costliest clusters. Returns how many. */
static int64_t breathe_in(breathing *self, int64_t depth, double noise) {
    enum { DRAWS_PER_CENTER = 16 };
    ckm_state *state = self->state;
    int64_t k = self->k, added = 0, wanted = 0;
    ckm_copy(state->centers, self->best_centers, k * state->rows->stride);
    for (int64_t c = 0; c < k; c++) {
        self->ranking[c] = (ckm_ranked){-self->best_withinss[c] * jitter(self, noise), c};
        self->slots[c] = 0;
    }
    ckm_sort_ranked(self->ranking, k);
    for (; wanted < depth && self->ranking[wanted].key < 0; wanted++)
        self->slots[self->ranking[wanted].index] = 1;
    /* Random rows soon reach large clusters; a scan finds the rest. */
    for (int64_t draw = 0; draw < DRAWS_PER_CENTER * k && added < wanted; draw++)
        added += try_split(self, ckm_sampler_draw(&self->sampler, self->random), k + added);
    for (int64_t row = 0; row < state->rows->n && added < wanted; row++)
        added += try_split(self, row, k + added);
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
            double pull =
                weight * other *
                ckm_point_distance(state->space, ckm_center(state, a), ckm_center(state, b));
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
    const ckm_rows *rows = state->rows;
    while (state->k > self->k && !state->context->status) {
        int64_t count = state->k, surplus = count - self->k, kept = 0;
        double work = (double)count * (double)count * (12 + (double)rows->d / 2);
        self->n_tasks = ckm_task_count(state->context, count, work);
        ckm_parallel(state->context, self->n_tasks, work, find_partners, self);
        if (state->context->status) return;
        state->work += work / ckm_pass_work(rows, count);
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
            for (int64_t j = 0; j < rows->d; j++) merged[j] += share * (gone[j] - merged[j]);
            if (!ckm_finish_point(state->space, merged, true)) ckm_copy(merged, gone, rows->stride);
            self->slots[a] = GONE;
            self->slots[b] = KEPT;
            surplus--;
        }
        for (int64_t c = 0; c < count; c++) {
            if (self->slots[c] == GONE) continue;
            if (kept != c) ckm_copy(ckm_center(state, kept), ckm_center(state, c), rows->stride);
            kept++;
        }
        ckm_state_restart(state, kept);
    }
}

/* Keeps the state if it is the best so far, and counts that as a step. */
static bool accept(breathing *self, double inertia) {
    ckm_state *state = self->state;
    self->at_best = inertia < self->best * (1 - LEAST_GAIN) && !state->context->status;
    if (!self->at_best) return false;
    ckm_copy(self->best_withinss, state->withinss, self->k);
    memcpy(self->best_labels, ckm_labels(state), (size_t)state->rows->n * sizeof(int32_t));
    self->best = inertia;
    ckm_copy(self->best_centers, state->centers, self->k * state->rows->stride);
    self->n_kept++;
    ckm_report(self->observer, state, false);
    return true;
}

static void return_to_best(breathing *self) {
    if (!self->at_best) ckm_state_restart_from(self->state, self->best_centers, self->k);
}

static bool may_go_on(const breathing *self) {
    return !ckm_was_stopped(self->observer) && !self->state->context->status && self->best > 0 &&
           self->n_kept >= 1 && self->n_kept < self->options.max_iter;
}

static void search(breathing *self, double work_limit) {
    ckm_state *state = self->state;
    bool small = state->rows->n < SMALL_CLUSTER * self->k;
    int64_t depth = deepest_breath(self->k), failures = 0;
    while (state->work < work_limit && may_go_on(self) && failures < MOST_FAILURES) {
        double noise = NOISE_PER_FAILURE * (double)failures, before = self->best;
        int64_t added = breathe_in(self, depth, noise);
        relax(self, added, INFINITY, SLOW_AFTER_SPLIT);
        breathe_out(self, noise);
        double inertia = relax(self, added, small ? INFINITY : self->best, SLOW_AFTER_MERGE);
        if (small) {
            ckm_hartigan(state, self->options.max_iter, INFINITY, NULL);
            inertia = ckm_state_inertia(state);
        }
        accept(self, inertia);
        if (inertia < before * (1 - PROGRESS / (double)self->k)) {
            failures = 0;
        } else if (depth > 1) {
            depth -= ckm_divide_up(depth, 4);
        } else {
            failures++;
            int64_t deepest = CKM_MIN(deepest_breath(self->k), DEEPEST_RETRY);
            if (failures % 2 == 0) depth = 1 + ckm_random_below(self->random, deepest);
        }
    }
    return_to_best(self);
}

/* Takes the best clustering to a fixed point. Returns whether the one that is kept is converged. */
static bool polish(breathing *self, double budget, double tolerance, bool was_converged) {
    ckm_state *state = self->state;
    int64_t max_iter = self->options.max_iter;
    self->work_limit = state->work + RELAX_SHARE * budget;
    relax(self, self->k, INFINITY, SLOW_AT_THE_END);
    ckm_hartigan(state, max_iter, state->work + POLISH_SHARE * budget, NULL);
    bool converged = ckm_lloyd(state, max_iter, tolerance, NULL);
    ckm_settle(state);
    double inertia = ckm_state_inertia(state);
    bool is_level = inertia <= self->best * (1 + LEAST_GAIN);
    accept(self, inertia);
    if (inertia > self->best) return_to_best(self);
    return is_level ? converged : was_converged;
}

bool ckm_swap(ckm_state *state, ckm_swap_options options, ckm_random *random,
              ckm_observer *observer) {
    ckm_context *context = state->context;
    const ckm_rows *rows = state->rows;
    int64_t k = state->k;
    if (context->status) return false;
    CKM_ASSERT(state->capacity >= ckm_swap_capacity(k));
    ckm_block *mark = ckm_mark(context);
    breathing self = {.state = state,
                      .options = options,
                      .random = random,
                      .observer = observer,
                      .k = k,
                      .best = INFINITY,
                      .work_limit = INFINITY};
    self.best_centers = CKM_NEW(context, double, k * rows->stride);
    self.means = CKM_NEW(context, double, state->capacity * rows->stride);
    self.best_withinss = CKM_NEW(context, double, k);
    self.best_labels = CKM_NEW(context, int32_t, rows->n);
    self.ranking = CKM_NEW(context, ckm_ranked, state->capacity);
    self.partners = CKM_NEW(context, int32_t, state->capacity);
    self.slots = CKM_NEW(context, int32_t, state->capacity);
    ckm_sampler_open(context, &self.sampler, rows, NULL);
    if (context->status) return false;

    state->work = 0;
    double tolerance = ckm_state_tolerance(state, options.tol);
    bool converged = ckm_lloyd(state, options.max_iter, tolerance, NULL);
    ckm_settle(state);
    accept(&self, ckm_state_inertia(state));
    double budget = options.effort * (BASE_WORK + SHARE_OF_FIRST * state->work +
                                      FREE_CYCLES / (ckm_pass_work(rows, k) + CYCLES_PER_PASS));
    if (k > 1 && may_go_on(&self)) search(&self, state->work + budget);
    bool kept_a_breath = self.n_kept > 1; /* and it is not yet polished */
    converged = converged && !kept_a_breath;
    if (k > 1 && may_go_on(&self)) converged = polish(&self, budget, tolerance, converged);
    ckm_release(context, mark);
    return (converged || self.best == 0) && !ckm_was_stopped(observer);
}
