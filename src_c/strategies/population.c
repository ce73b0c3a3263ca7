/* Recombination, after Gribel and Vidal's HG-means. A child takes one parent's centres inside a
 * random ball and the other's outside it, is split or merged to k clusters, and has a short swap
 * search. It replaces the outer parent if it is better, which keeps the population varied.
 *
 * A generation's children depend only on the one before and on streams of their own. So they can be
 * made side by side, or in turn on one state, with the same bits. */
#include "strategies/population.h"

#include "init/init.h"

/* Tuned on digits, wine, diabetes, s4 and random points, at k from 20 to 90. */
static const double FROM_EFFORT = 3, FIRST_EFFORT = 0.3, CHILD_EFFORT = 0.04,
                    CHILDREN_PER_EFFORT = 4, MEMBERS_PER_ROOT = 1.6;
static const double MOST_INSIDE = 0.6, NOISE = 0.5; /* a share of the centres; as for a split */
enum { LEAST_MEMBERS = 4, MOST_MEMBERS = 128 };
static const double SAME_SUM = 1e-10; /* relative */
/* Below this, in cycles for one assignment, threads gain more from a child each, and a state is
 * small. */
static const double SIDE_BY_SIDE_BELOW = 2e6;

typedef struct {
    double *centers;
    double inertia;
} individual;

typedef struct {
    ckm_state *state;
    ckm_swap_options options; /* for each child */
    int64_t k, n_members, generation;
    uint64_t seed;
    individual *members, *children;
} population;

/* Leaves the state with the centres of a child, not yet k of them. */
static void recombine(const population *self, ckm_state *state, int64_t first, ckm_random *random) {
    int64_t k = self->k, stride = state->rows->stride, count = 0;
    int64_t second = (first + 1 + ckm_random_below(random, self->n_members - 1)) % self->n_members;
    const double *outer = self->members[first].centers, *inner = self->members[second].centers;
    const double *middle = inner + ckm_random_below(random, k) * stride;
    ckm_block *mark = ckm_mark(state->context);
    ckm_ranked *nearest = CKM_NEW(state->context, ckm_ranked, k);
    if (state->context->status) return;
    for (int64_t c = 0; c < k; c++)
        nearest[c] = (ckm_ranked){ckm_point_distance(state->space, middle, inner + c * stride), c};
    ckm_sort_ranked(nearest, k);
    int64_t inside = 1 + ckm_random_below(random, CKM_MAX((int64_t)(MOST_INSIDE * (double)k), 1));
    double radius = (nearest[inside - 1].key + nearest[CKM_MIN(inside, k - 1)].key) / 2;
    for (; count < inside; count++)
        ckm_copy(ckm_center(state, count), inner + nearest[count].index * stride, stride);
    for (int64_t c = 0; c < k && count < ckm_swap_capacity(k); c++)
        if (ckm_point_distance(state->space, middle, outer + c * stride) > radius)
            ckm_copy(ckm_center(state, count++), outer + c * stride, stride);
    ckm_release(state->context, mark);
    ckm_state_restart(state, count);
}

static void bring_to_k(ckm_state *state, int64_t k, ckm_random *random) {
    if (state->k != k) ckm_lloyd(state, 2, 0, NULL);
    ckm_merge_down(state, k, NOISE, random);
    while (state->k < k && !state->context->status) {
        ckm_state_inertia(state);
        ckm_snapshot now = {ckm_labels(state), state->withinss};
        if (ckm_split(state, now, k - state->k, NOISE, random) || state->context->status) continue;
        ckm_start_farthest(state->context, state->space, state->k, k, state->centers);
        ckm_state_restart(state, k);
    }
}

static void make_child(const population *self, ckm_state *state, int64_t number) {
    individual *child = &self->children[number];
    ckm_random random = ckm_random_stream(self->seed, self->generation * self->n_members + number);
    ckm_swap_options options = self->options;
    if (state->context->status) return;
    if (!self->generation) options.effort = FIRST_EFFORT;
    if (self->generation) {
        recombine(self, state, number, &random);
        bring_to_k(state, self->k, &random);
    } else if (number) {
        ckm_start(state->context, state->space, self->k,
                  (ckm_start_options){.init = CKM_INIT_PLUS_PLUS}, &random, state->centers);
        ckm_state_restart(state, self->k);
    } else { /* the caller's start, which must end no higher than Lloyd's algorithm would take it */
        ckm_state_restart_from(state, self->members[0].centers, self->k);
        options.is_draft = false;
    }
    ckm_swap(state, options, &random, NULL);
    child->inertia = ckm_state_inertia(state);
    if (!state->context->status)
        ckm_copy(child->centers, state->centers, self->k * state->rows->stride);
}

