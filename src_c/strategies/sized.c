/* The search under limits. A high price marks a cluster that turns rows away, and a low one a
 * cluster that must beg for them. So a centre of low price is moved into a cluster of high price,
 * the centres settle, and the move is kept if the sum fell. Many rows are thinned for this. */
#include "strategies/sized.h"

/* Tuned on blobs, s4, d31 and image patches. Budgets are in pricing passes over the level's rows.
 */
enum { SEARCHED_PER_CLUSTER = 64, LEAST_SEARCHED = 1024, LEVEL_RATIO = 6, CLUSTERS_PER_MOVE = 12 };
static const double SEARCH_WORK = 300, LEVEL_WORK = 60, SLOW_IN_THE_SEARCH = 1e-3;
static const double MOST_CYCLES = 6e9; /* of any one budget, at the usual effort */

bool ckm_meets_limits(ckm_state *state, ckm_size_limits limits, bool may_reorder) {
    ckm_context *context = state->context;
    int64_t k = state->k, stride = state->rows->stride;
    ckm_block *mark = ckm_mark(context);
    ckm_ranked *sizes = CKM_ZEROS(context, ckm_ranked, k),
               *places = CKM_NEW(context, ckm_ranked, k);
    uint8_t *is_taken = CKM_ZEROS(context, uint8_t, k);
    double *centers = CKM_NEW(context, double, k *stride);
    if (context->status) return false;
    for (int64_t row = 0; row < state->rows->n; row++)
        if (ckm_labels(state)[row] >= 0) sizes[ckm_labels(state)[row]].key += 1;
    for (int64_t c = 0; c < k; c++) {
        sizes[c].index = c;
        places[c] = (ckm_ranked){
            (double)limits.high[c] + (double)limits.low[c] / (double)(state->rows->n + 1), c};
    }
    if (may_reorder) ckm_sort_ranked(sizes, k);
    if (may_reorder) ckm_sort_ranked(places, k);
    ckm_copy(centers, state->centers, k * stride);
    /* From the smallest up, a cluster takes the tightest place that it is large enough for. */
    bool meets = true;
    for (int64_t i = 0, first = 0; i < k; i++) {
        while (is_taken[first]) first++;
        int64_t at = first;
        while (may_reorder && at < k &&
               (is_taken[at] || (double)limits.low[places[at].index] > sizes[i].key))
            at++;
        if (at == k) at = first;
        int64_t place = places[at].index;
        is_taken[at] = 1;
        meets &=
            sizes[i].key >= (double)limits.low[place] && sizes[i].key <= (double)limits.high[place];
        ckm_copy(ckm_center(state, place), centers + sizes[i].index * stride, stride);
    }
    ckm_release(context, mark);
    return meets;
}

/* The value of state->work after this many passes' worth more. */
static double limit_after(const ckm_state *state, double passes, double effort) {
    double pass = 2 * ckm_pass_work(state->rows, state->k) + 40 * (double)state->rows->n;
    return state->work + effort * CKM_MIN(passes * pass, MOST_CYCLES);
}

static bool can_afford_another_pass(const ckm_state *state, double effort) {
    return ckm_pass_work(state->rows, state->k) < MOST_CYCLES / 4 * effort;
}

typedef struct {
    ckm_state *state;
    ckm_random *random;
    double inertia, *centers, *prices; /* of the best clustering */
    int32_t *labels;
    ckm_ranked *ranking;
} relocation;

static void keep(relocation *self, double inertia) {
    const ckm_state *state = self->state;
    self->inertia = inertia;
    ckm_copy(self->centers, state->centers, state->k * state->rows->stride);
    ckm_copy(self->prices, state->sizer->prices, state->k);
    memcpy(self->labels, ckm_labels(state), (size_t)state->rows->n * sizeof *self->labels);
}

static void recall(relocation *self) {
    ckm_state *state = self->state;
    ckm_copy(state->centers, self->centers, state->k * state->rows->stride);
    ckm_copy(state->sizer->prices, self->prices, state->k);
}

/* A place in the ranking, near its start more often than not. */
static int64_t draw_rank(relocation *self) {
    double uniform = ckm_uniform(self->random);
    return (int64_t)(uniform * uniform * uniform * (double)self->state->k);
}

static void move_one(relocation *self) {
    ckm_state *state = self->state;
    ckm_size_limits limits = state->sizer->limits;
    int64_t n = state->rows->n, stride = state->rows->stride;
    int64_t mover = self->ranking[draw_rank(self)].index,
            host = self->ranking[state->k - 1 - draw_rank(self)].index;
    double *prices = state->sizer->prices;
    bool differ = limits.low[mover] != limits.low[host] || limits.high[mover] != limits.high[host];
    if (differ && ckm_uniform(self->random) < 0.5) { /* the two trade limits */
        ckm_copy(state->spare, ckm_center(state, host), stride);
        ckm_copy(ckm_center(state, host), ckm_center(state, mover), stride);
        ckm_copy(ckm_center(state, mover), state->spare, stride);
        return;
    }
    for (int64_t i = 0, first = ckm_random_below(self->random, n); i < n; i++) {
        int64_t row = (first + i) % n;
        if (self->labels[row] != host || ckm_weight(state->rows, row) == 0) continue;
        ckm_load_row(state->space, row, ckm_center(state, mover));
        ckm_finish_point(state->space, ckm_center(state, mover), true);
        prices[mover] = prices[host];
        return;
    }
}

