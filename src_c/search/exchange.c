/* In many columns a cluster's cost is mostly its noise, and says little of what a split would gain.
 * So clusters are bisected on trial, and judged by their measured gains. */
#include "search/exchange.h"

#include "runtime/roster.h"
#include "runtime/tuned.h"
#include "search/moves.h"

/* A cluster's rows lie from `begin` to `end` in the roster, and its halves meet at `middle`. */
typedef struct {
    int32_t begin, middle, end;
    double gain;
} cut;

typedef struct {
    ckm_state *state;
    uint64_t seed;
    int32_t *roster; /* the rows of positive weight */
    uint8_t *sides;  /* room, likewise */
    cut *cuts;       /* per cluster */
    ckm_ranked *hosts;
    int64_t n_hosts, n_tasks;
    double *room; /* per worker */
    int64_t room_size;
} cutting;

static void open_cutting(cutting *self, ckm_state *state, ckm_random *random) {
    ckm_context *context = state->context;
    int64_t n = state->rows->n;
    *self = (cutting){.state = state};
    self->room_size = CKM_BISECTION_POINTS * state->rows->stride + 2 * CKM_POINT_PADDING;
    self->room = CKM_ZEROS(context, double, context->n_threads * self->room_size);
    self->roster = CKM_NEW(context, int32_t, n);
    self->sides = CKM_NEW(context, uint8_t, n);
    self->cuts = CKM_NEW(context, cut, state->capacity);
    self->hosts = CKM_NEW(context, ckm_ranked, state->capacity);
    self->seed = ckm_random_seed(random);
    ckm_block *mark = ckm_mark(context);
    int32_t *clusters = CKM_NEW(context, int32_t, n),
            *starts = CKM_NEW(context, int32_t, state->k + 1);
    if (context->status) return;
    for (int64_t row = 0; row < n; row++)
        clusters[row] = ckm_weight(state->rows, row) > 0 ? state->labels[row] : -1;
    ckm_sort_rows(context, clusters, n, state->k, starts, self->roster);
    for (int64_t c = 0; c < state->k && !context->status; c++)
        self->cuts[c] = (cut){.begin = starts[c], .end = starts[c + 1]};
    ckm_release(context, mark);
}

static void bisect_some(void *job, int64_t task, int worker) {
    const cutting *self = job;
    ckm_range part = ckm_piece(self->n_hosts, self->n_tasks, task);
    for (int64_t i = part.begin; i < part.end; i++) {
        cut *own = &self->cuts[self->hosts[i].index];
        ckm_random random = ckm_random_stream(self->seed, self->hosts[i].index);
        ckm_bisection trial = {.rows = self->roster + own->begin,
                               .count = own->end - own->begin,
                               .sides = self->sides + own->begin,
                               .room = self->room + worker * self->room_size,
                               .worker = worker};
        if (ckm_is_fixed(self->state, self->hosts[i].index))
            trial.fixed = ckm_center(self->state, self->hosts[i].index);
        if (trial.count < 2) continue;
        trial.facing = ckm_random_below(&random, trial.count);
        own->gain = self->state->loss->bisect(self->state, &trial);
        own->middle = own->begin + (int32_t)trial.first_count;
    }
}

/* Finds the cuts of the first n_hosts hosts. */
static void bisect_hosts(cutting *self) {
    enum { PASSES = 2, CYCLES_PER_ROW = 40, CYCLES_PER_COORDINATE = 8 };
    ckm_state *state = self->state;
    double n_rows = 0;
    for (int64_t i = 0; i < self->n_hosts; i++)
        n_rows += self->cuts[self->hosts[i].index].end - self->cuts[self->hosts[i].index].begin;
    double work = n_rows * (CYCLES_PER_ROW + PASSES * ckm_scored_entries(&state->tracker.finder)) +
                  CYCLES_PER_COORDINATE * (double)(self->n_hosts * state->rows->d);
    self->n_tasks = ckm_task_count(state->context, self->n_hosts, work);
    ckm_parallel(state->context, self->n_tasks, work, bisect_some, self);
    state->work += work;
    self->seed++;
}

