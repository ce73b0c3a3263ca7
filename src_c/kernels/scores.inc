/* Kernels that score rows against a panel in float. With one row per lane, any k fills the vectors,
 * and a list of candidate centres needs no repacking. */

/* Sets each lane's slack, as ckm_slack does. */
CKM_INLINE void set_slacks(const ckm_panel *panel, int64_t count, ckm_tile *tile) {
    for (int half = 0; half < TILE_ROWS; half += LANES)
        vf_store(tile->slacks + half,
                 vf_fma(vf_load(tile->lengths + half), vf_set(panel->error.per_length),
                        vf_set(CKM_SCORE_FLOOR)));
    blank_far_rows(count, tile);
}

/* Adds one column's part of a score. */
CKM_INLINE vf add_term(vf row, vf center, vf sum, bool by_differences) {
    if (!by_differences) return vf_fma(row, center, sum);
    vf difference = vf_sub(row, center);
    return vf_fma(difference, difference, sum);
}

/* The register block: two vectors of rows by `width` centres, a constant once inlined. */
CKM_INLINE void score_block(int64_t d, int64_t stride, const ckm_panel *panel, const int32_t *ids,
                            int64_t first, int width, const ckm_tile *tile, bool by_differences,
                            grid *halves) {
    const float *centers[TILE_CENTERS], *columns = tile->columns;
    vf low[TILE_CENTERS], high[TILE_CENTERS];
    CKM_FOR_UNROLLED (int c = 0; c < width; c++) {
        int64_t id = ids ? ids[first + c] : first + c;
        centers[c] = panel->values + id * stride;
        low[c] = vf_add(vf_load(tile->lengths), vf_set(panel->lengths[id]));
        high[c] = vf_add(vf_load(tile->lengths + LANES), vf_set(panel->lengths[id]));
        if (by_differences) low[c] = high[c] = vf_set(0);
    }
    int64_t j = 0;
    do {
        vf first_rows = vf_load(columns), second_rows = vf_load(columns + LANES);
        CKM_FOR_UNROLLED (int c = 0; c < width; c++) {
            vf center = vf_set(centers[c][j]);
            low[c] = add_term(first_rows, center, low[c], by_differences);
            high[c] = add_term(second_rows, center, high[c], by_differences);
        }
        columns += TILE_ROWS;
    } while (++j < d);
    keep_scores(low, high, width, tile->scores + first * TILE_ROWS, halves);
}

/* All whole lines, by products. `stride` and whether there are ids are constants once inlined, as
 * addressing the centres is a good part of a short line. */
CKM_INLINE void score_lines_as(int64_t stride, const ckm_panel *shared, const int32_t *ids,
                               int64_t count, ckm_tile *tile) {
    const ckm_panel panel = *shared;
    grid room[2], *halves = start_ranking(tile, count, room);
    for (int64_t c = 0; c + TILE_CENTERS <= count; c += TILE_CENTERS)
        score_block(panel.d, stride, &panel, ids, c, TILE_CENTERS, tile, false, halves);
    end_ranking(tile, count, halves);
}

/* In a function of its own, the hot loop has a register for each centre's address. */
CKM_NOINLINE void score_lines(const ckm_panel *panel, const int32_t *ids, int64_t count,
                              ckm_tile *tile) {
    if (panel->stride == CKM_FILTER_PADDING && ids)
        score_lines_as(CKM_FILTER_PADDING, panel, ids, count, tile);
    else if (panel->stride == CKM_FILTER_PADDING)
        score_lines_as(CKM_FILTER_PADDING, panel, NULL, count, tile);
    else if (ids)
        score_lines_as(panel->stride, panel, ids, count, tile);
    else
        score_lines_as(panel->stride, panel, NULL, count, tile);
}

/* With a constant, small d the whole tile stays in registers, and differences cost no more than
 * products. They keep their digits far from the origin. */
CKM_INLINE void score_few(int d, const ckm_panel *panel, const int32_t *ids, int64_t count,
                          const ckm_tile *tile) {
    const float *values = panel->values;
    float *scores = tile->scores;
    vf low[CKM_FEW_COLUMNS], high[CKM_FEW_COLUMNS];
    CKM_FOR_UNROLLED (int j = 0; j < d; j++) {
        low[j] = vf_load(tile->columns + j * TILE_ROWS);
        high[j] = vf_load(tile->columns + j * TILE_ROWS + LANES);
    }
    for (int64_t c = 0; c < count; c++, scores += TILE_ROWS) {
        const float *center = values + (ids ? ids[c] : c) * CKM_FILTER_PADDING;
        vf first = vf_set(0), second = first;
        CKM_FOR_UNROLLED (int j = 0; j < d; j++) {
            vf to_low = vf_sub(low[j], vf_set(center[j]));
            vf to_high = vf_sub(high[j], vf_set(center[j]));
            first = j ? vf_fma(to_low, to_low, first) : vf_mul(to_low, to_low);
            second = j ? vf_fma(to_high, to_high, second) : vf_mul(to_high, to_high);
        }
        vf_store(scores, first);
        vf_store(scores + LANES, second);
    }
}

