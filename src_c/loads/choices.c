/* Each row's few cheapest clusters, and sweeps of single moves among them.
 *
 * The sweeps are the method of multipliers (Hestenes, 1969). A cluster pays a quadratic penalty for
 * the load beyond its limits, shifted by its price. After each sweep the penalty's slope becomes
 * the price, and the penalty grows stiffer, until a single row is too coarse for it. */
#include "loads/loads.h"
#include "runtime/tuned.h"

enum { NEIGHBORS = 14, MARGIN_PROBES = 511 };

typedef struct {
    ckm_loader *loader;
    int64_t n_neighbors, n_tasks;
    int32_t *neighbors;
} listing;

/* Keeps the lowest `room` items in order, and returns how many there are. */
static int64_t keep_lowest(ckm_ranked *items, int64_t count, int64_t room, ckm_ranked item) {
    if (count == room && !(item.key < items[room - 1].key)) return count;
    int64_t at = CKM_MIN(count, room - 1);
    for (; at > 0 && item.key < items[at - 1].key; at--) items[at] = items[at - 1];
    items[at] = item;
    return CKM_MIN(count + 1, room);
}

static void find_neighbors(void *job, int64_t cluster, int worker) {
    const listing *self = job;
    const ckm_state *state = self->loader->state;
    ckm_ranked nearest[NEIGHBORS] = {{-1, cluster}};
    for (int64_t other = 0, count = 1; other < state->k; other++) {
        double gap =
            ckm_point_distance(state->space, ckm_center(state, cluster), ckm_center(state, other));
        if (other != cluster)
            count = keep_lowest(nearest, count, self->n_neighbors, (ckm_ranked){gap, other});
    }
    for (int64_t i = 0; i < self->n_neighbors; i++)
        self->neighbors[cluster * self->n_neighbors + i] = (int32_t)nearest[i].index;
    (void)worker;
}

static void choose_for_row(const listing *self, int64_t row) {
    const ckm_loader *loader = self->loader;
    const ckm_state *state = loader->state;
    int64_t width = loader->width, size = self->n_neighbors, count = 0;
    int32_t *choices = loader->choices + row * width, pool[NEIGHBORS + CKM_CHOICES];
    double costs[NEIGHBORS + CKM_CHOICES], weight = ckm_weight(state->rows, row);
    ckm_ranked cheapest[CKM_CHOICES];
    memcpy(pool, self->neighbors + state->labels[row] * size, (size_t)size * sizeof *pool);
    for (int64_t i = 0; i < width; i++) {
        bool is_listed = false;
        for (int64_t at = 0; at < self->n_neighbors; at++) is_listed |= pool[at] == choices[i];
        if (!is_listed) pool[size++] = choices[i];
    }
    for (int64_t at = 0; at < size; at++) {
        double distance = ckm_distance(state->space, row, ckm_center(state, pool[at]));
        distance = CKM_MIN(distance, CKM_FARTHEST);
        costs[at] = weight * distance;
        /* A row without weight still prefers the nearer of two centres. */
        double key =
            CKM_MAX(weight, 0x1p-40) * distance + loader->demands[row] * state->prices[pool[at]];
        count = keep_lowest(cheapest, count, width, (ckm_ranked){key, at});
    }
    for (int64_t i = 0; i < width; i++) {
        choices[i] = pool[cheapest[i].index];
        loader->costs[row * width + i] = costs[cheapest[i].index];
    }
}

static void choose_for_rows(void *job, int64_t task, int worker) {
    const listing *self = job;
    const ckm_state *state = self->loader->state;
    ckm_range part = ckm_piece(state->rows->n, self->n_tasks, task);
    for (int64_t row = part.begin; row < part.end; row++)
        if (state->labels[row] >= 0) choose_for_row(self, row);
    (void)worker;
}

/* The median over evenly spaced rows, so that a far group does not set it. */
static double find_margin(const ckm_loader *loader) {
    const ckm_state *state = loader->state;
    ckm_ranked margins[MARGIN_PROBES];
    int64_t count = 0, width = loader->width;
    for (int64_t row = 0; width > 1 && row < state->rows->n;
         row += state->rows->n / MARGIN_PROBES + 1) {
        if (state->labels[row] < 0 || loader->demands[row] == 0) continue;
        const int32_t *choices = loader->choices + row * width;
        const double *costs = loader->costs + row * width;
        double margin = (costs[1] - costs[0]) / loader->demands[row] +
                        (state->prices[choices[1]] - state->prices[choices[0]]);
        if (margin > 0 && margin < CKM_FARTHEST) margins[count++] = (ckm_ranked){margin, row};
    }
    ckm_sort_ranked(margins, count);
    return count ? margins[count / 2].key : 1 / loader->mean;
}

