/* Gives each row the cluster with the least weight x distance + price. */
#include "runtime/platform.h"

#include "sizes/sizes.h"

/* Adding a price rounds a score a few times more. */
static const float PRICE_ERROR = 0x1p-20f;

typedef struct {
    ckm_sizer *sizer;
    float *prices;      /* in filter space, less the lowest */
    bool trusts_scores; /* no centre is parked, and the prices are in their range */
    int64_t n_tasks;
    /* If workers share the bounds: a lock on each cluster's, and each worker's own for one tile. */
    int64_t *locks;
    float *of_tiles;
} pricing;

/* The cheapest of the clusters offered so far, and what the next costs more. */
typedef struct {
    int32_t label;
    double distance, margin;
} choice;

/* Differences come first, so that a far row does not round the prices away. Of equal costs the
 * nearer centre wins, and then the first. */
static void offer(const ckm_sizer *sizer, int64_t row, int32_t center, choice *best) {
    double distance = ckm_sized_distance(sizer, row, center);
    if (best->label < 0) {
        *best = (choice){center, distance, INFINITY};
        return;
    }
    double extra = ckm_weight(&sizer->finder->space->rows, row) * (distance - best->distance) +
                   (sizer->prices[center] - sizer->prices[best->label]);
    if (extra < 0 || (extra == 0 && distance < best->distance))
        *best = (choice){center, distance, -extra};
    else
        best->margin = CKM_MIN(best->margin, extra);
}

/* Chooses exactly among the clusters that the scores leave in doubt. */
static void settle(const pricing *self, ckm_tile *tile, uint32_t doubtful, float error,
                   float *margins) {
    const ckm_sizer *sizer = self->sizer;
    float limit[CKM_MAX_TILE_ROWS] = {0};
    choice best[CKM_MAX_TILE_ROWS];
    for (int lane = 0; lane < tile->count; lane++) {
        float most = tile->upper[lane] * tile->upper[lane];
        margins[lane] = doubtful >> lane & 1 ? most : margins[lane];
        limit[lane] = 2 * most * (1 + error) + tile->slacks[lane] - most * (1 - error);
        if (!self->trusts_scores || !(limit[lane] < CKM_SCORE_CEILING)) limit[lane] = INFINITY;
        best[lane].label = -1;
    }
    int64_t n_hits = sizer->finder->kernels->not_above(tile, sizer->k, doubtful, limit, NULL, NULL);
    for (const ckm_hit *hit = tile->hits; hit < tile->hits + n_hits; hit++)
        for (uint32_t lanes = hit->lanes; lanes; lanes &= lanes - 1) {
            int lane = ckm_lowest_bit(lanes);
            offer(sizer, tile->rows[lane], hit->position, &best[lane]);
        }
    for (uint32_t lanes = doubtful; lanes; lanes &= lanes - 1) {
        int lane = ckm_lowest_bit(lanes);
        CKM_ASSERT(best[lane].label >= 0);
        /* A cluster that was not offered costs at least `error` of the upper bound more. */
        float unseen = isinf(limit[lane]) ? CKM_NO_SCORE : margins[lane] * error;
        float seen = ckm_to_filter(sizer->finder->space, best[lane].margin) * CKM_ROUND_DOWN;
        margins[lane] = CKM_MIN(seen, unseen);
        tile->labels[lane] = best[lane].label;
    }
}

/* These two set a tile's labels, its margins, and what each lane's own cluster adds to
 * its scores. */

static void choose_exactly(const pricing *self, ckm_tile *tile, float *margins, float *paid) {
    const ckm_sizer *sizer = self->sizer;
    const ckm_finder *finder = sizer->finder;
    int lanes = finder->kernels->tile_rows;
    double weights[CKM_MAX_TILE_ROWS] = {0}, positions[CKM_MAX_TILE_ROWS];
    for (int lane = 0; lane < tile->count; lane++)
        weights[lane] = ckm_weight(&finder->space->rows, tile->rows[lane]);
    ckm_tile_measure(finder, tile, NULL, sizer->k);
    ckm_exact_prices exact = {weights, sizer->prices, CKM_FARTHEST,
                              finder->space->frame.filter_unit, positions};
    finder->kernels->price_exactly(tile, sizer->k, &exact);
    for (int lane = 0; lane < lanes; lane++) {
        tile->labels[lane] = (int32_t)positions[lane];
        tile->scores[tile->labels[lane] * lanes + lane] = CKM_PARKED;
        tile->slacks[lane] = CKM_SCORE_FLOOR;
        paid[lane] = 0;
    }
    finder->kernels->find_bars(tile, sizer->k, 1, margins);
    for (int lane = 0; lane < lanes; lane++)
        margins[lane] = margins[lane] * CKM_ROUND_DOWN - CKM_SCORE_FLOOR;
}

