/* From scores to labels. Doubt passes from the filter to exact distances, and from those, if they
 * leave the range of doubles, to extended ones. */
#include "nearest/finder.h"

static inline int32_t id_at(const int32_t *ids, int64_t position) {
    return ids ? ids[position] : (int32_t)position;
}

int32_t ckm_nearest_extended(const ckm_finder *finder, ckm_tile *tile, int64_t row,
                             const int32_t *ids, int64_t count) {
    const ckm_space *space = finder->space;
    space->rows.layout->load(&space->rows, row, tile->point);
    int32_t label = id_at(ids, 0);
    ckm_extended best = ckm_extended_distance(space, tile->point, ckm_finder_center(finder, label));
    if (!isfinite(best.fraction)) {
        tile->met_non_finite = true;
        return label;
    }
    for (int64_t i = 1; i < count; i++) {
        int32_t center = id_at(ids, i);
        ckm_extended distance =
            ckm_extended_distance(space, tile->point, ckm_finder_center(finder, center));
        int order = ckm_compare_extended(distance, best);
        if (order > 0 || (order == 0 && !ckm_wins_tie(finder, center, label))) continue;
        best = distance;
        label = center;
    }
    return label;
}

/* `beyond` bounds the distance to the centres that were not offered. */
static void conclude(const ckm_finder *finder, ckm_tile *tile, int lane, const int32_t *ids,
                     int64_t count, ckm_nearest nearest, float beyond) {
    if (nearest.label < 0 || ckm_needs_extended(finder->space, nearest)) {
        tile->labels[lane] = ckm_nearest_extended(finder, tile, tile->rows[lane], ids, count);
        tile->lower[lane] = 0;
        tile->upper[lane] =
            nearest.best <= DBL_MAX ? ckm_most_root(finder->space, nearest.second) : INFINITY;
        return;
    }
    tile->labels[lane] = nearest.label;
    tile->lower[lane] = CKM_MIN(ckm_least_root(finder->space, nearest.second), beyond);
    tile->upper[lane] = ckm_most_root(finder->space, nearest.best);
}

/* Only the doubtful lanes are decided. A label that went by a trusted score must not depend on the
 * other rows of its tile. */
static void decide_together(const ckm_finder *finder, ckm_tile *tile, const int32_t *ids,
                            int64_t count, uint32_t doubtful) {
    double best[CKM_MAX_TILE_ROWS], second[CKM_MAX_TILE_ROWS], positions[CKM_MAX_TILE_ROWS];
    int64_t lanes = finder->kernels->tile_rows;
    ckm_tile_measure(finder, tile, ids, count);
    bool has_filter = ckm_has_filter(&finder->space->rows);
    finder->kernels->exact_best_two(tile, count, best, second, positions);
    for (; doubtful; doubtful &= doubtful - 1) {
        int lane = ckm_lowest_bit(doubtful);
        int64_t first = (int64_t)positions[lane];
        ckm_nearest nearest = {id_at(ids, first), best[lane], second[lane]};
        bool first_wins = second[lane] > best[lane] || (!ids && !finder->ties_by_position);
        for (int64_t i = first + 1; !first_wins && i < count; i++)
            if (tile->exact[i * lanes + lane] == best[lane] &&
                ckm_wins_tie(finder, id_at(ids, i), nearest.label))
                nearest.label = id_at(ids, i);
        tile->labels[lane] = nearest.label;
        if (has_filter) conclude(finder, tile, lane, ids, count, nearest, CKM_NO_SCORE);
    }
}

