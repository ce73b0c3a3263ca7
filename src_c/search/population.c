/* Recombination, after Gribel and Vidal's HG-means. A child takes one parent's centres inside a
 * random ball and the other's outside it, is brought to k clusters, and has a short swap search. It
 * replaces the outer parent if it is better, which keeps the population varied.
 *
 * A generation's children depend only on the one before and on streams of their own. So they can be
 * made side by side, on any number of threads, with the same bits. */
#include "search/population.h"

#include "search/descend.h"
#include "search/moves.h"

typedef struct {
    ckm_state *state;
    ckm_search search;
    int64_t k, n_members, generation;
    uint64_t seed;
    ckm_snapshot *members, *children;
} population;

void ckm_open_beside(ckm_context *context, ckm_state *other, const ckm_state *state,
                     const ckm_space *space, int64_t k, const ckm_tuning *tuning) {
    bool is_short = state->tracker.is_short_of_memory;
    ckm_tracker_options options = {.capacity = ckm_search_capacity(tuning, k),
                                   .keep_bounds = tuning->keeps_bounds,
                                   .steers = tuning->trusts_scores,
                                   .has_limits = tuning->has_limits,
                                   .copies_rows = !(is_short && tuning->trusts_scores)};
    int32_t *labels = CKM_NEW(context, int32_t, space->rows.n);
    ckm_state_open(context, other, space, state->loss, labels, options, false);
    other->tracker.is_short_of_memory = is_short;
    other->tracker.budget = CKM_MIN(other->tracker.budget, state->tracker.budget);
    ckm_fix_centers(other, state->centers, ckm_first_free(state));
    ckm_pass_on_limits(state, other);
}

/* A parent's free centres by their distance from a point. */
static ckm_ranked *rank_around(ckm_state *state, const double *middle, const ckm_snapshot *parent) {
    ckm_ranked *ranking = CKM_NEW(state->context, ckm_ranked, parent->k);
    for (int64_t c = ckm_first_free(state); ranking && c < parent->k; c++) {
        const double *center = parent->centers + c * state->rows->stride;
        ranking[c - ckm_first_free(state)] =
            (ckm_ranked){ckm_point_distance(state->space, middle, center), c};
    }
    if (ranking) ckm_sort_ranked(ranking, parent->k - ckm_first_free(state));
    return ranking;
}

/* Leaves the state with the centres of a child, not yet k of them. The inner parent's take the
 * places of those that the outer one loses. Without room for more centres it loses as many as it
 * gains. */
static void recombine(const population *self, ckm_state *state, int64_t first, ckm_random *random) {
    int64_t k = self->k, n_free = k - ckm_first_free(state), stride = state->rows->stride;
    int64_t second = (first + 1 + ckm_random_below(random, self->n_members - 1)) % self->n_members;
    const ckm_snapshot *outer = &self->members[first], *inner = &self->members[second];
    const double *middle = inner->centers + ckm_random_below(random, k) * stride;
    ckm_block *mark = ckm_mark(state->context);
    const ckm_ranked *gained = rank_around(state, middle, inner);
    const ckm_ranked *lost = rank_around(state, middle, outer);
    if (state->context->status) return;
    int64_t n_gained =
        1 + ckm_random_below(random, (int64_t)CKM_MAX(MOST_INHERITED * (double)n_free, 1));
    double radius = (gained[n_gained - 1].key + gained[CKM_MIN(n_gained, n_free - 1)].key) / 2;
    int64_t n_lost = CKM_MAX(k + n_gained - state->capacity, 0);
    while (n_lost < n_free - 1 && lost[n_lost].key <= radius) n_lost++;
    if (state->capacity == k) n_lost = n_gained;

    int64_t count = n_free - n_lost + n_gained;
    ckm_copy(state->prices, outer->prices, ckm_first_free(state));
    for (int64_t i = 0; i < count; i++) {
        const ckm_snapshot *parent = i < n_gained ? inner : outer;
        int64_t c = i < n_gained ? gained[i].index : lost[i - n_gained + n_lost].index;
        int64_t place = count == n_free ? lost[i].index : ckm_first_free(state) + i;
        ckm_move_center(state, place, parent->centers + c * stride);
        state->prices[place] = parent->prices[c];
    }
    ckm_release(state->context, mark);
    ckm_state_restart(state, ckm_first_free(state) + count);
}

static void make_child(const population *self, ckm_state *state, int64_t number) {
    ckm_random random = ckm_random_stream(self->seed, self->generation * self->n_members + number);
    ckm_search search = self->search;
    search.is_trusted = self->generation > 0;
    search.effort = self->generation ? search.tuning->child_effort
                                     : CKM_MAX(FOUNDER_EFFORT, search.tuning->child_effort);
    if (state->context->status) return;
    /* The first founder is the caller's start, which must end no higher than Lloyd's algorithm
     * would take it. */
    search.is_draft |= self->generation || number;
    if (self->generation) {
        recombine(self, state, number, &random);
        ckm_bring_to_k(state, self->k, 2, CHILD_NOISE, &random);
    } else if (number) {
        ckm_clear(state->prices, self->k);
        search.strategy->start(state, &search, self->k, (ckm_start){.init = CKM_INIT_PLUS_PLUS},
                               &random);
    } else {
        ckm_snapshot_restore(&self->members[0], state);
    }
    ckm_swap(state, search, &random, NULL);
    ckm_snapshot_keep(&self->children[number], state, ckm_state_inertia(state));
}

