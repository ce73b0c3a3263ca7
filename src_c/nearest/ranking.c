/* Scores put a row's candidates in order. Where neighbours in that order are too close for scores
 * to tell, they form a run, which exact distances sort. If the order is not wanted, the only run
 * that matters is the one at the end of the list. */
#include "nearest/ranking.h"

enum { SHORT_SORT = 48, MOST_KEYS = 24 };

typedef struct {
    /* A score, an exact distance or an extended one; the same kind for a whole run. */
    ckm_extended distance;
    int32_t center;
} candidate;

struct ckm_ranking_room {
    int32_t *passed;       /* per worker: k positions for each lane */
    candidate *candidates; /* per worker: k */
};

ckm_ranking_room *ckm_open_ranking_room(const ckm_finder *finder) {
    ckm_context *context = finder->context;
    ckm_ranking_room *room = CKM_NEW(context, ckm_ranking_room, 1);
    int64_t size = context->n_threads * finder->k;
    if (!room) return NULL;
    room->passed = CKM_NEW(context, int32_t, size * finder->kernels->tile_rows);
    room->candidates = CKM_NEW(context, candidate, size);
    return room;
}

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

static double discount_of(const ckm_finder *finder, int32_t center) {
    return finder->discounts ? finder->discounts[center] : 1;
}

static void sort_extended(const ckm_finder *finder, ckm_tile *tile, int lane, candidate *run,
                          int64_t length) {
    ckm_load_row(finder->space, tile->rows[lane], tile->point);
    for (candidate *one = run; one < run + length; one++) {
        ckm_extended own = ckm_extended_distance(finder->space, tile->point,
                                                 ckm_finder_center(finder, one->center));
        own.fraction *= discount_of(finder, one->center);
        if (own.fraction > 0 && own.fraction < 1)
            own = (ckm_extended){4 * own.fraction, own.exponent - 1};
        double offset = finder->offsets ? finder->offsets[one->center] : 0;
        one->distance = offset > 0 ? ckm_extended_sum(own, offset, -finder->space->exponent) : own;
    }
    qsort(run, (size_t)length, sizeof *run, compare_candidates);
}

/* Sorts a run by exact distances, or by extended ones if those leave the range of doubles. Returns
 * whether it still holds the exact ones. */
static bool sort_exactly(const ckm_finder *finder, ckm_tile *tile, int lane, candidate *run,
                         int64_t length) {
    for (candidate *one = run; one < run + length; one++)
        one->distance.fraction =
            discount_of(finder, one->center) *
                ckm_tile_distance(finder, tile, lane, one->center, one->center) +
            (finder->offsets ? finder->offsets[one->center] : 0);
    sort_plain(run, length);
    if (length == 1 || !ckm_has_filter(&finder->space->rows)) return true;
    ckm_nearest extremes = {0, run[length - 1].distance.fraction, run[1].distance.fraction};
    if (!ckm_needs_extended(finder->space, extremes)) return true;
    sort_extended(finder, tile, lane, run, length);
    return false;
}

/* Brings the nearest `count` candidates to the front in order, and writes their distances. */
static void order_nearest(const ckm_finder *finder, ckm_tile *tile, int lane, candidate *list,
                          int64_t length, int64_t count, double *distances) {
    sort_plain(list, length);
    for (int64_t first = 0, end; first < count; first = end) {
        for (end = first + 1; end < length; end++) {
            double last = list[CKM_MIN(end, count) - 1].distance.fraction;
            if (list[end].distance.fraction > ckm_reach(finder, tile, lane, (float)last)) break;
        }
        bool is_exact =
            sort_exactly(finder, tile, lane, list + first, end - first) && !finder->offsets;
        for (int64_t i = first; i < CKM_MIN(end, count); i++)
            distances[i] = is_exact ? list[i].distance.fraction
                                    : ckm_exact_distance(finder, tile->rows[lane], list[i].center);
    }
}

/* Moves the candidates whose score is below a bar to the front, and returns how many they are. */
static int64_t gather_below(candidate *list, int64_t length, double bar) {
    int64_t below = 0;
    for (int64_t i = 0; i < length; i++) {
        candidate next = list[i];
        list[i] = list[below];
        list[below] = next;
        below += next.distance.fraction < bar;
    }
    return below;
}

