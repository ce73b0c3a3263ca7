/* Kernels on int16 copies: rows and centres as 16-bit integers. Two share each 32-bit lane, so a
 * pair is moved, transposed and broadcast with the instructions for one float. */

/* What one step of an int16 copy stands for. */
CKM_INLINE vf int16_units(vf lengths) {
    return vf_mul(vf_sqrt(vf_max(lengths, vf_set(CKM_SHORTEST_IN_INT16))),
                  vf_set(1.0f / CKM_INT16_LENGTH));
}

CKM_INLINE float int16_unit(float length) {
    return sqrtf(CKM_MAX(length, CKM_SHORTEST_IN_INT16)) * (1.0f / CKM_INT16_LENGTH);
}

static float encode(const float *values, int64_t count, float length, int16_t *int16) {
    float unit = int16_unit(length);
    vf scale = vf_set(1 / unit);
    for (int64_t j = 0; j < count; j += 16) store_int16(int16 + j, values + j, scale);
    return unit;
}

/* The integers from j on, of `stride` in all. */
CKM_INLINE vf load_pairs(const int16_t *int16, int64_t j, int64_t stride) {
    const void *from = int16 + j;
    return 2 * LANES <= CKM_FILTER_PADDING || j + 2 * LANES <= stride
               ? vf_load(from)
               : vf_load_first(from, (stride - j) / 2);
}

CKM_INLINE vf broadcast_pair(const int16_t *pair) {
    float bits;
    memcpy(&bits, pair, sizeof bits);
    return vf_set(bits);
}

static void pack_int16s(int64_t stride, ckm_tile *tile) {
    int16_t *columns = tile->int16_columns;
    for (int half = 0; half < TILE_ROWS; half += LANES)
        for (int64_t j = 0; j < stride; j += 2 * LANES) {
            vf block[LANES];
            CKM_FOR_UNROLLED (int i = 0; i < LANES; i++)
                block[i] = load_pairs(tile->untransposed[half + i], j, stride);
            store_transposed(block, (void *)(columns + j * TILE_ROWS + 2 * half));
        }
}

CKM_INLINE void score_int16_block(int64_t pairs, int64_t stride, const ckm_panel *panel,
                                  const int32_t *ids, int64_t first, int width, const float *units,
                                  const ckm_tile *tile, grid *halves) {
    const int16_t *centers[TILE_CENTERS], *columns = tile->int16_columns;
    vi low[TILE_CENTERS], high[TILE_CENTERS];
    CKM_FOR_UNROLLED (int c = 0; c < width; c++) {
        centers[c] = panel->int16s + (ids ? ids[first + c] : first + c) * stride;
        low[c] = high[c] = vi_zero();
    }
    int64_t j = 0;
    do {
        vf first_rows = vf_load((const void *)columns);
        vf second_rows = vf_load((const void *)(columns + 2 * LANES));
        CKM_FOR_UNROLLED (int c = 0; c < width; c++) {
            vf center = broadcast_pair(centers[c] + 2 * j);
            low[c] = vi_add_products(first_rows, center, low[c]);
            high[c] = vi_add_products(second_rows, center, high[c]);
        }
        columns += 2 * TILE_ROWS;
    } while (++j < pairs);
    vf scores[2][TILE_CENTERS];
    CKM_FOR_UNROLLED (int c = 0; c < width; c++) {
        int64_t id = ids ? ids[first + c] : first + c;
        vf unit = vf_set(panel->units[id]), length = vf_set(panel->lengths[id]);
        CKM_FOR_UNROLLED (int h = 0; h < 2; h++)
            scores[h][c] =
                vf_fma(vf_mul(vi_to_floats(h ? high[c] : low[c]), unit), vf_load(units + h * LANES),
                       vf_add(length, vf_load(tile->lengths + h * LANES)));
    }
    keep_scores(scores[0], scores[1], width, tile->scores + first * TILE_ROWS, halves);
}

CKM_NOINLINE void score_int16_line(int64_t pairs, int64_t stride, const ckm_panel *panel,
                                   const int32_t *ids, int64_t first, const float *units,
                                   const ckm_tile *tile, grid *halves) {
    if (ids)
        score_int16_block(pairs, stride, panel, ids, first, TILE_CENTERS, units, tile, halves);
    else
        score_int16_block(pairs, stride, panel, NULL, first, TILE_CENTERS, units, tile, halves);
}

static void score_int16s(const ckm_panel *panel, const int32_t *ids, int64_t count,
                         ckm_tile *tile) {
    int64_t pairs = ckm_divide_up(panel->d, 2), stride = panel->stride, c = 0;
    float units[TILE_ROWS];
    for (int half = 0; half < TILE_ROWS; half += LANES)
        vf_store(units + half, int16_units(vf_load(tile->lengths + half)));
    grid room[2], *halves = start_ranking(tile, count, room);
    for (; c + TILE_CENTERS <= count; c += TILE_CENTERS)
        score_int16_line(pairs, stride, panel, ids, c, units, tile, halves);
    end_ranking(tile, count, halves);
    for (; c + 2 <= count; c += 2)
        score_int16_block(pairs, stride, panel, ids, c, 2, units, tile, NULL);
    if (c < count) score_int16_block(pairs, stride, panel, ids, c, 1, units, tile, NULL);
    set_slacks(panel, count, tile, true);
}

CKM_INLINE void score_int16_row_block(const ckm_panel *panel, const int16_t *int16, float length,
                                      const int32_t *ids, int width, float *scores) {
    int64_t stride = panel->stride;
    const int16_t *centers[4];
    vi sums[4];
    CKM_FOR_UNROLLED (int c = 0; c < width; c++) {
        centers[c] = panel->int16s + ids[c] * stride;
        sums[c] = vi_zero();
    }
    for (int64_t j = 0; j < stride; j += 2 * LANES) {
        vf row = load_pairs(int16, j, stride);
        CKM_FOR_UNROLLED (int c = 0; c < width; c++)
            sums[c] = vi_add_products(row, load_pairs(centers[c], j, stride), sums[c]);
    }
    CKM_FOR_UNROLLED (int c = 0; c < width; c++)
        scores[c] = vf_sum(vi_to_floats(sums[c])) * panel->units[ids[c]] * int16_unit(length) +
                    (length + panel->lengths[ids[c]]);
}

static void score_int16_row(const ckm_panel *panel, const int16_t *int16, float length,
                            const int32_t *ids, int64_t count, float *scores) {
    int64_t c = 0;
    for (; c + 4 <= count; c += 4)
        score_int16_row_block(panel, int16, length, ids + c, 4, scores + c);
    if (count - c == 3) score_int16_row_block(panel, int16, length, ids + c, 3, scores + c);
    if (count - c == 2) score_int16_row_block(panel, int16, length, ids + c, 2, scores + c);
    if (count - c == 1) score_int16_row_block(panel, int16, length, ids + c, 1, scores + c);
}
