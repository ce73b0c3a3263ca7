#include "nearest/near.h"

#include "runtime/roster.h"

enum { MOVED_SINCE = 1, RELISTED = 2 }; /* values of nearby->moved */
enum { PROBES = 256, TILES_PER_POLL = 16 };

void ckm_near_open(ckm_near *nearby, ckm_finder *finder, int64_t capacity, int64_t room) {
    ckm_context *context = finder->context;
    const ckm_rows *rows = &finder->space->rows;
    int64_t per_worker = CKM_MAX_TILE_ROWS * room;
    CKM_ASSERT(ckm_scores_by_list(rows) && rows->n <= INT32_MAX && room <= CKM_LONGEST_LIST);
    *nearby = (ckm_near){.finder = finder, .room = room};
    nearby->lists = CKM_NEW(context, int32_t, capacity * room);
    nearby->seen = CKM_NEW(context, double, capacity * rows->stride);
    nearby->moved = CKM_NEW(context, uint8_t, capacity);
    nearby->starts = CKM_NEW(context, int32_t, capacity + 1);
    nearby->roster = CKM_NEW(context, int32_t, rows->n);
    nearby->folds = CKM_NEW(context, float, context->n_threads * 2 * per_worker);
    nearby->found = CKM_NEW(context, ckm_ranked, context->n_threads * per_worker);
}

/* A score that at least `width` of a lane's centres do not exceed, and few more: the median of the
 * least scores in 2 x width classes. */
static float find_bar(const float *folds, int64_t width, int lanes, int lane) {
    float least[CKM_LONGEST_LIST + 1];
    int64_t count = 0;
    for (int64_t i = 0; i < 2 * width; i++) {
        float score = folds[i * lanes + lane];
        int64_t at = count;
        for (; at > 0 && least[at - 1] > score; at--) least[at] = least[at - 1];
        least[at] = score;
        count += count < width;
    }
    return least[width - 1];
}

/* Keeps the `width` least in order. Of equal ones, the first stays first. */
static void insert(ckm_ranked *list, int64_t *count, int64_t width, ckm_ranked item) {
    if (*count == width && !(item.key < list[width - 1].key)) return;
    int64_t at = CKM_MIN(*count, width - 1);
    for (; at > 0 && list[at - 1].key > item.key; at--) list[at] = list[at - 1];
    list[at] = item;
    *count += *count < width;
}

static void list_tile(void *job, int64_t task, int worker) {
    ckm_near *nearby = job;
    int64_t k = nearby->finder->k, width = nearby->width, counts[CKM_MAX_TILE_ROWS] = {0};
    ckm_space of_centers =
        ckm_space_of_points(nearby->finder->space, nearby->finder->centers, k, NULL);
    ckm_finder finder = ckm_finder_over(nearby->finder, &of_centers);
    ckm_tile *tile = &finder.tiles[worker];
    int lanes = finder.kernels->tile_rows;
    float *folds = nearby->folds + worker * 2 * CKM_MAX_TILE_ROWS * nearby->room;
    ckm_ranked *found = nearby->found + worker * CKM_MAX_TILE_ROWS * nearby->room;
    tile->count = (int)CKM_MIN(lanes, k - task * lanes);
    for (int lane = 0; lane < tile->count; lane++) tile->rows[lane] = task * lanes + lane;
    ckm_tile_pack(&finder, tile);
    ckm_tile_score(&finder, tile, NULL, k);
    finder.kernels->fold_scores(tile, k, 2 * width, folds);

    ckm_limits limits = {0};
    for (int lane = 0; lane < tile->count; lane++) {
        float most = ckm_most_distance(&finder.panel, find_bar(folds, width, lanes, lane),
                                       tile->slacks[lane]);
        limits.reach[lane] = most < CKM_SCORE_CEILING / 2 ? most : INFINITY;
    }
    int64_t n_hits = ckm_tile_within(&finder, tile, NULL, k, &limits);
    for (const ckm_hit *hit = tile->hits; hit < tile->hits + n_hits; hit++)
        for (uint32_t bits = hit->lanes; bits; bits &= bits - 1) {
            int lane = ckm_lowest_bit(bits);
            bool is_itself = hit->position == tile->rows[lane];
            double key = is_itself
                             ? -1
                             : ckm_tile_distance(&finder, tile, lane, hit->position, hit->position);
            insert(found + lane * width, &counts[lane], width, (ckm_ranked){key, hit->position});
        }
    for (int lane = 0; lane < tile->count; lane++) {
        int32_t *list = nearby->lists + tile->rows[lane] * nearby->room;
        CKM_ASSERT(counts[lane] == width && found[lane * width].index == tile->rows[lane]);
        for (int64_t i = 0; i < width; i++) list[i] = (int32_t)found[lane * width + i].index;
    }
}

void ckm_near_relist(ckm_near *nearby, int64_t k, int64_t width) {
    ckm_finder *finder = nearby->finder;
    if (finder->context->status) return;
    CKM_ASSERT(k >= 2 && width <= nearby->room);
    nearby->width = CKM_MIN(width, k / 2);
    ckm_finder_load(finder, k, NULL);
    ckm_parallel(finder->context, ckm_divide_up(k, finder->kernels->tile_rows),
                 ckm_work(k, finder->space->rows.entries, k + 32 * width), list_tile, nearby);
    memset(nearby->moved, RELISTED, (size_t)k);
}

