/* A swap is a breath, after Fritzke's breathing k-means: add centres to the costliest clusters, let
 * them settle, remove as many that are missed least, and let the rest settle again. Under limits on
 * sizes, where k is fixed, centres are relocated instead, and among wide rows they are exchanged. A
 * swap is kept if the cost fell. Its depth shrinks as swaps fail, and the choices grow
 * more random. */
#include "search/swap.h"

#include "assignment/assignments.h"
#include "search/descend.h"
#include "search/exchange.h"
#include "search/moves.h"
#include "search/repair.h"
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
    double last_gain;      /* as a share of the cost */
    bool is_far_from_done; /* going by the last gains */
    bool at_best;          /* whether the state is the best clustering so far */
} swapping;

static double settle(swapping *self, ckm_descent rule) {
    rule.max_iter = CKM_MIN(rule.max_iter, self->search.max_iter);
    ckm_descend(self->state, rule, NULL);
    return ckm_state_inertia(self->state);
}

/* Rows with shortlists are annealed. Where floats cannot tell their distances apart, and for all
 * other rows, the centres descend. */
static double anneal_or_settle(swapping *self, ckm_schedule schedule, ckm_descent rule) {
    ckm_state *state = self->state;
    const ckm_shortlists *lists = ckm_shortlists_of(state);
    bool has_gained = lists && state->loss->anneal(state, *lists, schedule);
    return has_gained ? ckm_state_inertia(state) : settle(self, rule);
}

static double settle_first(swapping *self, double work_limit) {
    const ckm_tuning *tuning = self->tuning;
    return anneal_or_settle(self, tuning->annealing,
                            ckm_relaxation(tuning->first_steps, tuning->first_slow, work_limit));
}

static double breathe(swapping *self, int64_t depth, double noise) {
    ckm_state *state = self->state;
    const ckm_tuning *tuning = self->tuning;
    bool is_small = state->rows->n < tuning->small_cluster * self->k;
    int64_t added =
        ckm_add_centers(state, self->best.labels, self->best.withinss, depth, noise, self->random);
    double disturbed = (double)added / (double)self->k;
    double slow = is_small ? SLOW_WHEN_SMALL : tuning->adding_slow;
    settle(self, ckm_relaxation(tuning->adding_steps, slow * disturbed, INFINITY));
    ckm_remove_centers(state, self->k, noise, self->random);

    slow = is_small ? SLOW_WHEN_SMALL : tuning->removing_slow;
    ckm_descent rule = ckm_relaxation(tuning->removing_steps, slow * disturbed, INFINITY);
    if (!is_small) rule.goal = self->best.inertia;
    double inertia = settle(self, rule);
    if (!is_small || inertia > self->best.inertia * (1 + WORTH_MOVING_ROWS)) return inertia;
    state->loss->move_rows(state, PASSES_WHEN_SMALL, INFINITY);
    return ckm_state_inertia(state);
}

static double relocate(swapping *self, int64_t depth, double work_limit) {
    ckm_relocate_centers(self->state, self->best.labels, self->best.withinss, depth, self->random);
    ckm_descent rule =
        ckm_relaxation(self->tuning->removing_steps, self->tuning->removing_slow, work_limit);
    rule.goal = self->best.inertia;
    return settle(self, rule);
}

static void return_to_best(swapping *self) {
    if (!self->at_best) ckm_snapshot_restore(&self->best, self->state);
    self->at_best = true;
}

/* Tries one swap from the best clustering, and returns the cost that it leads to. */
static double try_swap(swapping *self, int64_t depth, double noise, double work_limit) {
    ckm_state *state = self->state;
    if (!ckm_shortlists_of(state)) {
        ckm_snapshot_recall(&self->best, state);
        return state->assignment->has_limits ? relocate(self, depth, work_limit)
                                             : breathe(self, depth, noise);
    }
    return_to_best(self);
    ckm_state_inertia(state);
    ckm_exchange_centers(state, depth, noise, self->random);
    return settle_first(self, INFINITY);
}

/* Takes the gains for a geometric series, whose rest is gain^2 / (last - gain). */
static void note_gain(swapping *self, double gain) {
    double worth = self->tuning->worth_another / (self->n_kept < LONG_SEARCH ? 1 : 2);
    double last = self->last_gain;
    double fall = CKM_MAX(last - gain, LEAST_FALL * gain);
    self->is_far_from_done = gain > worth || (gain > 0 && last > 0 && gain * gain > worth * fall);
    self->last_gain = gain;
}

/* Keeps the state if it is the best so far, and counts that as a step. A loss that is not smooth
 * has plateaus of ties, so there an equal state is kept too, to carry the search across them. */
static void consider(swapping *self, double inertia) {
    bool gains = inertia < self->best.inertia * (1 - LEAST_GAIN);
    bool is_tie = inertia == self->best.inertia && !self->state->loss->is_smooth;
    if (self->n_kept) note_gain(self, 1 - inertia / self->best.inertia);
    self->at_best = (gains || is_tie) && !self->state->context->status;
    if (!self->at_best) return;
    ckm_snapshot_keep(&self->best, self->state, inertia);
    if (!gains) return;
    self->n_kept++;
    ckm_report(self->observer, self->state, false);
}

/* Whether anything can be gained, in at least this many more steps. */
static bool may_take(const swapping *self, int64_t steps) {
    return !ckm_was_stopped(self->observer) && !self->state->context->status && self->k > 1 &&
           self->best.inertia > 0 && self->n_kept + steps <= self->search.max_iter;
}