/* Scores are floats, so no other lies between one and this. */
static double just_above(double score) { return score * (1 + 0x1p-30) + DBL_MIN; }

/* Hoare's selection of the score that has this place in their order. */
static double select_score(candidate *list, int64_t length, int64_t place) {
    for (;;) {
        double pivot = list[place].distance.fraction;
        int64_t below = gather_below(list, length, pivot);
        if (place < below) {
            length = below;
            continue;
        }
        below += gather_below(list + below, length - below, just_above(pivot));
        if (place < below) return pivot;
        list += below;
        length -= below;
        place -= below;
    }
}

/* Moves the highest of some keys to their end, and returns its score. */
static float set_aside_highest(uint64_t *keys, int64_t count) {
    uint64_t highest = keys[0];
    for (int64_t i = 1; i < count; i++) {
        uint64_t next = keys[i];
        keys[i - 1] = CKM_MIN(next, highest);
        highest = CKM_MAX(next, highest);
    }
    keys[count - 1] = highest;
    return ckm_float_of_bits((uint32_t)(highest >> 32));
}

/* The usual case of pick_nearest: few candidates are spare, and the scores tell which. A key has a
 * score's bits above its centre. Returns whether this is that case. */
static bool pick_quickly(const ckm_finder *finder, const ckm_tile *tile, int lane, uint64_t *keys,
                         int64_t length, int64_t count) {
    float next = INFINITY;
    for (; length > count; length--) next = set_aside_highest(keys, length);
    float last = set_aside_highest(keys, count);
    return ckm_is_trusted(finder, tile, lane, last) || next > ckm_reach(finder, tile, lane, last);
}

/* Brings the nearest `count` candidates to the front, in any order. */
static void pick_nearest(const ckm_finder *finder, ckm_tile *tile, int lane, candidate *list,
                         int64_t length, int64_t count) {
    double last = select_score(list, length, count - 1);
    bool is_trusted = ckm_is_trusted(finder, tile, lane, (float)last);
    double reach = is_trusted ? last : ckm_reach(finder, tile, lane, (float)last);
    length = gather_below(list, length, just_above(reach));
    if (length == count) return;
    if (is_trusted) {
        sort_plain(list, length);
        return;
    }
    /* A reach grows with the score, so it is no further above any lower score than above this. */
    int64_t sure = gather_below(list, length, last - 2 * (reach - last));
    sort_exactly(finder, tile, lane, list + sure, length - sure);
}

/* Scores the tile, and sets for each lane the largest score that a wanted centre can have. */
static void score_all(const ckm_finder *finder, ckm_tile *tile, const int32_t *ids, int64_t n_ids,
                      int64_t wanted, float *limits) {
    ckm_tile_pack(finder, tile);
    ckm_tile_score(finder, tile, ids, n_ids);
    if (finder->discounts) finder->kernels->scale_scores(tile, ids, n_ids, finder->discounts);
    if (finder->offsets) {
        CKM_ASSERT(!ids);
        for (int lane = 0; lane < finder->kernels->tile_rows; lane++) limits[lane] = 1;
        finder->kernels->add_prices(tile, n_ids, limits, finder->filter_offsets);
    }
    finder->kernels->find_bars(tile, n_ids, wanted, limits);
    for (int lane = 0; lane < finder->kernels->tile_rows; lane++)
        limits[lane] = ckm_reach(finder, tile, lane, CKM_MAX(limits[lane], 0));
}