/* Makes the hosts the first k clusters, the highest gain first. */
static void rank_by_gain(cutting *self, int64_t k, double noise, ckm_random *random) {
    for (int64_t c = 0; c < k; c++)
        self->hosts[c] = (ckm_ranked){-self->cuts[c].gain * (1 + noise * ckm_uniform(random)), c};
    ckm_sort_ranked(self->hosts, k);
}

static void relabel(const cutting *self, int64_t begin, int64_t end, int64_t label) {
    for (int64_t at = begin; at < end; at++) self->state->labels[self->roster[at]] = (int32_t)label;
}

/* One half of the host becomes the cluster `other`, whose centre starts on one of its rows. The
 * larger half keeps the number, unless the host is fixed. */
static void split(cutting *self, int64_t host, int64_t other) {
    cut whole = self->cuts[host];
    cut first = {.begin = whole.begin, .end = whole.middle},
        second = {.begin = whole.middle, .end = whole.end};
    bool first_stays =
        !ckm_is_fixed(self->state, host) && whole.middle - whole.begin >= whole.end - whole.middle;
    self->cuts[host] = first_stays ? first : second;
    self->cuts[other] = first_stays ? second : first;
    relabel(self, self->cuts[other].begin, self->cuts[other].end, other);
    ckm_move_center_to_row(self->state, other, self->roster[self->cuts[other].begin]);
}

/* A round splits a share of the clusters, and any others that gain at least half as much. */
void ckm_grow(ckm_state *state, int64_t k, ckm_random *random) {
    enum { CLUSTERS_PER_SPLIT = 8 };
    ckm_context *context = state->context;
    ckm_block *mark = ckm_mark(context);
    cutting self;
    open_cutting(&self, state, random);
    int64_t count = state->k;
    for (; self.n_hosts < count && !context->status; self.n_hosts++)
        self.hosts[self.n_hosts].index = self.n_hosts;
    while (count < k && self.n_hosts && !context->status) {
        bisect_hosts(&self);
        if (context->status) return;
        rank_by_gain(&self, count, 0, random);
        double bar = self.hosts[count / CLUSTERS_PER_SPLIT].key / 2;
        int64_t n_splits = 0;
        while (n_splits < CKM_MIN(count, k - count) && self.hosts[n_splits].key < bar) n_splits++;
        for (int64_t i = 0; i < n_splits; i++, count++) {
            split(&self, self.hosts[i].index, count);
            self.hosts[n_splits + i].index = count;
        }
        self.n_hosts = 2 * n_splits;
    }
    ckm_release(context, mark);
    state->k = count; /* nearly every row has a new label, so all are counted afresh */
    ckm_state_recount(state);
    ckm_state_update(state);
}

double ckm_exchange_centers(ckm_state *state, int64_t count, double noise, ckm_random *random) {
    ckm_context *context = state->context;
    int64_t k = state->k;
    ckm_block *mark = ckm_mark(context);
    cutting self;
    open_cutting(&self, state, random);
    ckm_removal *removals = CKM_NEW(context, ckm_removal, k);
    int64_t n_removals = ckm_list_removals(state, k, noise, random, removals);
    if (context->status) return 0;
    for (int64_t c = 0; c < k; c++) self.hosts[c] = (ckm_ranked){-state->withinss[c], c};
    ckm_sort_ranked(self.hosts, k);
    self.n_hosts = CKM_MIN((int64_t)ckm_tuned("exchange.trials", 4) * count, k);
    bisect_hosts(&self);
    if (context->status) return 0;
    rank_by_gain(&self, k, noise, random);
    double highest_gain = self.cuts[self.hosts->index].gain;
    /* The settling that follows makes up the rest of what a removal costs. Beside fixed centres,
     * which cannot close a gap, a new centre also gains more than its host's rows show. */
    ckm_pairing rule = {count, ckm_tuned("exchange.least_gain", 0.7) * (1 - ckm_fixed_share(state)),
                        true};
    count = ckm_pair_swaps(state, removals, n_removals, self.hosts, k, rule);
    for (int64_t i = 0; i < count; i++) {
        cut gone = self.cuts[removals[i].gone];
        relabel(&self, gone.begin, gone.end, removals[i].heir);
        split(&self, self.hosts[i].index, removals[i].gone);
    }
    ckm_release(context, mark);
    ckm_state_resize(state, k);
    ckm_state_update(state);
    return highest_gain;
}
