/* Kernels on the bounds per row and centre, which are byte bounds on a ruler (buffers.h). */

/* The first byte bound is at most `least`, and the finest step is a small share of `typical`. */
CKM_INLINE ckm_ruler lay_ruler(float least, float typical, uint32_t epoch) {
    float share = CKM_MIN(CKM_MAX(typical, 0x1p-60f), 0x1p60f) * 0x1p-9f;
    float unit = ckm_float_of_bits(ckm_bits_of_float(share) & 0x7f800000);
    return (ckm_ruler){least * CKM_BYTE_BOUND_DOWN - unit * (1 + 0x1p-20f), unit, epoch};
}

static void store_byte_bounds(const ckm_tile *tile, int64_t count, float error, uint32_t epoch,
                              ckm_ruler *rulers, uint8_t *byte_bounds, int64_t width) {
    for (int half = 0; half < tile->count; half += LANES) {
        const float *scores = tile->scores + half;
        vf slack = vf_load(tile->slacks + half), least = vf_load(scores);
        for (int64_t c = 1; c < count; c++) least = vf_min(least, vf_load(scores + c * TILE_ROWS));
        float origins[LANES], per_unit[LANES];
        int filled = CKM_MIN(LANES, tile->count - half);
        vf_store(origins, vf_sqrt_below(least_distance(least, slack, error)));
        for (int i = 0; i < LANES; i++) {
            ckm_ruler ruler = lay_ruler(origins[i], tile->lower[half + i], epoch);
            origins[i] = ruler.origin;
            per_unit[i] = 1 / ruler.unit;
            if (i < filled) rulers[tile->rows[half + i]] = ruler;
        }
        for (int64_t c = 0; c < width; c += WORD) {
            float units[LANES][WORD];
            EACH_OF_WORD (at) {
                vf block[LANES];
                CKM_FOR_UNROLLED (int i = 0; i < LANES; i++) {
                    vf score = vf_load(scores + CKM_MIN(c + at + i, count - 1) * TILE_ROWS);
                    vf bound = vf_sqrt_below(least_distance(score, slack, error));
                    block[i] =
                        vf_mul(vf_sub(vf_mul(bound, vf_set(CKM_BYTE_BOUND_DOWN)), vf_load(origins)),
                               vf_load(per_unit));
                }
                vf_transpose(block);
                CKM_FOR_UNROLLED (int i = 0; i < LANES; i++) vf_store(units[i] + at, block[i]);
            }
            for (int i = 0; i < filled; i++) {
                uint8_t *own = byte_bounds + tile->rows[half + i] * width + c;
                for (int at = 0; at < WORD; at++) own[at] = ckm_byte_bound_below(units[i][at]);
            }
        }
    }
}

static int64_t mark_rivals(const uint8_t *byte_bounds, ckm_ruler ruler, const float *paths,
                           int64_t width, float upper, uint32_t *marks, float *lowest) {
    vf least = vf_set(CKM_NO_SCORE), limit = vf_set(upper * CKM_ROUND_UP);
    int64_t found = 0;
    /* Converting many at a time lets the stores land before the wider loads come. */
    float units[8 * WORD];
    for (int64_t c = 0; c < width; c += WORD) {
        const float *own = units + c % (8 * WORD);
        uint32_t bits = 0;
        for (int64_t at = 0, count = own == units ? CKM_MIN(8 * WORD, width - c) : 0; at < count;
             at += WORD)
            for (int i = 0; i < WORD; i++)
                units[at + i] = ckm_units_of_byte_bound(byte_bounds[c + at + i]);
        EACH_OF_WORD (at) {
            vf kept = vf_fma(vf_load(own + at), vf_set(ruler.unit), vf_set(ruler.origin));
            bits |= lanes_within(vf_sub(kept, vf_load(paths + c + at)), limit, &least) << at;
        }
        found += ckm_count_bits(bits);
        *marks++ = bits;
    }
    *lowest = extreme(least, false) * CKM_ROUND_DOWN;
    return found;
}
