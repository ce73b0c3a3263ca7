/* Several nearest centres of each row. Scores put a row's candidates in order. Where neighbours in
 * that order are too close for scores to tell, they form a run, which exact distances sort. */
#include "nearest/near.h"

enum { SHORT_SORT = 48 };

typedef struct {
    /* A score, an exact distance or an extended one; the same kind for a whole run. */
    ckm_extended distance;
    int32_t center;
} candidate;

typedef struct {
    const ckm_finder *finder;
    const ckm_near *nearby; /* NULL if the rows look at all centres */
    int64_t count, n_tasks;
    int32_t *lists;
    double *distances;
    int32_t *passed;       /* per worker: k centres for each lane */
    candidate *candidates; /* per worker: k */
} ranking;

static int compare_candidates(const void *left, const void *right) {
    const candidate *a = left, *b = right;
    int order = ckm_compare_extended(a->distance, b->distance);
    return order ? order : a->center - b->center;
}

/* For distances that have no exponents. */
static void sort_plain(candidate *list, int64_t count) {
    if (count > SHORT_SORT) {
        qsort(list, (size_t)count, sizeof *list, compare_candidates);
        return;
    }
    for (int64_t i = 1; i < count; i++) {
        candidate next = list[i];
        int64_t at = i;
        for (; at > 0; at--) {
            double before = list[at - 1].distance.fraction, own = next.distance.fraction;
            if (before < own || (before == own && list[at - 1].center < next.center)) break;
            list[at] = list[at - 1];
        }
        list[at] = next;
    }
}

/* The largest score of a centre that may be as near as one with this score. */
static float reach_of(const ckm_finder *finder, float score, float slack) {
    const ckm_panel *panel = &finder->panel;
    float reach = ckm_most_score(panel, ckm_most_distance(panel, score, slack), slack);
    return reach < CKM_SCORE_CEILING ? CKM_MAX(reach, score) : FLT_MAX;
}

/* Without a projection, the bar is the highest of the least scores in `count` classes
 * of centres. */
static void score_all(const ranking *self, ckm_tile *tile, const int32_t *ids, int64_t n_scored,
                      float *limits) {
    const ckm_finder *finder = self->finder;
    int lanes = finder->kernels->tile_rows;
    float bars[CKM_MAX_TILE_ROWS] = {0};
    ckm_tile_pack(finder, tile);
    ckm_tile_score(finder, tile, ids, n_scored);
    for (int64_t first = 0; first < self->count; first++) {
        int32_t where[CKM_MAX_TILE_ROWS];
        finder->kernels->least_in_class(tile, n_scored, first, self->count, where);
        for (int lane = 0; lane < lanes; lane++)
            bars[lane] = CKM_MAX(bars[lane], tile->scores[where[lane] * lanes + lane]);
    }
    for (int lane = 0; lane < lanes; lane++)
        limits[lane] = reach_of(finder, bars[lane], tile->slacks[lane]);
}

/* Sorts a run by exact distances, or by extended ones if those leave the range of doubles. Returns
 * whether it still holds the exact ones. */
static bool sort_exactly(const ckm_finder *finder, ckm_tile *tile, int lane, candidate *run,
                         int64_t length) {
    const ckm_space *space = finder->space;
    for (candidate *one = run; one < run + length; one++)
        one->distance.fraction = ckm_tile_distance(finder, tile, lane, one->center, one->center);
    sort_plain(run, length);
    if (length == 1 || !ckm_has_filter(&space->rows)) return true;
    ckm_count_fallbacks(length);
    ckm_nearest extremes = {0, run[length - 1].distance.fraction, run[1].distance.fraction};
    if (!ckm_needs_extended(space, extremes)) return true;
    ckm_load_row(space, tile->rows[lane], tile->point);
    for (candidate *one = run; one < run + length; one++)
        one->distance =
            ckm_extended_distance(space, tile->point, ckm_finder_center(finder, one->center));
    qsort(run, (size_t)length, sizeof *run, compare_candidates);
    return false;
}

static void rank_row(const ranking *self, ckm_tile *tile, int lane, candidate *list,
                     int64_t length) {
    const ckm_finder *finder = self->finder;
    int64_t count = self->count, row = tile->rows[lane];
    CKM_ASSERT(length >= count);
    sort_plain(list, length);
    for (int64_t first = 0, end; first < count; first = end) {
        for (end = first + 1; end < length; end++) {
            float last = (float)list[CKM_MIN(end, count) - 1].distance.fraction;
            if (list[end].distance.fraction > reach_of(finder, last, tile->slacks[lane])) break;
        }
        bool matters = self->distances || (end > first + 1 && (first == 0 || end > count));
        bool is_exact = matters && sort_exactly(finder, tile, lane, list + first, end - first);
        for (int64_t i = first; self->distances && i < CKM_MIN(end, count); i++)
            self->distances[row * count + i] =
                is_exact ? list[i].distance.fraction
                         : ckm_exact_distance(finder, row, list[i].center);
    }
    for (int64_t i = 0; i < count; i++) self->lists[row * count + i] = list[i].center;
}