/* `done` centres have been scored. */
CKM_INLINE void score_rest(const ckm_panel *panel, const int32_t *ids, int64_t done, int64_t count,
                           const ckm_tile *tile, bool by_differences) {
    int64_t d = panel->d, stride = panel->stride, c = done;
    for (; c + 4 <= count; c += 4)
        score_block(d, stride, panel, ids, c, 4, tile, by_differences, NULL);
    if (count - c == 3) score_block(d, stride, panel, ids, c, 3, tile, by_differences, NULL);
    if (count - c == 2) score_block(d, stride, panel, ids, c, 2, tile, by_differences, NULL);
    if (count - c == 1) score_block(d, stride, panel, ids, c, 1, tile, by_differences, NULL);
}

static void score(const ckm_panel *panel, const int32_t *ids, int64_t count, ckm_tile *tile) {
    switch (panel->d) {
    case 1: score_few(1, panel, ids, count, tile); break;
    case 2: score_few(2, panel, ids, count, tile); break;
    case 3: score_few(3, panel, ids, count, tile); break;
    case 4: score_few(4, panel, ids, count, tile); break;
    default:
        if (panel->by_differences) {
            score_rest(panel, ids, 0, count, tile, true);
            break;
        }
        if (count >= TILE_CENTERS) score_lines(panel, ids, count, tile);
        score_rest(panel, ids, count - count % TILE_CENTERS, count, tile, false);
    }
    set_slacks(panel, count, tile);
}

/* Here the centres lie along the lanes, and each stored entry adds one row of the panel. */
CKM_INLINE void score_sparse_block(const ckm_storage *sparse, const ckm_frame *frame,
                                   const ckm_panel *panel, int64_t first, int vectors,
                                   int64_t count, ckm_tile *tile, int lane) {
    int64_t row = tile->rows[lane];
    double gain = sparse->gains ? sparse->gains[row] : 1, unit = frame->filter_scale[0];
    float length = 0, out[4 * LANES] = {0};
    vf sums[4];
    CKM_FOR_UNROLLED (int v = 0; v < vectors; v++)
        sums[v] = vf_load(panel->lengths + first + v * LANES);
    for (int64_t at = sparse->starts[row]; at < sparse->starts[row + 1]; at++) {
        float value = (float)(ckm_stored_value(sparse, at) * gain * unit);
        const float *centers = panel->values + sparse->columns[at] * panel->width + first;
        length += value * value;
        CKM_FOR_UNROLLED (int v = 0; v < vectors; v++)
            sums[v] = vf_fma(vf_set(value), vf_load(centers + v * LANES), sums[v]);
    }
    CKM_FOR_UNROLLED (int v = 0; v < vectors; v++) vf_store(out + v * LANES, sums[v]);
    for (int64_t c = first; c < CKM_MIN(first + vectors * LANES, count); c++)
        tile->scores[c * TILE_ROWS + lane] = out[c - first] + length;
    tile->lengths[lane] = length;
}

static void score_sparse(const ckm_storage *sparse, const ckm_frame *frame, const ckm_panel *panel,
                         int64_t count, ckm_tile *tile) {
    for (int lane = 0; lane < TILE_ROWS; lane++) {
        int64_t c = 0;
        for (; c + 3 * LANES < count; c += 4 * LANES)
            score_sparse_block(sparse, frame, panel, c, 4, count, tile, lane);
        for (; c + LANES < count; c += 2 * LANES)
            score_sparse_block(sparse, frame, panel, c, 2, count, tile, lane);
        if (c < count) score_sparse_block(sparse, frame, panel, c, 1, count, tile, lane);
    }
    set_slacks(panel, count, tile);
}

CKM_INLINE void score_row_block(const ckm_panel *panel, const float *row, float length,
                                const int32_t *ids, int width, float *scores, bool by_differences) {
    int64_t stride = panel->stride;
    vf sums[4];
    CKM_FOR_UNROLLED (int c = 0; c < width; c++) sums[c] = vf_set(0);
    for (int64_t j = 0; j < stride; j += LANES) {
        CKM_FOR_UNROLLED (int c = 0; c < width; c++)
            sums[c] = add_term(vf_load(row + j), vf_load(panel->values + ids[c] * stride + j),
                               sums[c], by_differences);
    }
    CKM_FOR_UNROLLED (int c = 0; c < width; c++)
        scores[c] = vf_sum(sums[c]) + (by_differences ? 0 : length + panel->lengths[ids[c]]);
}

static void score_row(const ckm_panel *panel, const float *row, float length, const int32_t *ids,
                      int64_t count, float *scores) {
    int64_t c = 0;
    for (; panel->by_differences && c < count; c++)
        score_row_block(panel, row, length, ids + c, 1, scores + c, true);
    for (; c + 4 <= count; c += 4)
        score_row_block(panel, row, length, ids + c, 4, scores + c, false);
    if (count - c == 3) score_row_block(panel, row, length, ids + c, 3, scores + c, false);
    if (count - c == 2) score_row_block(panel, row, length, ids + c, 2, scores + c, false);
    if (count - c == 1) score_row_block(panel, row, length, ids + c, 1, scores + c, false);
}
