/* Each row's few cheapest clusters at the present prices. */
#include "loads/loads.h"

enum { NEIGHBORS = 14, MARGIN_PROBES = 511 };

typedef struct {
    ckm_loader *loader;
    int64_t n_neighbors, n_tasks;
    int32_t *neighbors;
} listing;

static void find_neighbors(void *job, int64_t cluster, int worker) {
    const listing *self = job;
    const ckm_state *state = self->loader->state;
    ckm_ranked nearest[NEIGHBORS] = {{-1, cluster}};
    /* Of many equal centres, each gets those that follow it. */
    for (int64_t step = 1, count = 1; step < state->k; step++) {
        int64_t other = cluster + step - (cluster + step < state->k ? 0 : state->k);
        double gap =
            ckm_point_distance(state->space, ckm_center(state, cluster), ckm_center(state, other));
        count = ckm_keep_lowest(nearest, count, self->n_neighbors, (ckm_ranked){gap, other});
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
        count = ckm_keep_lowest(cheapest, count, width, (ckm_ranked){key, at});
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