/* Among the centres `ids`, or among all if it is NULL. */
static void rank_tile(const ranking *self, ckm_tile *tile, const int32_t *ids, int worker) {
    const ckm_finder *finder = self->finder;
    int64_t k = finder->k, lanes = finder->kernels->tile_rows, lengths[CKM_MAX_TILE_ROWS] = {0};
    int32_t *passed = self->passed + worker * k * lanes;
    candidate *list = self->candidates + worker * k;
    float limits[CKM_MAX_TILE_ROWS];
    int64_t n_scored = ids ? self->nearby->width : k;
    if (ids || !ckm_tile_score_nearest(finder, tile, limits))
        score_all(self, tile, ids, n_scored, limits);
    CKM_ASSERT(!(ids && tile->is_measured));
    int64_t n_hits =
        finder->kernels->not_above(tile, n_scored, ckm_tile_lanes(tile), limits, NULL, NULL);
    for (const ckm_hit *hit = tile->hits; hit < tile->hits + n_hits; hit++)
        for (uint32_t bits = hit->lanes; bits; bits &= bits - 1) {
            int lane = ckm_lowest_bit(bits);
            passed[lane * k + lengths[lane]++] = hit->position;
        }
    for (int lane = 0; lane < tile->count; lane++) {
        for (int64_t i = 0; i < lengths[lane]; i++) {
            int32_t at = passed[lane * k + i];
            float score = CKM_MAX(tile->scores[at * lanes + lane], 0);
            list[i] = (candidate){{score, 0}, ids ? ids[at] : at};
        }
        rank_row(self, tile, lane, list, lengths[lane]);
    }
}

static void rank_part(void *job, int64_t task, int worker) {
    const ranking *self = job;
    const ckm_finder *finder = self->finder;
    const ckm_rows *rows = &finder->space->rows;
    ckm_tile *tile = &finder->tiles[worker];
    ckm_range part = ckm_piece(rows->n, self->n_tasks, task);
    for (int64_t row = part.begin; rows->omitted && row < part.end; row++)
        if (rows->omitted[row])
            memset(self->lists + row * self->count, 0xff, (size_t)self->count * sizeof(int32_t));
    while (ckm_tile_fill(finder, tile, &part.begin, part.end, NULL))
        rank_tile(self, tile, NULL, worker);
}

static void rank_clusters(void *job, int64_t task, int worker) {
    const ranking *self = job;
    const ckm_near *nearby = self->nearby;
    ckm_tile *tile = &self->finder->tiles[worker];
    ckm_walk walk = ckm_near_walk(nearby, task, worker, false);
    while (ckm_near_next(nearby, &walk, tile))
        rank_tile(self, tile, ckm_near_list(nearby, walk.center), worker);
}

static void run_ranking(ranking *self, double work, ckm_task *task) {
    const ckm_finder *finder = self->finder;
    ckm_context *context = finder->context;
    ckm_block *mark = ckm_mark(context);
    int64_t room = context->n_threads * finder->k;
    self->passed = CKM_NEW(context, int32_t, room * finder->kernels->tile_rows);
    self->candidates = CKM_NEW(context, candidate, room);
    ckm_parallel(context, self->n_tasks, work, task, self);
    ckm_release(context, mark);
}

void ckm_near_rank(ckm_near *nearby, const int32_t *hints, int64_t count, int32_t *lists) {
    if (nearby->finder->context->status) return;
    CKM_ASSERT(count >= 1 && count <= nearby->width);
    ckm_near_prepare(nearby, hints);
    ranking self = {nearby->finder, nearby, count, nearby->n_tasks, .lists = lists};
    run_ranking(&self, ckm_pass_work(&nearby->finder->space->rows, nearby->width), rank_clusters);
}

void ckm_finder_rank(ckm_finder *finder, int64_t count, int32_t *lists, double *distances) {
    ckm_context *context = finder->context;
    const ckm_rows *rows = &finder->space->rows;
    if (context->status) return;
    CKM_ASSERT(count >= 1 && count <= finder->k);
    ckm_projection_update(finder, count);
    double work = ckm_pass_work(rows, finder->k + 64 * count);
    ranking self = {.finder = finder, .count = count, .lists = lists, .distances = distances};
    self.n_tasks = ckm_task_count(context, ckm_divide_up(rows->n, CKM_MAX_TILE_ROWS), work);
    run_ranking(&self, work, rank_part);
    ckm_projection_forget(finder); /* it wants more than other scans do */
}