/* False if the scores leave most rows in doubt, as they do when a far row makes some prices dwarf
 * the distances. They would then bound no edge either. */
static bool choose_by_scores(const pricing *self, ckm_tile *tile, float error, float *margins,
                             float *paid) {
    const ckm_sizer *sizer = self->sizer;
    const ckm_finder *finder = sizer->finder;
    const ckm_kernels *kernels = finder->kernels;
    float weights[CKM_MAX_TILE_ROWS];
    ckm_tile_pack(finder, tile);
    ckm_tile_score(finder, tile, NULL, sizer->k);
    for (int lane = 0; lane < kernels->tile_rows; lane++) {
        double weight = ckm_weight(&finder->space->rows, tile->rows[lane]);
        bool is_in_range = self->trusts_scores && tile->slacks[lane] != CKM_FAR_SLACK &&
                           weight > 0x1p-100 && weight < 0x1p8;
        weights[lane] = is_in_range ? (float)weight : 0;
        tile->slacks[lane] =
            is_in_range ? tile->slacks[lane] * weights[lane] * CKM_ROUND_UP + CKM_SCORE_FLOOR
                        : CKM_FAR_SLACK;
    }
    kernels->add_prices(tile, sizer->k, weights, self->prices);
    uint32_t doubtful = kernels->best_two(tile, sizer->k, error) & ckm_tile_lanes(tile);
    if (tile->exact && 2 * ckm_count_bits(doubtful) > tile->count) return false;
    for (int lane = 0; lane < tile->count; lane++) {
        paid[lane] = tile->upper[lane] * tile->upper[lane] * CKM_ROUND_UP;
        margins[lane] = tile->lower[lane] * tile->lower[lane] * CKM_ROUND_DOWN - paid[lane];
    }
    if (doubtful) settle(self, tile, doubtful, error, margins);
    return true;
}

static void lower_shared_edges(const pricing *self, const ckm_tile *tile, float error,
                               const float *paid, int worker) {
    const ckm_sizer *sizer = self->sizer;
    int64_t width = sizer->width;
    float *own = self->of_tiles + (int64_t)worker * sizer->finder->kernels->tile_rows * width;
    ckm_tile by_lane = *tile;
    for (int lane = 0; lane < tile->count; lane++) by_lane.labels[lane] = lane;
    for (int64_t at = 0; at < tile->count * width; at++) own[at] = CKM_NO_SCORE;
    sizer->finder->kernels->lower_edges(&by_lane, sizer->k, error, paid, own, width);
    for (int lane = 0; lane < tile->count; lane++, own += width) {
        float *shared = sizer->bounds + tile->labels[lane] * width;
        int64_t *lock = &self->locks[tile->labels[lane]];
        while (!ckm_atomic_replace(lock, 0, 1)) continue;
        for (int64_t c = 0; c < width; c++) shared[c] = CKM_MIN(shared[c], own[c]);
        ckm_atomic_store(lock, 0);
    }
}

