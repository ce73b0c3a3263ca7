/* A search that carries centres across the data, after Fritzke's breathing k-means.
 *
 * A breath splits the clusters with the largest sums of squares, lets the centres settle, merges as
 * many pairs that are missed least, and lets them settle again. It is kept if the sum fell. The
 * depth of a breath shrinks as breaths fail, and the choices grow more random. Effort is counted
 * from labels, never from the clock, so a seed repeats on any machine. */
#include "strategies/swap.h"

/* The budget, in full assignments, is BASE_WORK, plus a share of what the first Lloyd run took,
 * plus a fixed number of cycles that only tiny inputs notice. That is about one scikit-learn start.
 */
static const double BASE_WORK = 36, SHARE_OF_FIRST = 0.5, FREE_CYCLES = 1.9e6,
                    CYCLES_PER_PASS = 400;
static const double RELAX_SHARE = 0.5, POLISH_SHARE = 0.3; /* of the budget, spent after it */

/* The rest were tuned together, for the lowest sums in that time, on random points, noise, wine,
 * diabetes, breast-cancer measurements, digits, s4, a3, pixels, patches and embeddings, with k from
 * 8 up. */

/* Settling ends when an iteration gains less than this share of the disturbed clusters' sums. Where
 * clusters overlap, a breath needs many slow iterations to catch up with the best sum. */
static const double SLOW_AFTER_SPLIT = 1.2e-2, SLOW_AFTER_MERGE = 4e-4, SLOW_AMONG_MANY = 2e-3,
                    SLOW_IN_A_DRAFT = 3e-4, SLOW_AT_THE_END = 1e-7;
/* In clusters of fewer rows than SMALL_CLUSTER single moves matter, so a breath hardly settles. If
 * it comes within this share of the best sum, it gets a few passes of Hartigan-Wong instead. */
enum { SMALL_CLUSTER = 52, SMALL_PASSES = 2 };
static const double SLOW_WHEN_SMALL = 4e-2, WORTH_POLISHING = 0.05;
/* Shares of one cluster's mean sum, for a breath to count as progress, and of the whole, to be
 * kept. */
static const double PROGRESS = 1e-3, LEAST_GAIN = 1e-10;
static const double LEAST_NOISE = 0.6, NOISE_PER_FAILURE = 0.17;
/* A failure takes a share off the depth. The share is larger for a small k, which gets few breaths.
 */
static const double SHRINK = 0.03, SHRINK_TIMES_K = 1.5, SHRINK_AMONG_MANY = 0.25;
enum { CLUSTERS_PER_SPLIT = 5, DEEPEST_RETRY = 5, MOST_FAILURES = 120 };
/* Where clusters are plain, even deep breaths lead back to the best sum. This many of those without
 * progress, per unit of effort, end the search. */
static const double RETURNS = 6;
/* They count once this share of the free cycles is spent: on tiny inputs, such as USArrests, a late
 * breath may still gain. */
static const double PATIENT_SHARE = 0.4;

typedef struct {
    ckm_state *state;
    ckm_swap_options options;
    ckm_random *random;
    ckm_observer *observer;
    int64_t n_kept; /* improvements, the first Lloyd run included */
    int64_t k, settling, deepest;
    double work_limit; /* for settling */
    double *best_centers, *best_withinss, best;
    int32_t *best_labels;
    bool at_best; /* whether the state is the best clustering so far */
} breathing;

static int64_t deepest_breath(int64_t k) { return CKM_MIN(k / 2 + 1, 4 + k / CLUSTERS_PER_SPLIT); }

int64_t ckm_swap_capacity(int64_t k) { return k + deepest_breath(k); }

static double relax(breathing *self, int64_t depth, double goal, double slow) {
    return ckm_relax(self->state, (ckm_relaxation){.max_iter = self->settling,
                                                   .slow = slow * (double)depth / (double)self->k,
                                                   .goal = goal,
                                                   .work_limit = self->work_limit});
}

/* Takes one breath from the best clustering, and returns the sum that it leads to. */
static double breathe(breathing *self, int64_t depth, double noise) {
    ckm_state *state = self->state;
    bool is_small = state->rows->n < SMALL_CLUSTER * self->k && !state->nearby;
    ckm_copy(state->centers, self->best_centers, self->k * state->rows->stride);
    ckm_snapshot best = {self->best_labels, self->best_withinss};
    int64_t added = ckm_split(state, best, depth, noise, self->random);
    relax(self, added, INFINITY, is_small ? SLOW_WHEN_SMALL : SLOW_AFTER_SPLIT);
    ckm_merge_down(state, self->k, noise, self->random);
    double slow = state->nearby ? SLOW_AMONG_MANY : SLOW_AFTER_MERGE;
    if (!is_small) return relax(self, added, self->best, slow);
    double inertia = relax(self, added, INFINITY, SLOW_WHEN_SMALL);
    if (inertia > self->best * (1 + WORTH_POLISHING)) return inertia;
    ckm_hartigan(state, SMALL_PASSES, INFINITY, NULL);
    return ckm_state_inertia(state);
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
    ckm_state *state = self->state;
    if (self->at_best || state->context->status) return;
    if (state->nearby)
        memcpy(state->tracker.labels, self->best_labels, (size_t)state->rows->n * sizeof(int32_t));
    ckm_state_restart_from(state, self->best_centers, self->k);
}

