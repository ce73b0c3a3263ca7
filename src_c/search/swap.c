/* The driver of every strategy. A swap is kept if the cost fell. Its depth shrinks as swaps fail,
 * and the choices grow more random. */
#include "search/swap.h"

#include "search/descend.h"
#include "search/repair.h"
#include "search/summary.h"
#include "state/refill.h"

typedef struct {
    ckm_state *state;
    ckm_search search;
    const ckm_tuning *tuning;
    ckm_random *random;
    ckm_observer *observer;
    int64_t k;
    int64_t n_kept; /* improvements, the first descent included */
    ckm_snapshot best;
    double last;           /* the lowest cost so far, counting the start's */
    double dearest_pass;   /* so far, in cycles */
    bool is_far_from_done; /* going by the last gains */
    bool at_best;          /* whether the state is the best clustering so far */
} swapping;

static void return_to_best(swapping *self) {
    if (!self->at_best) ckm_snapshot_restore(&self->best, self->state);
    self->at_best = true;
}

/* The share of the cost for which a swap is made, whatever the budget. Where passes have grown
 * cheaper, it is smaller. */
static double worth_a_swap(swapping *self) {
    double care = self->search.care, pass = ckm_state_pass(self->state);
    self->dearest_pass = CKM_MAX(pass, self->dearest_pass);
    return self->tuning->worth_another / (care * care) * (pass / self->dearest_pass);
}

/* Keeps the state if it is the best so far, and counts that as a step. An equal state is kept too
 * where there are plateaus, to carry the search across them. */
static void consider(swapping *self, double inertia) {
    bool gains = inertia < self->best.inertia * (1 - LEAST_GAIN);
    bool is_tie = inertia == self->best.inertia && ckm_has_plateaus(self->state);
    self->is_far_from_done = inertia < self->last * (1 - worth_a_swap(self));
    self->last = CKM_MIN(inertia, self->last);
    self->at_best = (gains || is_tie) && !self->state->context->status;
    if (!self->at_best) return;
    ckm_snapshot_keep(&self->best, self->state, inertia);
    if (!gains) return;
    self->n_kept++;
    ckm_report(self->observer, self->state, false);
}

/* Whether anything can be gained, in at least this many more steps. */
static bool may_take(const swapping *self, int64_t steps) {
    return !ckm_was_stopped(self->observer) && !self->state->context->status &&
           ckm_can_swap(self->state) && self->best.inertia > 0 &&
           self->n_kept + steps <= self->search.max_iter;
}

/* Where one centre can gain a large share of the cost, as among plain groups, the luck of one swap
 * says little. The chance to win that share falls with each try, and few centres allow few. */
static bool is_at_stake(swapping *self, double share, int64_t tries) {
    double chance = ckm_tuned("swaps.chance", 1.5) / (double)tries;
    return 2 * tries < self->k && chance * share > worth_a_swap(self);
}

static void try_groupings(swapping *self) {
    ckm_state *state = self->state;
    ckm_groupings found = ckm_group_summary(state, &self->search, self->random);
    bool was_far_from_done = self->is_far_from_done;
    for (int64_t i = 0; i < found.count && may_take(self, 2); i++) {
        ckm_attempt attempt = {&self->best, .work_limit = INFINITY,
                               .centers = found.centers + i * self->k * state->rows->stride};
        self->search.strategy->swap(state, &self->search, attempt, self->random);
        consider(self, ckm_state_inertia(state));
    }
    self->is_far_from_done = was_far_from_done;
}

static void run_swaps(swapping *self, double least_work, double work_limit) {
    ckm_state *state = self->state;
    const ckm_tuning *tuning = self->tuning;
    double most_returns = tuning->returns * CKM_MAX(self->search.effort, 1);
    int64_t depth = tuning->depth, tries = 0, failures = 0, returns = 0;
    /* One step is kept for the polish. */
    while ((state->work + ckm_state_pass(state) / 2 < work_limit || self->is_far_from_done) &&
           may_take(self, 2) && failures < MOST_FAILURES) {
        if ((double)returns >= most_returns && state->work >= least_work) break;
        double noise = tuning->noise + NOISE_PER_FAILURE * (double)failures;
        double before = self->best.inertia, progress = before * PROGRESS / (double)self->k;
        ckm_attempt attempt = {&self->best, self->at_best, depth, noise, work_limit, NULL};
        double stake = self->search.strategy->swap(state, &self->search, attempt, self->random);
        double inertia = ckm_state_inertia(state);
        consider(self, inertia);
        self->is_far_from_done |= is_at_stake(self, stake / before, ++tries);
        returns += depth > 2 && fabs(inertia - before) <= progress;
        if (inertia < before - progress) {
            failures = returns = 0;
        } else if (depth > 1) {
            depth -= (int64_t)(tuning->shrink * (double)depth + ckm_uniform(self->random));
            depth = CKM_MAX(depth, 1);
        } else if (++failures % 2 == 0) {
            depth = 1 + ckm_random_below(self->random,
                                         CKM_MIN(tuning->depth, (int64_t)tuning->retry_depth));
        }
    }
    return_to_best(self);
}