static void relocate(ckm_state *state, ckm_swap_options options, ckm_random *random) {
    ckm_context *context = state->context;
    int64_t k = state->k, depth = 1 + k / CLUSTERS_PER_MOVE;
    ckm_block *mark = ckm_mark(context);
    relocation self = {.state = state, .random = random};
    self.centers = CKM_NEW(context, double, k * state->rows->stride);
    self.prices = CKM_NEW(context, double, k);
    self.labels = CKM_NEW(context, int32_t, state->rows->n);
    self.ranking = CKM_NEW(context, ckm_ranked, k);
    double limit = limit_after(state, SEARCH_WORK, options.effort);
    ckm_relaxation settling = {options.max_iter, SLOW_IN_THE_SEARCH, INFINITY, limit};
    double inertia = ckm_relax(state, settling);
    if (context->status) return;
    keep(&self, inertia);
    while (state->work < limit && self.inertia > 0 && k > 1 && !context->status) {
        for (int64_t c = 0; c < k; c++) self.ranking[c] = (ckm_ranked){self.prices[c], c};
        ckm_sort_ranked(self.ranking, k);
        for (int64_t i = 0; i < depth; i++) move_one(&self);
        ckm_state_restart(state, k);
        settling.goal = self.inertia;
        inertia = ckm_relax(state, settling);
        if (inertia < self.inertia && !context->status) {
            keep(&self, inertia);
        } else {
            depth -= depth / 2;
            recall(&self);
        }
    }
    ckm_state_restart(state, k);
    ckm_release(context, mark);
}

/* Leaves the state's centres and prices as those of the best that fewer rows could find. */
static void descend(ckm_state *state, ckm_swap_options options, ckm_random *random,
                    double searched);

/* Searches if the rows are few enough, and otherwise refines what fewer rows found. */
static void improve(ckm_state *state, ckm_swap_options options, ckm_random *random,
                    double searched) {
    if ((double)state->rows->n_kept <= 2 * searched) {
        ckm_state_restart(state, state->k);
        relocate(state, options, random);
        return;
    }
    descend(state, options, random, searched);
    ckm_state_restart(state, state->k);
    double limit = limit_after(state, LEVEL_WORK, options.effort);
    if (can_afford_another_pass(state, options.effort))
        ckm_relax(state, (ckm_relaxation){options.max_iter, options.tol, INFINITY, limit});
}

static void descend(ckm_state *state, ckm_swap_options options, ckm_random *random,
                    double searched) {
    ckm_context *context = state->context;
    int64_t k = state->k, size = k * state->rows->stride;
    ckm_block *mark = ckm_mark(context);
    ckm_size_limits limits = state->sizer->limits;
    double one_in = CKM_MIN((double)state->rows->n_kept / searched, LEVEL_RATIO);
    ckm_space space = ckm_thin_rows(context, state->space, one_in, k, &limits);
    ckm_state level;
    ckm_sizer sizer;
    int32_t *labels = CKM_NEW(context, int32_t, space.rows.n);
    ckm_state_open(context, &level, &space, labels,
                   (ckm_tracker_options){.capacity = k, .copies_rows = true});
    ckm_sizer_open(&sizer, &level.tracker.finder, k, limits);
    if (context->status) return;
    sizer.prices = state->sizer->prices;
    level.sizer = &sizer;
    level.k = k;
    ckm_copy(level.centers, state->centers, size);
    improve(&level, options, random, searched);
    ckm_state_update(&level, true);
    if (!context->status) ckm_copy(state->centers, level.centers, size);
    ckm_release(context, mark);
}

bool ckm_search_sized(ckm_state *state, ckm_swap_options options, ckm_random *random,
                      ckm_observer *observer) {
    double searched = CKM_MAX(SEARCHED_PER_CLUSTER * (double)state->k, LEAST_SEARCHED) *
                      sqrt(CKM_MAX(options.effort, 1));
    ckm_swap_options inner = options;
    inner.effort = options.effort / sqrt(CKM_MAX(options.effort, 1));
    improve(state, inner, random, searched);
    if (ckm_report(observer, state, false) || options.max_iter == 1) return false;
    if (options.tol == 0) return ckm_lloyd(state, options.max_iter - 1, 0, observer);
    if (can_afford_another_pass(state, options.effort)) ckm_lloyd(state, 1, 0, observer);
    return !ckm_was_stopped(observer);
}
