/* Filling, scoring and screening one tile. Where a filter leaves many pairs in doubt, as it does
 * for rows far from its origin, the whole tile is measured exactly instead, a vector at a time. */
#include "nearest/finder.h"

/* A slack above this share of a limit lets in many pairs that lie beyond it. */
static const float COARSE = 1.0f / 16;

enum { CACHED_BYTES = 1 << 20 }; /* fewer stay in the second-level cache */

bool ckm_tile_fill(const ckm_finder *finder, ckm_tile *tile, int64_t *row, int64_t end,
                   int32_t *labels) {
    const uint8_t *omitted = finder->space->rows.omitted;
    int count = 0, room = finder->kernels->tile_rows;
    int64_t next = *row;
    if (!omitted) {
        count = (int)CKM_MIN(room, end - next);
        for (int lane = 0; lane < CKM_MAX_TILE_ROWS; lane++) tile->rows[lane] = next + lane;
        next += count;
    }
    for (; next < end && count < room; next++) {
        if (!omitted[next])
            tile->rows[count++] = next;
        else if (labels)
            labels[next] = -1;
    }
    *row = next;
    tile->count = count;
    tile->is_measured = false;
    return count > 0;
}

static void repeat_first_row(const ckm_finder *finder, ckm_tile *tile) {
    CKM_ASSERT(tile->count >= 1 && tile->count <= finder->kernels->tile_rows);
    for (int lane = tile->count; lane < finder->kernels->tile_rows; lane++)
        tile->rows[lane] = tile->rows[0];
}

void ckm_tile_pack_untransposed(const ckm_finder *finder, ckm_tile *tile) {
    repeat_first_row(finder, tile);
    const ckm_panel *panel = &finder->panel;
    ckm_single_row own = {0};
    for (int lane = 0; lane < finder->kernels->tile_rows; lane++) {
        if (lane + 1 < tile->count && !ckm_has_kept_codes(finder, tile->rows[lane + 1]))
            ckm_prefetch_scored(finder, tile->rows[lane + 1]);
        if (lane < tile->count && panel->coder)
            own = ckm_read_row_into(finder, tile->rows[lane], tile->staging,
                                    tile->code_staging + lane * ckm_code_bytes(panel));
        else if (lane < tile->count)
            own = ckm_read_row_into(finder, tile->rows[lane], tile->columns + lane * panel->stride,
                                    NULL);
        ckm_put_in_lane(tile, lane, panel->coder ? own.codes : (const void *)own.floats, own.length,
                        own.rounding);
    }
}

void ckm_tile_pack(const ckm_finder *finder, ckm_tile *tile) {
    const ckm_space *space = finder->space;
    repeat_first_row(finder, tile);
    if (!ckm_has_filter(&space->rows)) return;
    if (!finder->panel.coder) {
        space->rows.layout->pack(&space->rows, &space->frame, tile);
        return;
    }
    ckm_tile_pack_untransposed(finder, tile);
    finder->panel.coder->pack(ckm_code_bytes(&finder->panel), tile);
}

/* Rows without a filter have their exact costs as scores. */
static void score_exactly(const ckm_finder *finder, ckm_tile *tile, int64_t count) {
    int lanes = finder->kernels->tile_rows;
    double unit = finder->space->frame.filter_unit;
    ckm_tile_measure(finder, tile, NULL, count);
    for (int64_t at = 0; at < count * lanes; at++) {
        double score = tile->exact[at] * unit * unit;
        tile->scores[at] = (float)CKM_MIN(score, CKM_PARKED);
    }
    for (int lane = 0; lane < lanes; lane++) tile->slacks[lane] = CKM_SCORE_FLOOR;
}

void ckm_tile_score(const ckm_finder *finder, ckm_tile *tile, const int32_t *ids, int64_t count) {
    const ckm_space *space = finder->space;
    for (int64_t i = 0; ids && i < count; i++) CKM_ASSERT(ids[i] >= 0 && ids[i] < finder->k);
    tile->is_measured = false;
    if (!ckm_has_filter(&space->rows))
        score_exactly(finder, tile, count);
    else if (finder->panel.coder)
        finder->panel.coder->score(&finder->panel, ids, count, tile);
    else
        space->rows.layout->score(&space->rows, &space->frame, &finder->panel, ids, count, tile);
}

uint32_t ckm_tile_rank(const ckm_finder *finder, ckm_tile *tile, const int32_t *ids,
                       int64_t count) {
    tile->wants_ranking = true;
    ckm_tile_score(finder, tile, ids, count);
    tile->wants_ranking = false;
    return finder->kernels->best_two(tile, count, finder->panel.error.relative);
}

