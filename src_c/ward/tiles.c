/* Ward neighbours with many columns: a tile of queries is scored against every cluster, and only
 * those that could beat a query's best so far are measured exactly. */
#include "nearest/finder.h"
#include "ward/forest.h"

/* Blocks start small, while the limits are loose, and grow to what stays in the first-level

 * * cache. */
enum { FIRST_BLOCK = 8, BLOCK = 128 };

typedef struct {
    ckm_locator locator;
    ckm_forest *forest;
    ckm_finder finder;
    float *inverse_weights; /* by position in `alive` */
    int32_t *queries;       /* the forest's, in the order in which they share tiles */
} scanner;

/* A cluster b is cheaper than a's best if it lies within cost x (1 / weight(a) + 1 / weight(b)). */
static void set_limit(const ckm_forest *forest, int32_t a, int lane, ckm_limits *limits) {
    double cost = forest->costs[a];
    limits->reach[lane] = ckm_to_filter(&forest->space, cost * forest->inverse_weights[a]);
    limits->slope[lane] = ckm_to_filter(&forest->space, cost) + FLT_MIN;
}

static void scan_block(scanner *self, ckm_tile *tile, int64_t at, int64_t count,
                       ckm_limits *limits) {
    ckm_forest *forest = self->forest;
    const ckm_finder *finder = &self->finder;
    const int32_t *ids = forest->alive + at;
    limits->terms = self->inverse_weights + at;
    ckm_tile_score(finder, tile, ids, count);
    int64_t n_hits = ckm_tile_within(finder, tile, ids, count, limits);
    for (const ckm_hit *hit = tile->hits; hit < tile->hits + n_hits; hit++)
        for (uint32_t lanes = hit->lanes; lanes; lanes &= lanes - 1) {
            int lane = ckm_lowest_bit(lanes);
            int32_t a = (int32_t)tile->rows[lane], b = ids[hit->position];
            float reach = limits->reach[lane] + limits->slope[lane] * limits->terms[hit->position];
            float most = ckm_most_score(&finder->panel, reach * CKM_ROUND_UP, tile->slacks[lane]);
            if (tile->scores[hit->position * finder->kernels->tile_rows + lane] > most) continue;
            ckm_forest_offer(forest, a, b, ckm_tile_distance(finder, tile, lane, hit->position, b));
            set_limit(forest, a, lane, limits);
        }
}

static void answer_tile(void *job, int64_t task, int worker) {
    scanner *self = job;
    ckm_forest *forest = self->forest;
    int64_t lanes = self->finder.kernels->tile_rows;
    ckm_tile *tile = &self->finder.tiles[worker];
    const int32_t *queries = self->queries + task * lanes;
    ckm_limits limits = {0};
    tile->count = (int)CKM_MIN(lanes, forest->n_queries - task * lanes);
    for (int lane = 0; lane < tile->count; lane++) {
        tile->rows[lane] = forest->alive[queries[lane]];
        set_limit(forest, forest->alive[queries[lane]], lane, &limits);
    }
    ckm_tile_pack(&self->finder, tile);
    /* Starting at the queries themselves finds good neighbours early if the rows are in
     * any order. */
    int64_t at = queries[0], size = FIRST_BLOCK;
    for (int64_t left = forest->n_alive; left; size = CKM_MIN(2 * size, BLOCK)) {
        int64_t count = CKM_MIN(CKM_MIN(size, left), forest->n_alive - at);
        scan_block(self, tile, at, count, &limits);
        left -= count;
        at = (at + count) % forest->n_alive;
    }
}

static void prepare(ckm_locator *locator) {
    scanner *self = (scanner *)locator;
    for (int32_t i = 0; i < self->forest->n_alive; i++)
        self->inverse_weights[i] = (float)self->forest->inverse_weights[self->forest->alive[i]];
}

/* The top bits of the exponent of a query's squared length. */
static uint32_t magnitude_of(const scanner *self, int32_t query) {
    return ckm_bits_of_float(self->finder.panel.lengths[self->forest->alive[query]]) >> 26;
}

/* A few rows far from the origin make their whole tile take the exact path, so they get tiles of
 * their own. */
static void sort_queries(scanner *self) {
    enum { MAGNITUDES = 32 };
    const ckm_forest *forest = self->forest;
    int32_t starts[MAGNITUDES + 1] = {0};
    for (int32_t i = 0; i < forest->n_queries; i++)
        starts[magnitude_of(self, forest->queries[i]) + 1]++;
    for (int magnitude = 1; magnitude < MAGNITUDES; magnitude++)
        starts[magnitude] += starts[magnitude - 1];
    for (int32_t i = 0; i < forest->n_queries; i++)
        self->queries[starts[magnitude_of(self, forest->queries[i])]++] = forest->queries[i];
}

static void answer(ckm_locator *locator) {
    scanner *self = (scanner *)locator;
    ckm_forest *forest = self->forest;
    sort_queries(self);
    int64_t n_tiles = ckm_divide_up(forest->n_queries, self->finder.kernels->tile_rows);
    double work = (double)n_tiles * forest->n_alive * (double)(forest->space.rows.d + 6);
    ckm_parallel(forest->context, n_tiles, work, answer_tile, self);
}

static void moved(ckm_locator *locator, int32_t cluster) {
    ckm_finder_load_one(&((scanner *)locator)->finder, cluster);
}

ckm_locator *ckm_tile_locator(ckm_forest *forest) {
    int64_t count = forest->space.rows.n;
    scanner *self = CKM_NEW(forest->context, scanner, 1);
    if (!self) return NULL;
    *self = (scanner){.locator = {prepare, answer, moved}, .forest = forest};
    self->inverse_weights = CKM_NEW(forest->context, float, count);
    self->queries = CKM_NEW(forest->context, int32_t, count);
    ckm_finder_open(forest->context, &self->finder, &forest->space, forest->centroids,
                    (ckm_finder_options){.capacity = count, .at_once = CKM_MIN(count, BLOCK)});
    ckm_finder_load(&self->finder, count, NULL);
    return &self->locator;
}
