/* Scores a tile's rows as they lie, with the columns along the lanes. Each score then ends in a sum
 * across a vector, which for long rows and few centres costs less than transposing them. */

CKM_INLINE void multiply_block(const ckm_panel *panel, const int32_t *ids, int64_t first, int width,
                               const ckm_tile *tile, int lane) {
    const void *const *rows = tile->untransposed + lane;
    const float *centers[UNTRANSPOSED_CENTERS];
    int64_t stride = panel->stride;
    vf sums[UNTRANSPOSED_ROWS][UNTRANSPOSED_CENTERS];
    CKM_FOR_UNROLLED (int c = 0; c < width; c++)
        centers[c] = panel->values + (ids ? ids[first + c] : first + c) * stride;
    EACH_UNTRANSPOSED_PAIR(r, c) sums[r][c] = vf_set(0);
    for (int64_t j = 0; j < stride; j += LANES) {
        EACH_UNTRANSPOSED_PAIR(r, c)
        sums[r][c] =
            vf_fma(vf_load((const float *)rows[r] + j), vf_load(centers[c] + j), sums[r][c]);
    }
    EACH_UNTRANSPOSED_PAIR(r, c)
    tile->scores[(first + c) * TILE_ROWS + lane + r] = vf_sum(sums[r][c]);
}

/* Leaves the products in the place of the scores. */
CKM_NOINLINE void multiply_untransposed(const ckm_panel *panel, const int32_t *ids, int64_t count,
                                        ckm_tile *tile) {
    for (int lane = 0; lane < TILE_ROWS; lane += UNTRANSPOSED_ROWS) {
        int64_t c = 0;
        for (; c + 3 <= count; c += 3) multiply_block(panel, ids, c, 3, tile, lane);
        if (count - c == 2) multiply_block(panel, ids, c, 2, tile, lane);
        if (count - c == 1) multiply_block(panel, ids, c, 1, tile, lane);
    }
}

static void score_untransposed(const ckm_panel *panel, const int32_t *ids, int64_t count,
                               ckm_tile *tile) {
    multiply_untransposed(panel, ids, count, tile);
    for (int half = 0; half < TILE_ROWS; half += LANES)
        for (int64_t c = 0; c < count; c++) {
            float *scores = tile->scores + c * TILE_ROWS + half;
            vf both =
                vf_add(vf_set(panel->lengths[ids ? ids[c] : c]), vf_load(tile->lengths + half));
            vf_store(scores, vf_add(vf_load(scores), both));
        }
    set_slacks(panel, count, tile);
}