void ckm_tile_measure(const ckm_finder *finder, ckm_tile *tile, const int32_t *ids, int64_t count) {
    const ckm_rows *rows = &finder->space->rows;
    int lanes = finder->kernels->tile_rows;
    CKM_ASSERT(tile->exact);
    tile->is_measured = true;
    if (!ckm_has_filter(rows)) {
        CKM_ASSERT(!ids);
        rows->layout->unfiltered->measure(rows, &finder->panel, finder->centers, count, tile);
        return;
    }
    for (int lane = 0; lane < lanes; lane++) {
        if (lane < tile->count) rows->layout->load(rows, tile->rows[lane], tile->point);
        for (int64_t j = 0; j < rows->d; j++)
            tile->exact_columns[j * lanes + lane] = tile->point[j];
    }
    finder->kernels->measure_tile(&finder->space->frame, finder->centers, ids, count, tile);
}

/* In cycles, measured on AVX2. */
bool ckm_tile_pays_to_measure(const ckm_finder *finder, int64_t pairs, int64_t count) {
    const ckm_rows *rows = &finder->space->rows;
    int64_t one_by_one = pairs * (30 + rows->d / 2);
    int64_t together = finder->kernels->tile_rows * (count * (rows->d + 4) / 4 + 2 * rows->d + 12);
    return one_by_one > together && ckm_scores_by_list(rows);
}

/* Returns the number of hits, and the lanes whose slack is coarse. */
static int64_t list_within(const ckm_finder *finder, ckm_tile *tile, int64_t count,
                           const ckm_limits *limits, uint32_t *coarse) {
    float limit[CKM_MAX_TILE_ROWS] = {0}, slope[CKM_MAX_TILE_ROWS] = {0};
    float widen = (1 + finder->panel.error.relative) * CKM_ROUND_UP;
    int lanes = finder->kernels->tile_rows;
    for (int lane = 0; lane < lanes; lane++) {
        limit[lane] = limits->reach[lane] * widen + tile->slacks[lane];
        slope[lane] = limits->slope[lane] * widen + FLT_MIN;
    }
    int64_t n_hits =
        finder->kernels->not_above(tile, count, ckm_tile_lanes(tile), limit, slope, limits->terms);
    *coarse = 0;
    for (int lane = 0; n_hits > 1 && lane < lanes; lane++)
        *coarse |= (uint32_t)(tile->slacks[lane] > COARSE * limits->reach[lane]) << lane;
    return n_hits;
}

int64_t ckm_tile_within(const ckm_finder *finder, ckm_tile *tile, const int32_t *ids, int64_t count,
                        const ckm_limits *limits) {
    uint32_t coarse;
    int64_t n_hits = list_within(finder, tile, count, limits, &coarse), pairs = 0;
    for (int64_t i = 0; coarse && i < n_hits; i++)
        pairs += ckm_count_bits(tile->hits[i].lanes & coarse);
    if (!pairs || !ckm_tile_pays_to_measure(finder, pairs, count)) return n_hits;
    ckm_tile_measure(finder, tile, ids, count);
    return list_within(finder, tile, count, limits, &coarse);
}

void ckm_prefetch_tile(const ckm_finder *finder, int64_t first_row, const int32_t *listed,
                       int64_t at, int64_t count) {
    const ckm_rows *rows = &finder->space->rows;
    int64_t lanes = finder->kernels->tile_rows,
            bytes = ckm_has_kept_codes(finder, rows->n - 1) ? ckm_code_bytes(&finder->panel) : 0;
    ckm_footprint scored =
        bytes ? (ckm_footprint){finder->kept.codes, bytes, bytes} : ckm_rows_footprint(rows);
    if (scored.bytes < 32 || scored.bytes > CKM_SHORT_ROW_BYTES) return;
    if (rows->n * scored.step <= CACHED_BYTES || (!bytes && rows->storage.picks)) return;
    for (int64_t i = at + lanes; i < CKM_MIN(at + 2 * lanes, count); i++) {
        int64_t row = first_row + listed[i];
        ckm_prefetch_bytes(scored.start + row * scored.step, scored.bytes);
        if (bytes) CKM_PREFETCH(finder->kept.lengths + row);
        if (row < finder->kept.count && finder->kept.roundings)
            CKM_PREFETCH(finder->kept.roundings + row);
    }
}