void ckm_rank_tile(const ckm_finder *finder, const ckm_ranking_room *room, int worker,
                   const int32_t *ids, int64_t n_ids, ckm_ranks ranks) {
    ckm_tile *tile = &finder->tiles[worker];
    int64_t k = finder->k, lanes = finder->kernels->tile_rows, lengths[CKM_MAX_TILE_ROWS] = {0};
    int32_t *passed = room->passed + worker * k * lanes;
    candidate *list = room->candidates + worker * k;
    float limits[CKM_MAX_TILE_ROWS];
    CKM_ASSERT(ranks.count >= 1 && ranks.count <= n_ids && (ids || n_ids == k));
    CKM_ASSERT(!(ranks.distances && finder->discounts));
    if (ids || !ckm_tile_score_nearest(finder, tile, limits))
        score_all(finder, tile, ids, n_ids, ranks.count, limits);
    CKM_ASSERT(!(ids && tile->is_measured));
    int64_t n_hits =
        finder->kernels->not_above(tile, n_ids, ckm_tile_lanes(tile), limits, NULL, NULL);
    for (const ckm_hit *hit = tile->hits; hit < tile->hits + n_hits; hit++)
        for (uint32_t bits = hit->lanes; bits; bits &= bits - 1) {
            int lane = ckm_lowest_bit(bits);
            passed[lengths[lane]++ * lanes + lane] = hit->position;
        }
    for (int lane = 0; lane < tile->count; lane++) {
        int64_t first = lane * ranks.count, length = lengths[lane];
        CKM_ASSERT(length >= ranks.count);
        if (length == ranks.count && !ranks.distances) {
            for (int64_t i = 0; i < length; i++) {
                int32_t at = passed[i * lanes + lane];
                ranks.centers[first + i] = ids ? ids[at] : at;
            }
            continue;
        }
        uint64_t keys[MOST_KEYS];
        bool are_few = length <= MOST_KEYS && !ranks.distances;
        for (int64_t i = 0; i < length; i++) {
            int32_t at = passed[i * lanes + lane], center = ids ? ids[at] : at;
            float score = CKM_MAX(tile->scores[at * lanes + lane], 0);
            list[i] = (candidate){{score, 0}, center};
            if (are_few) keys[i] = (uint64_t)ckm_bits_of_float(score) << 32 | (uint32_t)center;
        }
        if (are_few && pick_quickly(finder, tile, lane, keys, length, ranks.count)) {
            for (int64_t i = 0; i < ranks.count; i++)
                ranks.centers[first + i] = (int32_t)(keys[i] & INT32_MAX);
            continue;
        }
        if (ranks.distances)
            order_nearest(finder, tile, lane, list, length, ranks.count, ranks.distances + first);
        else
            pick_nearest(finder, tile, lane, list, length, ranks.count);
        for (int64_t i = 0; i < ranks.count; i++) ranks.centers[first + i] = list[i].center;
    }
}

typedef struct {
    const ckm_finder *finder;
    ckm_ranks ranks;
    const ckm_ranking_room *room;
    int64_t n_tasks;
} ranking;

/* A tile takes a run of rows that are not omitted, since their outputs lie side by side. */
static void rank_part(void *job, int64_t task, int worker) {
    const ranking *self = job;
    const ckm_finder *finder = self->finder;
    const ckm_rows *rows = &finder->space->rows;
    ckm_range part = ckm_piece(rows->n, self->n_tasks, task);
    for (int64_t row = part.begin, count = self->ranks.count; row < part.end;) {
        ckm_ranks own = {count, self->ranks.centers + row * count,
                         self->ranks.distances + row * count};
        int64_t end = row, most = CKM_MIN(row + finder->kernels->tile_rows, part.end);
        while (end < most && !ckm_is_omitted(rows, end)) end++;
        if (ckm_tile_fill(finder, &finder->tiles[worker], &row, end, NULL)) {
            ckm_rank_tile(finder, self->room, worker, NULL, finder->k, own);
        } else {
            memset(own.centers, 0xff, (size_t)count * sizeof(int32_t));
            row++;
        }
    }
}

void ckm_finder_rank(ckm_finder *finder, ckm_ranks ranks) {
    ckm_context *context = finder->context;
    const ckm_rows *rows = &finder->space->rows;
    if (context->status) return;
    ckm_projection_update(finder, ranks.count);
    double work = ckm_pass_work(rows, finder->k + 64 * ranks.count);
    ckm_block *mark = ckm_mark(context);
    ranking self = {finder, ranks, ckm_open_ranking_room(finder),
                    ckm_task_count(context, ckm_divide_up(rows->n, CKM_MAX_TILE_ROWS), work)};
    ckm_parallel(context, self.n_tasks, work, rank_part, &self);
    ckm_release(context, mark);
    ckm_projection_forget(finder); /* it wants more than other scans do */
}