/* Takes the best clustering towards a fixed point. `stop` is how the search for that one ended, and
 * the result is the same for the one that is kept. */
static ckm_stop polish(swapping *self, double passes, double tolerance, ckm_stop stop) {
    ckm_state *state = self->state;
    self->search.is_settled = self->search.is_draft && self->n_kept == 1;
    self->search.strategy->polish(state, &self->search, passes);
    ckm_stop polished = self->search.is_draft
                            ? CKM_STOP_EFFORT
                            : ckm_descend(state, ckm_lloyd(self->search.max_iter, tolerance), NULL);
    ckm_fill_empty(state);
    double inertia = ckm_state_inertia(state);
    bool is_no_worse = inertia <= self->best.inertia * (1 + LEAST_GAIN);
    consider(self, inertia);
    if (is_no_worse) return polished;
    return_to_best(self);
    return stop;
}

ckm_stop ckm_swap(ckm_state *state, ckm_search search, ckm_random *random, ckm_observer *observer) {
    ckm_context *context = state->context;
    const ckm_tuning *tuning = search.tuning;
    ckm_block *mark = ckm_mark(context);
    swapping self = {state, search, tuning, random, observer, .k = state->k};
    self.best = ckm_snapshot_open(state, state->k, true);
    if (context->status) return CKM_STOP_MAX_ITER;

    double start = state->work;
    if (isfinite(tuning->worth_another)) self.last = ckm_state_inertia(state);
    double tolerance = search.is_draft ? 0 : ckm_tolerance(state, search.tol);
    ckm_stop stop = CKM_STOP_EFFORT;
    if (search.is_draft)
        search.strategy->settle(state, &search, start + search.effort * tuning->most_cycles);
    else
        stop = ckm_descend(state, ckm_lloyd(search.max_iter, tolerance), NULL);
    ckm_fill_empty(state);
    consider(&self, ckm_state_inertia(state));

    double pass = ckm_state_pass(state);
    double free_passes = tuning->free_cycles / (pass + CYCLES_PER_PASS);
    double first_passes = (state->work - start) / pass;
    double passes = tuning->passes + tuning->share_of_first * first_passes + free_passes;
    /* Centres cannot slide past fixed ones, so swaps must carry them. */
    passes += ckm_tuned("passes_for_fixed", 48) * ckm_fixed_share(state);
    passes = search.effort * CKM_MIN(passes, CKM_MAX(tuning->most_cycles / pass - first_passes, 0));
    double swaps_from = state->work;
    double least_work = swaps_from + PATIENT_SHARE * free_passes * pass;
    double work_limit = swaps_from + passes * pass;
    if (!search.is_trusted && may_take(&self, 2) &&
        ckm_repair(state, work_limit, search.care, random)) {
        search.strategy->settle(state, &search, INFINITY);
        bool was_far_from_done = self.is_far_from_done;
        consider(&self, ckm_state_inertia(state));
        self.is_far_from_done |= was_far_from_done;
        return_to_best(&self);
    }
    double before = state->work;
    if (!search.is_trusted && may_take(&self, 2)) try_groupings(&self);
    work_limit += ckm_tuned("summary.extra_share", 0.1) * (state->work - before);
    run_swaps(&self, least_work, work_limit);

    /* What a swap left has not converged until it is polished. */
    if (self.n_kept > 1 && !search.is_draft) stop = CKM_STOP_EFFORT;
    if (may_take(&self, 1)) stop = polish(&self, passes, tolerance, stop);
    ckm_release(context, mark);
    if (ckm_was_stopped(observer)) return CKM_STOP_CALLBACK;
    return self.best.inertia == 0 ? CKM_STOP_TOLERANCE : stop;
}