static void make_child_apart(ckm_context *own, void *job, int64_t number) {
    const population *self = job;
    const ckm_space *space = self->state->space;
    ckm_state state;
    int32_t *labels = CKM_NEW(own, int32_t, space->rows.n);
    ckm_state_open(own, &state, space, labels,
                   (ckm_tracker_options){.capacity = ckm_swap_capacity(self->k),
                                         .keep_bounds = true,
                                         .copies_rows = true});
    make_child(self, &state, number);
}

static void admit(population *self, int64_t number) {
    individual *child = &self->children[number], *rival = &self->members[number];
    if (!(child->inertia < rival->inertia)) return;
    for (int64_t i = 0; self->generation && i < self->n_members; i++)
        if (fabs(self->members[i].inertia - child->inertia) <= SAME_SUM * child->inertia) return;
    individual displaced = *rival;
    *rival = *child;
    *child = displaced;
}

static void run_generation(population *self) {
    ckm_context *context = self->state->context;
    double pass = ckm_pass_work(self->state->rows, self->k);
    if (pass < SIDE_BY_SIDE_BELOW)
        ckm_parallel_calls(context, self->n_members, INFINITY, make_child_apart, self);
    else
        for (int64_t number = 0; number < self->n_members; number++)
            make_child(self, self->state, number);
    for (int64_t number = 0; number < self->n_members && !context->status; number++)
        admit(self, number);
    self->generation++;
}

static void show_best(population *self) {
    const individual *best = self->members;
    for (int64_t i = 1; i < self->n_members; i++)
        if (self->members[i].inertia < best->inertia) best = &self->members[i];
    ckm_state_restart_from(self->state, best->centers, self->k);
}

bool ckm_evolve(ckm_state *state, ckm_swap_options options, ckm_random *random,
                ckm_observer *observer) {
    ckm_context *context = state->context;
    if (options.effort < FROM_EFFORT || state->k == 1 || context->status)
        return ckm_swap(state, options, random, observer);
    population self = {.state = state, .options = options, .k = state->k};
    self.options.effort = CHILD_EFFORT;
    self.options.is_draft = true;
    self.seed = (uint64_t)ckm_random_below(random, INT64_C(1) << 53);
    double members = CKM_MIN(MEMBERS_PER_ROOT * sqrt(options.effort), MOST_MEMBERS);
    self.n_members = CKM_MAX((int64_t)members / 2 * 2, LEAST_MEMBERS);
    double generations = ceil(CHILDREN_PER_EFFORT * options.effort / (double)self.n_members);
    ckm_block *mark = ckm_mark(context);
    self.members = CKM_NEW(context, individual, 2 * self.n_members);
    for (int64_t i = 0; i < 2 * self.n_members && !context->status; i++)
        self.members[i] =
            (individual){CKM_NEW(context, double, self.k * state->rows->stride), INFINITY};
    if (context->status) return false;
    self.children = self.members + self.n_members;
    ckm_copy(self.members[0].centers, state->centers, self.k * state->rows->stride);

    double per_step = ceil(generations / (double)options.max_iter);
    while ((double)self.generation < generations && !context->status) {
        run_generation(&self);
        if (fmod((double)self.generation, per_step) != 0 || (double)self.generation >= generations)
            continue;
        show_best(&self);
        if (observer) observer->next_work = 0; /* a generation is always worth a step */
        if (ckm_report(observer, state, false) || ckm_state_inertia(state) == 0) break;
    }
    show_best(&self);
    ckm_release(context, mark);
    if (ckm_was_stopped(observer)) return false;
    bool converged = options.is_draft || ckm_lloyd(state, options.max_iter,
                                                   ckm_state_tolerance(state, options.tol), NULL);
    return !ckm_report(observer, state, false) && converged;
}
