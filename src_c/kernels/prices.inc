/* Kernels for assignment under limits on sizes, where a row's cost is weight x distance + price. */

static void add_prices(ckm_tile *tile, int64_t count, const float *weights, const float *prices) {
    float *scores = tile->scores;
    vf low = vf_load(weights), high = vf_load(weights + LANES);
    for (int64_t c = 0; c < count; c++, scores += TILE_ROWS) {
        vf_store(scores, vf_fma(vf_load(scores), low, vf_set(prices[c])));
        vf_store(scores + LANES, vf_fma(vf_load(scores + LANES), high, vf_set(prices[c])));
    }
}

static void lower_edges(const ckm_tile *tile, int64_t count, float error, const float *own,
                        float *edges, int64_t width) {
    for (int half = 0; half < tile->count; half += LANES) {
        vf slack = vf_load(tile->slacks + half), paid = vf_load(own + half);
        for (int64_t c = 0; c < width; c += LANES) {
            vf block[LANES];
            CKM_FOR_UNROLLED (int i = 0; i < LANES; i++)
                block[i] =
                    c + i < count
                        ? vf_sub(least_distance(vf_load(tile->scores + (c + i) * TILE_ROWS + half),
                                                slack, error),
                                 paid)
                        : vf_set(0);
            vf_transpose(block);
            for (int i = 0; i < CKM_MIN(LANES, tile->count - half); i++) {
                float *row = edges + tile->labels[half + i] * width + c;
                vf_store(row, vf_min(vf_load(row), block[i]));
            }
        }
    }
}