void ckm_near_prepare(ckm_near *nearby, const int32_t *hints) {
    ckm_finder *finder = nearby->finder;
    const ckm_rows *rows = &finder->space->rows;
    if (finder->context->status) return;
    for (int64_t c = 0; c < finder->k; c++) {
        const double *now = ckm_finder_center(finder, c);
        double *before = nearby->seen + c * rows->stride;
        bool has_moved = nearby->moved[c] == RELISTED || ckm_compare_points(now, before, rows->d);
        nearby->moved[c] = has_moved ? MOVED_SINCE : 0;
        if (has_moved) ckm_copy(before, now, rows->stride);
    }
    ckm_finder_load(finder, finder->k, NULL);
    ckm_sort_rows(finder->context, hints, rows->n, finder->k, nearby->starts, nearby->roster);
    nearby->n_tasks =
        ckm_task_count(finder->context, finder->k, 4 * ckm_pass_work(rows, nearby->width));
}

/* Whether a centre on this one's list had moved. */
static bool is_active(const ckm_near *nearby, int64_t center) {
    const int32_t *list = ckm_near_list(nearby, center);
    for (int64_t i = 0; i < nearby->width; i++)
        if (nearby->moved[list[i]]) return true;
    return false;
}

ckm_walk ckm_near_walk(const ckm_near *nearby, int64_t task, int worker, bool skips_still) {
    ckm_range share = ckm_piece(nearby->starts[nearby->finder->k], nearby->n_tasks, task);
    return (ckm_walk){.at = share.begin,
                      .end = share.end,
                      .cluster_end = share.begin,
                      .worker = worker,
                      .skips_still = skips_still};
}

bool ckm_near_next(const ckm_near *nearby, ckm_walk *walk, ckm_tile *tile) {
    const ckm_finder *finder = nearby->finder;
    while (walk->at == walk->cluster_end) {
        if (walk->at == walk->end) return false;
        while (nearby->starts[walk->center + 1] <= walk->at) walk->center++;
        walk->cluster_end = CKM_MIN(nearby->starts[walk->center + 1], walk->end);
        if (walk->skips_still && !is_active(nearby, walk->center)) walk->at = walk->cluster_end;
    }
    if (++walk->n_tiles % TILES_PER_POLL == 0 && ckm_interrupted(finder->context, walk->worker))
        return false;
    tile->count = (int)CKM_MIN(finder->kernels->tile_rows, walk->cluster_end - walk->at);
    for (int lane = 0; lane < tile->count; lane++) tile->rows[lane] = nearby->roster[walk->at++];
    for (int64_t next = walk->at; next < CKM_MIN(walk->at + tile->count, walk->end); next++)
        ckm_prefetch_scored(finder, nearby->roster[next]);
    return true;
}

typedef struct {
    const ckm_near *nearby;
    int32_t *labels;
} labelling;

static void label_clusters(void *job, int64_t task, int worker) {
    labelling *self = job;
    const ckm_near *nearby = self->nearby;
    ckm_tile *tile = &nearby->finder->tiles[worker];
    ckm_walk walk = ckm_near_walk(nearby, task, worker, true);
    while (ckm_near_next(nearby, &walk, tile)) {
        ckm_tile_nearest(nearby->finder, tile, ckm_near_list(nearby, walk.center), nearby->width);
        /* Most labels stay, and their cache lines are shared with other workers. */
        for (int lane = 0; lane < tile->count; lane++)
            if (tile->labels[lane] != walk.center)
                self->labels[tile->rows[lane]] = tile->labels[lane];
    }
}

int64_t ckm_near_label(ckm_near *nearby, const int32_t *hints, int32_t *labels) {
    const ckm_finder *finder = nearby->finder;
    const ckm_rows *rows = &finder->space->rows;
    ckm_near_prepare(nearby, hints);
    if (finder->context->status) return 0;
    if (labels != hints) memcpy(labels, hints, (size_t)rows->n * sizeof *labels);
    ckm_parallel(finder->context, nearby->n_tasks, ckm_pass_work(rows, nearby->width),
                 label_clusters, &(labelling){nearby, labels});
    int64_t scanned = 0;
    for (int64_t c = 0; c < finder->k; c++)
        if (is_active(nearby, c)) scanned += nearby->starts[c + 1] - nearby->starts[c];
    return scanned;
}

double ckm_measure_missed(const ckm_finder *finder, const int32_t *labels) {
    const ckm_rows *rows = &finder->space->rows;
    ckm_tile *tile = finder->tiles;
    double own = 0, least = 0;
    for (int64_t i = 0; i < PROBES && !finder->context->status;) {
        for (tile->count = 0; i < PROBES && tile->count < finder->kernels->tile_rows; i++) {
            tile->rows[tile->count] = rows->n * i / PROBES;
            tile->count += !ckm_is_omitted(rows, tile->rows[tile->count]);
        }
        if (tile->count) ckm_tile_nearest(finder, tile, NULL, finder->k);
        for (int lane = 0; lane < tile->count; lane++) {
            int64_t row = tile->rows[lane];
            own += ckm_weight(rows, row) * ckm_exact_distance(finder, row, labels[row]);
            least += ckm_weight(rows, row) * ckm_exact_distance(finder, row, tile->labels[lane]);
        }
    }
    return own > least ? 1 - least / own : 0;
}