static void make_child_apart(ckm_context *own, void *job, int64_t number) {
    const population *self = job;
    ckm_state state;
    ckm_open_beside(own, &state, self->state, self->state->space, self->k, self->search.tuning);
    self->search.strategy->open(&state, &self->search);
    make_child(self, &state, number);
}

static void admit(population *self, int64_t number) {
    ckm_snapshot *child = &self->children[number], *rival = &self->members[number];
    if (!(child->inertia < rival->inertia)) return;
    for (int64_t i = 0; self->generation && i < self->n_members; i++)
        if (fabs(self->members[i].inertia - child->inertia) <= LEAST_GAIN * child->inertia) return;
    ckm_snapshot displaced = *rival;
    *rival = *child;
    *child = displaced;
}

static void run_generation(population *self) {
    ckm_context *context = self->state->context;
    if (ckm_state_pass(self->state) < SIDE_BY_SIDE_BELOW) {
        ckm_parallel_calls(context, self->n_members, INFINITY, make_child_apart, self);
    } else {
        for (int64_t number = 0; number < self->n_members; number++) {
            ckm_block *mark = ckm_mark(context);
            make_child_apart(context, self, number);
            ckm_release(context, mark);
        }
    }
    for (int64_t number = 0; number < self->n_members && !context->status; number++)
        admit(self, number);
    self->generation++;
}

static void restore_best(population *self) {
    const ckm_snapshot *best = self->members;
    for (int64_t i = 1; i < self->n_members; i++)
        if (self->members[i].inertia < best->inertia) best = &self->members[i];
    ckm_snapshot_restore(best, self->state);
}

static void run_generations(population *self, double generations, ckm_observer *observer) {
    ckm_state *state = self->state;
    double per_step = ceil(generations / (double)self->search.max_iter);
    while ((double)self->generation < generations && !state->context->status) {
        double before = state->context->work_done;
        run_generation(self);
        /* Children that are made side by side have contexts of their own, which count nothing. */
        if (state->context->work_done == before)
            ckm_advance(state->context, state->context->work_expected / generations);
        double done = (double)self->generation;
        if (fmod(done, per_step) != 0 || done >= generations) continue;
        restore_best(self);
        if (observer) observer->next_work = 0; /* a generation is always worth a step */
        if (ckm_report(observer, state, false) || ckm_state_inertia(state) == 0) break;
    }
    restore_best(self);
}

ckm_stop ckm_evolve(ckm_state *state, ckm_search search, ckm_random *random,
                    ckm_observer *observer) {
    ckm_context *context = state->context;
    /* A member, its child and the child's state each hold the centres. */
    double member_bytes = (2 + CKM_CENTER_COPIES) * 8 * (double)(state->k * state->rows->stride);
    double room =
        state->tracker.is_short_of_memory ? state->tracker.budget / member_bytes : INFINITY;
    if (search.effort < search.tuning->population_from || room < LEAST_MEMBERS ||
        !ckm_can_swap(state) || context->status)
        return ckm_swap(state, search, random, observer);
    population self = {.state = state, .search = search, .k = state->k};
    self.seed = ckm_random_seed(random);
    double n_children = search.tuning->children * search.effort;
    double members =
        CKM_MIN(MEMBERS_PER_ROOT_OF_CHILDREN * sqrt(n_children), CKM_MIN(room, MOST_MEMBERS));
    self.n_members = CKM_MAX((int64_t)members / 2 * 2, LEAST_MEMBERS);
    ckm_block *mark = ckm_mark(context);
    self.members = CKM_NEW(context, ckm_snapshot, 2 * self.n_members);
    for (int64_t i = 0; i < 2 * self.n_members && !context->status; i++)
        self.members[i] = ckm_snapshot_open(state, self.k, false);
    ckm_state_inertia(state);
    if (context->status) return CKM_STOP_MAX_ITER;
    self.children = self.members + self.n_members;
    ckm_snapshot_keep(&self.members[0], state, INFINITY);
    run_generations(&self, ceil(n_children / (double)self.n_members), observer);
    ckm_release(context, mark);
    if (ckm_was_stopped(observer)) return CKM_STOP_CALLBACK;
    ckm_stop stop = CKM_STOP_EFFORT;
    if (!search.is_draft)
        stop =
            ckm_descend(state, ckm_lloyd(search.max_iter, ckm_tolerance(state, search.tol)), NULL);
    return ckm_report(observer, state, false) ? CKM_STOP_CALLBACK : stop;
}
