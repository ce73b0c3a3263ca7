/* In many columns a cluster's cost is mostly its noise, and says little of what a split would gain.
 * So the costlier clusters are bisected on trial, and judged by their measured gains. */
#include "search/exchange.h"

#include "search/moves.h"
#include "search/tuning.h"

typedef struct {
    ckm_state *state;
    uint64_t seed;
    int32_t *starts, *roster; /* the rows of positive weight, by cluster */
    ckm_ranked *hosts;        /* by their costs, and then by their gains */
    ckm_removal *removals;    /* the i-th goes to the i-th host */
    double *room;             /* per worker */
    int64_t room_size;
} exchanging;

/* Leaves the two centres at the start of the worker's room. A cluster is always cut alike. */
static double bisect(const exchanging *self, int64_t cluster, int worker) {
    const ckm_state *state = self->state;
    ckm_random random = ckm_random_stream(self->seed, cluster);
    ckm_bisection cut = {.cluster = cluster,
                         .rows = self->roster + self->starts[cluster],
                         .count = self->starts[cluster + 1] - self->starts[cluster],
                         .first = self->room + worker * self->room_size};
    if (cut.count < 2) return 0;
    cut.facing = cut.rows[ckm_random_below(&random, cut.count)];
    cut.second = cut.first + state->rows->stride;
    cut.room = cut.second + state->rows->stride;
    return state->loss->bisect(state, &cut);
}

static void measure_gains(void *job, int64_t task, int worker) {
    const exchanging *self = job;
    self->hosts[task].key = -bisect(self, self->hosts[task].index, worker);
}

static void make_exchange(void *job, int64_t task, int worker) {
    const exchanging *self = job;
    ckm_state *state = self->state;
    int64_t host = self->hosts[task].index, stride = state->rows->stride;
    ckm_removal removal = self->removals[task];
    const double *centers = self->room + worker * self->room_size;
    bisect(self, host, worker);
    state->loss->absorb(state, removal.heir, removal.gone, worker);
    for (int64_t i = self->starts[removal.gone]; i < self->starts[removal.gone + 1]; i++)
        state->labels[self->roster[i]] = (int32_t)removal.heir; /* a restart may look near it */
    ckm_move_center(state, host, centers);
    ckm_move_center(state, removal.gone, centers + stride);
}

static void sort_rows(exchanging *self) {
    const ckm_state *state = self->state;
    int64_t n = state->rows->n;
    int32_t *clusters = CKM_NEW(state->context, int32_t, n);
    self->starts = CKM_NEW(state->context, int32_t, state->k + 1);
    self->roster = CKM_NEW(state->context, int32_t, n);
    if (state->context->status) return;
    for (int64_t row = 0; row < n; row++)
        clusters[row] = ckm_weight(state->rows, row) > 0 ? state->counted[row] : -1;
    ckm_sort_by_label(clusters, n, state->k, self->starts, self->roster);
}

/* Pairs hosts with removals, so that no cluster has two parts to play. Returns the number
 * of pairs. */
static int64_t pair_up(exchanging *self, int64_t n_hosts, int64_t n_removals, int64_t most) {
    uint8_t *is_taken = CKM_ZEROS(self->state->context, uint8_t, self->state->k);
    int64_t count = 0;
    for (int64_t h = 0, r = 0; is_taken && h < n_hosts && r < n_removals && count < most;) {
        ckm_ranked host = self->hosts[h];
        ckm_removal removal = self->removals[r];
        if (is_taken[host.index]) {
            h++;
        } else if (is_taken[removal.gone] || is_taken[removal.heir] || removal.gone == host.index ||
                   removal.heir == host.index) {
            r++;
        } else {
            if (!(-host.key > LEAST_GAIN_PER_PRICE * removal.price)) break;
            is_taken[host.index] = is_taken[removal.gone] = is_taken[removal.heir] = 1;
            self->hosts[count] = host;
            self->removals[count++] = removal;
            h++;
            r++;
        }
    }
    return count;
}

void ckm_exchange_centers(ckm_state *state, int64_t count, double noise, ckm_random *random) {
    ckm_context *context = state->context;
    int64_t k = state->k, n_hosts = CKM_MIN(TRIALS_PER_EXCHANGE * count, k);
    ckm_block *mark = ckm_mark(context);
    exchanging self = {.state = state, .seed = ckm_random_seed(random)};
    self.room_size = (2 + CKM_BISECTION_POINTS) * state->rows->stride + CKM_POINT_PADDING;
    self.room = CKM_NEW(context, double, context->n_threads * self.room_size);
    self.hosts = CKM_NEW(context, ckm_ranked, k);
    self.removals = CKM_NEW(context, ckm_removal, k);
    sort_rows(&self);
    int64_t n_removals = ckm_list_removals(state, k, noise, random, self.removals);
    if (context->status) return;
    for (int64_t c = 0; c < k; c++) self.hosts[c] = (ckm_ranked){-state->withinss[c], c};
    ckm_sort_ranked(self.hosts, k);
    double work = ckm_pass_work(state->rows, 96) * (double)n_hosts / (double)k;
    ckm_parallel(context, n_hosts, work, measure_gains, &self);
    if (context->status) return;
    ckm_sort_ranked(self.hosts, n_hosts);
    ckm_parallel(context, pair_up(&self, n_hosts, n_removals, count), work, make_exchange, &self);
    state->work += work;
    ckm_release(context, mark);
    ckm_state_resize(state, k);
}