void ckm_list_choices(ckm_loader *loader) {
    ckm_state *state = loader->state;
    ckm_context *context = state->context;
    ckm_block *mark = ckm_mark(context);
    double pair = 20 + state->rows->entries, work = (double)state->rows->n * (NEIGHBORS + 2) * pair;
    listing self = {loader, CKM_MIN(state->k, NEIGHBORS),
                    .n_tasks = ckm_task_count(context, state->rows->n, work)};
    self.neighbors = CKM_NEW(context, int32_t, state->k * self.n_neighbors);
    ckm_parallel(context, state->k, (double)(state->k * state->k) * pair, find_neighbors, &self);
    ckm_parallel(context, self.n_tasks, work, choose_for_rows, &self);
    if (!context->status) loader->margin = find_margin(loader);
    ckm_release(context, mark);
}

/* How far a load, shifted by the price, lies above the limits; or below them, as a negative. */
static double overshoot(const ckm_loader *loader, int64_t cluster, double change,
                        double stiffness) {
    double load = loader->loads[cluster] + change + loader->state->prices[cluster] / stiffness;
    double low = loader->low[cluster], high = loader->high[cluster];
    double inset = CKM_MIN(loader->inset, (high - low) / 2);
    return CKM_MAX(load - (high - inset), 0) - CKM_MAX(low + (low > 0 ? inset : 0) - load, 0);
}

static double penalty_change(const ckm_loader *loader, int64_t cluster, double change,
                             double stiffness) {
    double before = overshoot(loader, cluster, 0, stiffness),
           after = overshoot(loader, cluster, change, stiffness);
    return stiffness / 2 * (after - before) * (after + before);
}

static void sweep(ckm_loader *loader, double stiffness, double *slopes) {
    ckm_state *state = loader->state;
    int64_t width = loader->width;
    for (int64_t c = 0; c < state->k; c++)
        slopes[c] = stiffness * overshoot(loader, c, 0, stiffness);
    for (int64_t row = 0; row < state->rows->n; row++) {
        int32_t from = state->labels[row], to = from;
        if (from < 0 || (loader->sizes[from] == 1 && from >= state->n_fixed)) continue;
        const int32_t *choices = loader->choices + row * width;
        const double *costs = loader->costs + row * width;
        double demand = loader->demands[row], weight = ckm_weight(state->rows, row), least = 0;
        double own = weight * loader->distances[row];
        for (int64_t i = 0; i < width; i++) {
            /* The penalty is convex, so its slopes bound the change from below. */
            if (!(costs[i] - own + demand * (slopes[choices[i]] - slopes[from]) < least) ||
                choices[i] == from)
                continue;
            double change = costs[i] - own + penalty_change(loader, choices[i], demand, stiffness) +
                            penalty_change(loader, from, -demand, stiffness);
            if (change < least) to = choices[i];
            least = CKM_MIN(change, least);
        }
        if (to == from) continue;
        double distance = ckm_distance(state->space, row, ckm_center(state, to));
        loader->distances[row] = CKM_MIN(distance, CKM_FARTHEST);
        state->labels[row] = to;
        loader->loads[from] -= demand;
        loader->loads[to] += demand;
        loader->sizes[from]--;
        loader->sizes[to]++;
        slopes[from] = stiffness * overshoot(loader, from, 0, stiffness);
        slopes[to] = stiffness * overshoot(loader, to, 0, stiffness);
    }
    for (int64_t c = 0; c < state->k; c++)
        if (fabs(slopes[c]) < CKM_FARTHEST) state->prices[c] = slopes[c];
}

void ckm_balance_loads(ckm_loader *loader) {
    ckm_state *state = loader->state;
    ckm_block *mark = ckm_mark(state->context);
    double *slopes = CKM_NEW(state->context, double, 2 * state->k);
    if (!slopes) return;
    double *smooth_prices = slopes + state->k;
    ckm_copy(smooth_prices, state->prices, state->k);
    /* A penalty of one margin is reached by so many rows too many. */
    double rows = 2 * (double)state->rows->n_kept / (double)state->k + 8;
    for (; rows > ckm_tuned("loads.stiffest", 4) && !ckm_interrupted(state->context, 0);
         rows /= ckm_tuned("loads.stiffening", 1.25)) {
        double stiffness = loader->margin / loader->mean / rows;
        if (stiffness > DBL_MIN && stiffness < DBL_MAX) sweep(loader, stiffness, slopes);
        /* Under a stiff penalty a price follows single rows, and no longer tells what room is
         * worth. */
        if (rows > ckm_tuned("loads.smooth_from", 200))
            ckm_copy(smooth_prices, state->prices, state->k);
    }
    ckm_copy(state->prices, smooth_prices, state->k);
    ckm_release(state->context, mark);
}
