/* Kernels for scoring in fewer columns. nearest/projection.c has the bound that they serve. */

static void project(const ckm_panel *basis, int64_t count, float error, ckm_tile *tile,
                    float *columns) {
    if (basis->coder) {
        basis->coder->pack(basis->stride * basis->coder->size, tile);
        basis->coder->multiply(basis, count, tile);
    } else {
        for (int lane = 0; lane < TILE_ROWS; lane++)
            for (int32_t j = 0; j < count; j += 4) {
                const int32_t ids[4] = {j, j + 1, j + 2, j + 3};
                float products[4];
                score_row(basis, tile->untransposed[lane], 0, ids, CKM_MIN(count - j, 4), products);
                for (int64_t i = j; i < CKM_MIN(count, j + 4); i++)
                    tile->scores[i * TILE_ROWS + lane] = products[i - j];
            }
    }
    for (int half = 0; half < TILE_ROWS; half += LANES) {
        vf lengths = vf_load(tile->lengths + half), kept = vf_set(0);
        for (int64_t j = 0; j < count; j++) {
            vf along = vf_load(tile->scores + j * TILE_ROWS + half);
            kept = vf_fma(along, along, kept);
            vf_store(columns + j * TILE_ROWS + half, along);
        }
        vf rest = vf_sub(vf_mul(lengths, vf_set(1 + error)), kept);
        vf_store(columns + count * TILE_ROWS + half, vf_sqrt(vf_max(rest, vf_set(0))));
    }
}

#ifdef HAS_INT16S
static void encode_columns(int64_t pairs, ckm_tile *tile) {
    float scales[TILE_ROWS], pair[2 * TILE_ROWS];
    for (int lane = 0; lane < TILE_ROWS; lane++)
        scales[lane] = 0.5f / int16_unit(tile->lengths[lane]);
    for (int64_t j = 0; j < 2 * pairs; j += 2) {
        const float *columns = tile->columns + j * TILE_ROWS;
        for (int lane = 0; lane < TILE_ROWS; lane++) {
            pair[2 * lane] = columns[lane] * scales[lane];
            pair[2 * lane + 1] = columns[TILE_ROWS + lane] * scales[lane];
        }
        for (int at = 0; at < 2 * TILE_ROWS; at += 16)
            store_int16((int16_t *)tile->code_columns + j * TILE_ROWS + at, pair + at, vf_set(1));
    }
}
#endif
