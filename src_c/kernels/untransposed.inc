/* Scores a tile's rows as they lie, with the columns along the lanes. Each score then ends in a sum
 * across a vector, which for long rows and few centres costs less than transposing them. */

enum { UNTRANSPOSED_ROWS = 4, UNTRANSPOSED_CENTERS = 3 }; /* the register block */

#define EACH_UNTRANSPOSED_PAIR(r, c)                                                               \
    CKM_FOR_UNROLLED (int r = 0; r < UNTRANSPOSED_ROWS; r++)                                       \
        CKM_FOR_UNROLLED (int c = 0; c < width; c++)

/* Each writes the products of UNTRANSPOSED_ROWS rows with `width` centres, a constant once inlined.
 * Kept int16 copies come straight from memory, so the next rows' are fetched meanwhile. */

CKM_INLINE void multiply_floats(const ckm_panel *panel, const void *const *rows, const int64_t *ids,
                                int width, float *products) {
    int64_t stride = panel->stride;
    const float *values = panel->values;
    vf sums[UNTRANSPOSED_ROWS][UNTRANSPOSED_CENTERS];
    EACH_UNTRANSPOSED_PAIR(r, c) sums[r][c] = vf_set(0);
    for (int64_t j = 0; j < stride; j += LANES) {
        EACH_UNTRANSPOSED_PAIR(r, c)
        sums[r][c] = vf_fma(vf_load((const float *)rows[r] + j),
                            vf_load(values + ids[c] * stride + j), sums[r][c]);
    }
    EACH_UNTRANSPOSED_PAIR(r, c) products[c * TILE_ROWS + r] = vf_sum(sums[r][c]);
}

#ifdef HAS_INT16S
CKM_INLINE void multiply_int16s(const ckm_panel *panel, const void *const *rows,
                                const void *const *next, const int64_t *ids, int width,
                                float *products) {
    int64_t stride = panel->stride;
    const int16_t *int16s = panel->int16s;
    vi sums[UNTRANSPOSED_ROWS][UNTRANSPOSED_CENTERS];
    EACH_UNTRANSPOSED_PAIR(r, c) sums[r][c] = vi_zero();
    for (int64_t j = 0; j < stride; j += 2 * LANES) {
        CKM_FOR_UNROLLED (int r = 0; r < UNTRANSPOSED_ROWS; r++)
            CKM_PREFETCH((const int16_t *)next[r] + j);
        EACH_UNTRANSPOSED_PAIR(r, c)
        sums[r][c] = vi_add_products(load_pairs(rows[r], j, stride),
                                     load_pairs(int16s + ids[c] * stride, j, stride), sums[r][c]);
    }
    EACH_UNTRANSPOSED_PAIR(r, c) products[c * TILE_ROWS + r] = vf_sum(vi_to_floats(sums[r][c]));
}
#endif

CKM_INLINE void multiply_block(const ckm_panel *panel, const int32_t *ids, int64_t first, int width,
                               const ckm_tile *tile, int lane) {
    int64_t own[UNTRANSPOSED_CENTERS];
    float *products = tile->scores + first * TILE_ROWS + lane;
    CKM_FOR_UNROLLED (int c = 0; c < width; c++) own[c] = ids ? ids[first + c] : first + c;
#ifdef HAS_INT16S
    if (panel->int16s) {
        int next = CKM_MIN(lane + UNTRANSPOSED_ROWS, TILE_ROWS - UNTRANSPOSED_ROWS);
        multiply_int16s(panel, tile->untransposed + lane, tile->untransposed + next, own, width,
                        products);
        return;
    }
#endif
    multiply_floats(panel, tile->untransposed + lane, own, width, products);
}

/* Leaves the products, of floats or of int16 copies, in the place of the scores. */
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
    for (int half = 0; half < TILE_ROWS; half += LANES) {
        vf lengths = vf_load(tile->lengths + half);
        for (int64_t c = 0; c < count; c++) {
            int64_t id = ids ? ids[c] : c;
            float *scores = tile->scores + c * TILE_ROWS + half;
            vf products = vf_load(scores);
#ifdef HAS_INT16S
            if (panel->int16s)
                products = vf_mul(vf_mul(products, vf_set(panel->units[id])), int16_units(lengths));
#endif
            vf_store(scores, vf_add(products, vf_add(lengths, vf_set(panel->lengths[id]))));
        }
    }
    set_slacks(panel, count, tile, panel->int16s != NULL);
}