static bool may_go_on(const breathing *self) {
    return !ckm_was_stopped(self->observer) && !self->state->context->status && self->best > 0 &&
           self->n_kept >= 1 && self->n_kept < self->options.max_iter;
}

/* One is kept for the polish. */
static bool is_last_step(const breathing *self) {
    return self->n_kept + 1 >= self->options.max_iter;
}

static void search(breathing *self, double least_work, double work_limit, double most_returns) {
    ckm_state *state = self->state;
    int64_t depth = self->deepest, failures = 0, returns = 0;
    while (state->work < work_limit && may_go_on(self) && !is_last_step(self) &&
           failures < MOST_FAILURES) {
        if ((double)returns >= most_returns && state->work >= least_work) break;
        double noise = (state->nearby ? 0 : LEAST_NOISE) + NOISE_PER_FAILURE * (double)failures,
               before = self->best;
        double inertia = breathe(self, depth, noise);
        accept(self, inertia);
        double progress = before * PROGRESS / (double)self->k;
        returns += depth > 2 && fabs(inertia - before) <= progress;
        if (inertia < before - progress) {
            failures = returns = 0;
        } else if (depth > 1) {
            double share =
                state->nearby ? SHRINK_AMONG_MANY : SHRINK + SHRINK_TIMES_K / (double)self->k;
            depth -= (int64_t)(share * (double)depth + ckm_uniform(self->random));
        } else {
            failures++;
            int64_t deepest = CKM_MIN(self->deepest, DEEPEST_RETRY);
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
    bool converged = self->options.is_draft || ckm_lloyd(state, max_iter, tolerance, NULL);
    ckm_settle(state);
    double inertia = ckm_state_inertia(state);
    bool is_level = inertia <= self->best * (1 + LEAST_GAIN);
    accept(self, inertia);
    if (inertia > self->best) return_to_best(self);
    return is_level ? converged : was_converged;
}

static breathing open_breathing(ckm_state *state, ckm_swap_options options, ckm_random *random,
                                ckm_observer *observer) {
    ckm_context *context = state->context;
    breathing self = {.state = state,
                      .options = options,
                      .random = random,
                      .observer = observer,
                      .k = state->k,
                      .settling = options.max_iter,
                      .deepest = deepest_breath(state->k),
                      .best = INFINITY,
                      .work_limit = INFINITY};
    self.best_centers = CKM_NEW(context, double, state->k * state->rows->stride);
    self.best_withinss = CKM_NEW(context, double, state->k);
    self.best_labels = CKM_NEW(context, int32_t, state->rows->n);
    return self;
}

void ckm_breathe(ckm_state *state, ckm_breaths breaths, ckm_random *random,
                 ckm_observer *observer) {
    ckm_block *mark = ckm_mark(state->context);
    breathing self =
        open_breathing(state, (ckm_swap_options){.max_iter = breaths.max_steps}, random, observer);
    self.settling = breaths.settling;
    self.deepest = breaths.depth;
    if (accept(&self, ckm_state_inertia(state))) search(&self, 0, breaths.work_limit, INFINITY);
    ckm_release(state->context, mark);
}

bool ckm_swap(ckm_state *state, ckm_swap_options options, ckm_random *random,
              ckm_observer *observer) {
    ckm_context *context = state->context;
    const ckm_rows *rows = state->rows;
    int64_t k = state->k;
    ckm_block *mark = ckm_mark(context);
    breathing self = open_breathing(state, options, random, observer);
    if (context->status) return false;

    state->work = 0;
    double tolerance = ckm_state_tolerance(state, options.tol);
    bool converged = true;
    if (options.is_draft)
        relax(&self, k, INFINITY, SLOW_IN_A_DRAFT);
    else
        converged = ckm_lloyd(state, options.max_iter, tolerance, NULL);
    ckm_settle(state);
    accept(&self, ckm_state_inertia(state));
    double free_work = FREE_CYCLES / (ckm_pass_work(rows, k) + CYCLES_PER_PASS);
    double budget = options.effort * (BASE_WORK + SHARE_OF_FIRST * state->work + free_work);
    if (k > 1 && may_go_on(&self))
        search(&self, state->work + PATIENT_SHARE * free_work, state->work + budget,
               RETURNS * CKM_MAX(options.effort, 1));
    bool kept_a_breath = self.n_kept > 1; /* and it is not yet polished */
    converged = converged && !kept_a_breath;
    if (k > 1 && may_go_on(&self)) converged = polish(&self, budget, tolerance, converged);
    ckm_release(context, mark);
    return (converged || self.best == 0) && !ckm_was_stopped(observer);
}