static void price_tile(const pricing *self, ckm_tile *tile, int worker) {
    ckm_sizer *sizer = self->sizer;
    const ckm_finder *finder = sizer->finder;
    float paid[CKM_MAX_TILE_ROWS] = {0}, margins[CKM_MAX_TILE_ROWS];
    float error = finder->panel.error.relative + PRICE_ERROR;
    double distances[CKM_MAX_TILE_ROWS];
    if (!ckm_has_filter(&finder->space->rows) ||
        !choose_by_scores(self, tile, error, margins, paid))
        choose_exactly(self, tile, margins, paid);
    if (self->locks)
        lower_shared_edges(self, tile, error, paid, worker);
    else
        finder->kernels->lower_edges(tile, sizer->k, error, paid,
                                     sizer->bounds + worker * sizer->k * sizer->width,
                                     sizer->width);
    ckm_tile_own_distances(finder, tile, distances);
    for (int lane = 0; lane < tile->count; lane++) {
        int64_t row = tile->rows[lane];
        sizer->labels[row] = tile->labels[lane];
        sizer->distances[row] = CKM_MIN(distances[lane], CKM_FARTHEST);
        sizer->margins[row] = margins[lane] > 0 ? margins[lane] : 0;
    }
}

static void price_part(void *job, int64_t task, int worker) {
    pricing *self = job;
    ckm_sizer *sizer = self->sizer;
    ckm_tile *tile = &sizer->finder->tiles[worker];
    ckm_range part = ckm_piece(sizer->finder->space->rows.n, self->n_tasks, task);
    while (ckm_tile_fill(sizer->finder, tile, &part.begin, part.end, sizer->labels))
        price_tile(self, tile, worker);
}

/* These two take some clusters' rows of every table of bounds. */

static void clear_bounds(void *job, int64_t task, int worker) {
    const pricing *self = job;
    const ckm_sizer *sizer = self->sizer;
    ckm_range own = ckm_piece(sizer->k, self->n_tasks, task);
    (void)worker;
    for (int64_t table = 0; table < sizer->n_tables; table++) {
        float *bounds = sizer->bounds + table * sizer->k * sizer->width;
        for (int64_t at = own.begin * sizer->width; at < own.end * sizer->width; at++)
            bounds[at] = CKM_NO_SCORE;
    }
}

static void merge_bounds(void *job, int64_t task, int worker) {
    const pricing *self = job;
    const ckm_sizer *sizer = self->sizer;
    ckm_range own = ckm_piece(sizer->k, self->n_tasks, task);
    (void)worker;
    for (int64_t table = 1; table < sizer->n_tables; table++) {
        const float *bounds = sizer->bounds + table * sizer->k * sizer->width;
        for (int64_t at = own.begin * sizer->width; at < own.end * sizer->width; at++)
            sizer->bounds[at] = CKM_MIN(sizer->bounds[at], bounds[at]);
    }
}

void ckm_price_rows(ckm_sizer *sizer) {
    const ckm_finder *finder = sizer->finder;
    ckm_context *context = finder->context;
    const ckm_rows *rows = &finder->space->rows;
    ckm_block *mark = ckm_mark(context);
    pricing self = {sizer, CKM_NEW(context, float, sizer->k), .trusts_scores = true};
    if (sizer->n_tables < context->n_threads) {
        self.locks = CKM_ZEROS(context, int64_t, sizer->k);
        self.of_tiles =
            CKM_NEW(context, float, context->n_threads * finder->kernels->tile_rows * sizer->width);
    }
    if (context->status) return;
    double lowest = INFINITY, work = ckm_pricing_work(rows, sizer->k);
    for (int64_t c = 0; c < sizer->k; c++) lowest = CKM_MIN(lowest, sizer->prices[c]);
    for (int64_t c = 0; c < sizer->k; c++) {
        float price = ckm_to_filter(finder->space, sizer->prices[c] - lowest);
        self.trusts_scores &= price < CKM_FAR_ROW && finder->panel.lengths[c] < CKM_FAR_ROW;
        self.prices[c] = CKM_MIN(price, CKM_FAR_ROW);
    }
    double table_work = (double)(sizer->n_tables * sizer->k * sizer->width) / 2;
    self.n_tasks = ckm_task_count(context, sizer->k, table_work);
    ckm_parallel(context, self.n_tasks, table_work, clear_bounds, &self);
    self.n_tasks = ckm_task_count(context, ckm_divide_up(rows->n, CKM_MAX_TILE_ROWS), work);
    ckm_parallel(context, self.n_tasks, work, price_part, &self);
    self.n_tasks = ckm_task_count(context, sizer->k, table_work);
    ckm_parallel(context, self.n_tasks, table_work, merge_bounds, &self);
    sizer->work += work;
    ckm_release(context, mark);
}