/* Compares exactly all the centres that the scores could not tell from the best. */
static void decide(const ckm_finder *finder, ckm_tile *tile, const int32_t *ids, int64_t count,
                   uint32_t doubtful) {
    const ckm_rows *rows = &finder->space->rows;
    float limit[CKM_MAX_TILE_ROWS] = {0};
    ckm_nearest nearest[CKM_MAX_TILE_ROWS];
    for (uint32_t lanes = doubtful; lanes; lanes &= lanes - 1) {
        int lane = ckm_lowest_bit(lanes);
        float most = ckm_most_score(&finder->panel, tile->upper[lane] * tile->upper[lane],
                                    tile->slacks[lane]);
        limit[lane] = most < CKM_SCORE_CEILING ? most : INFINITY;
        nearest[lane] = ckm_no_nearest();
        if (finder->kept.codes) rows->layout->prefetch(rows, tile->rows[lane]);
    }
    int64_t n_hits = finder->kernels->not_above(tile, count, doubtful, limit, NULL, NULL);
    int64_t pairs = 0;
    for (int64_t i = 0; i < n_hits; i++) pairs += ckm_count_bits(tile->hits[i].lanes);
    if (ckm_tile_pays_to_measure(finder, pairs, count)) {
        decide_together(finder, tile, ids, count, doubtful);
        return;
    }
    for (const ckm_hit *hit = tile->hits; hit < tile->hits + n_hits; hit++) {
        int32_t center = id_at(ids, hit->position);
        for (uint32_t lanes = hit->lanes; lanes; lanes &= lanes - 1) {
            int lane = ckm_lowest_bit(lanes);
            ckm_offer(finder, &nearest[lane], center,
                      ckm_exact_distance(finder, tile->rows[lane], center));
        }
    }
    for (uint32_t lanes = doubtful; lanes; lanes &= lanes - 1) {
        int lane = ckm_lowest_bit(lanes);
        /* The centres that were not compared lie beyond the old upper bound. */
        float beyond = isinf(limit[lane]) ? CKM_NO_SCORE : tile->upper[lane] * CKM_ROUND_DOWN;
        conclude(finder, tile, lane, ids, count, nearest[lane], beyond);
    }
}

/* Gives the doubtful lanes their lowest scores where those are trusted, and returns the others. */
static uint32_t decide_by_scores(const ckm_finder *finder, ckm_tile *tile, int64_t count,
                                 uint32_t doubtful) {
    int64_t step = finder->kernels->tile_rows;
    for (uint32_t lanes = doubtful; lanes; lanes &= lanes - 1) {
        int lane = ckm_lowest_bit(lanes);
        const float *scores = tile->scores + lane;
        int32_t best = 0;
        for (int32_t i = 1; i < count; i++)
            best = scores[i * step] < scores[best * step] ? i : best;
        if (!ckm_is_trusted(finder, tile, lane, scores[best * step])) continue;
        tile->labels[lane] = best;
        doubtful ^= UINT32_C(1) << lane;
    }
    return doubtful;
}

void ckm_tile_nearest(const ckm_finder *finder, ckm_tile *tile, const int32_t *ids, int64_t count) {
    float limits[CKM_MAX_TILE_ROWS];
    CKM_ASSERT(ids || count == finder->k || !finder->projection);
    if (ids || !finder->projection || !ckm_tile_score_nearest(finder, tile, limits)) {
        ckm_tile_pack(finder, tile);
        ckm_tile_choose(finder, tile, ids, count);
        return;
    }
    uint32_t doubtful = finder->kernels->best_two(tile, count, finder->panel.error.relative);
    doubtful &= ckm_tile_lanes(tile);
    if (doubtful) decide(finder, tile, NULL, count, doubtful);
}

void ckm_tile_choose(const ckm_finder *finder, ckm_tile *tile, const int32_t *ids, int64_t count) {
    CKM_ASSERT(count >= 1);
    if (!ckm_has_filter(&finder->space->rows)) {
        decide_together(finder, tile, ids, count, ckm_tile_lanes(tile));
        return;
    }
    uint32_t doubtful = ckm_tile_rank(finder, tile, ids, count) & ckm_tile_lanes(tile);
    if (finder->trusts_bytes) doubtful = decide_by_scores(finder, tile, count, doubtful);
    for (int lane = 0, filled = tile->count; ids && lane < filled; lane++)
        tile->labels[lane] = ids[tile->labels[lane]];
    if (doubtful) decide(finder, tile, ids, count, doubtful);
    for (int lane = 0; lane < tile->count; lane++)
        CKM_ASSERT(tile->labels[lane] >= 0 && tile->labels[lane] < finder->k);
}