static void run_swaps(swapping *self, double least_work, double work_limit) {
    ckm_state *state = self->state;
    const ckm_tuning *tuning = self->tuning;
    double most_returns = tuning->returns * CKM_MAX(self->search.effort, 1);
    int64_t depth = tuning->depth, failures = 0, returns = 0;
    /* One step is kept for the polish. */
    while ((state->work < work_limit || self->is_far_from_done) && may_take(self, 2) &&
           failures < MOST_FAILURES) {
        if ((double)returns >= most_returns && state->work >= least_work) break;
        double noise = tuning->noise + NOISE_PER_FAILURE * (double)failures;
        double before = self->best.inertia, progress = before * PROGRESS / (double)self->k;
        double inertia = try_swap(self, depth, noise, work_limit);
        consider(self, inertia);
        returns += depth > 2 && fabs(inertia - before) <= progress;
        if (inertia < before - progress) {
            failures = returns = 0;
        } else if (depth > 1) {
            depth -= (int64_t)(tuning->shrink * (double)depth + ckm_uniform(self->random));
            depth = CKM_MAX(depth, 1);
        } else if (++failures % 2 == 0) {
            depth = 1 + ckm_random_below(self->random, CKM_MIN(tuning->depth, tuning->retry_depth));
        }
    }
    return_to_best(self);
}

/* Anneals rows that have lists, each time among their few nearest centres. Returns whether every
 * round gained. */
static bool anneal_within_lists(swapping *self) {
    ckm_state *state = self->state;
    bool has_gained = true;
    for (int64_t round = 0; round < self->tuning->annealing_rounds && has_gained; round++) {
        ckm_block *mark = ckm_mark(state->context);
        ckm_shortlists lists = ckm_shorten_lists(state, SHORTLIST_WITHIN_LISTS);
        has_gained = state->loss->anneal(state, lists, self->tuning->last_annealing);
        ckm_release(state->context, mark);
    }
    return has_gained;
}

/* Takes the best clustering towards a fixed point. `stop` is how the search for that one ended, and
 * the result is the same for the one that is kept. */
static ckm_stop polish(swapping *self, double passes, double tolerance, ckm_stop stop) {
    ckm_state *state = self->state;
    const ckm_tuning *tuning = self->tuning;
    if (tuning->descent_share > 0) {
        double budget = tuning->descent_share * passes * ckm_state_pass(state);
        settle(self, ckm_relaxation(INT32_MAX, SLOW_AT_THE_END, state->work + budget));
    }
    ckm_lengthen_lists(state);
    bool was_annealed = tuning->annealing_rounds && anneal_within_lists(self);
    if (tuning->moves_share > 0 && !was_annealed) {
        double budget = tuning->moves_share * passes * ckm_state_pass(state);
        state->loss->move_rows(state, self->search.max_iter, state->work + budget);
    }
    if (ckm_shortlists_of(state))
        anneal_or_settle(self, tuning->last_annealing,
                         ckm_relaxation(tuning->first_steps, tuning->first_slow, INFINITY));
    ckm_stop polished = self->search.is_draft
                            ? CKM_STOP_EFFORT
                            : ckm_descend(state, ckm_lloyd(self->search.max_iter, tolerance), NULL);
    ckm_fill_empty(state);
    double inertia = ckm_state_inertia(state);
    bool is_level = inertia <= self->best.inertia * (1 + LEAST_GAIN);
    consider(self, inertia);
    if (is_level) return polished;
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

    double start = state->work, pass = ckm_state_pass(state);
    double tolerance = search.is_draft ? 0 : ckm_tolerance(state, search.tol);
    ckm_stop stop = CKM_STOP_EFFORT;
    if (search.is_draft)
        settle_first(&self, start + search.effort * tuning->most_cycles);
    else
        stop = ckm_descend(state, ckm_lloyd(search.max_iter, tolerance), NULL);
    ckm_fill_empty(state);
    consider(&self, ckm_state_inertia(state));

    double free_passes = tuning->free_cycles / (pass + CYCLES_PER_PASS);
    double first_passes = (state->work - start) / pass;
    double passes = tuning->passes + tuning->share_of_first * first_passes + free_passes;
    passes = search.effort * CKM_MIN(passes, CKM_MAX(tuning->most_cycles / pass - first_passes, 0));
    double swaps_from = state->work;
    if (!search.is_trusted && may_take(&self, 2) && ckm_repair(state, random)) {
        settle_first(&self, INFINITY);
        consider(&self, ckm_state_inertia(state));
        return_to_best(&self);
    }
    if (ckm_shortlists_of(state))
        swaps_from = state->work; /* a repair would use up their few scans */
    double least_work = swaps_from + PATIENT_SHARE * free_passes * pass;
    double work_limit = swaps_from + passes * pass;
    if (search.effort >= tuning->least_effort_to_swap) run_swaps(&self, least_work, work_limit);

    /* What a swap left has not converged until it is polished. */
    if (self.n_kept > 1 && !search.is_draft) stop = CKM_STOP_EFFORT;
    if (may_take(&self, 1)) stop = polish(&self, passes, tolerance, stop);
    ckm_release(context, mark);
    if (ckm_was_stopped(observer)) return CKM_STOP_CALLBACK;
    return self.best.inertia == 0 ? CKM_STOP_TOLERANCE : stop;
}
