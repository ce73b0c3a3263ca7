/* What every kernel may use. The including file has defined the vector layer:
 *
 *   vf   LANES floats: set, load, load_first, store, add, sub, mul, fma, min, max, sqrt,
 *        sqrt_below (cheap, never too large), less (a bit per lane), if_less, sum, transpose,
 *        quads (four floats each from pointers 0, 4, ...), zip_low and zip_high (within each four)
 *   vd   DOUBLE_LANES doubles: set, load, load_first, widen, widen_first, store, narrow, add, sub,
 *        mul, div, fma, min, max, if_less, abs, sqrt
 *   vi   LANES integers: set, load, load_bytes, store_bytes, add, sum, round (to even), to_floats,
 *        add_fours (of the products of the four bytes in each lane; a centre's are not negative)
 *   differing (a bit per lane of two int32 arrays), and TILE_CENTERS, the centres scored at once
 *
 * The _first loads take any count, even below zero, and read only that many elements. A layer with
 * a better way defines OWN_LIST_BITS with list_bits, OWN_OCTET_SUM with octet_sum, OWN_BROADCAST
 * with broadcast_word, or OWN_BYTES with vb (see mixed.inc). One that multiplies pairs of 16-bit
 * integers as fast as floats defines HAS_INT16S, with store_int16 (of 16 floats) and vi_add_pairs.
 * One whose add_fours takes two multiplications defines HAS_SHORT_SUMS, with
 *
 *   vs   2 LANES integers of 16 bits, which wrap around: zero, load, store_negated, add_pairs (of
 *        the products of the two bytes in each), and vi_add_shorts (both of a lane, as signed) */

enum { TILE_ROWS = 2 * LANES };
#define ALL_LANES ((1u << LANES) - 1)

#ifndef OWN_LIST_BITS
/* Writes base + i for each set bit i, and returns how many. */
CKM_INLINE int list_bits(uint32_t bits, int32_t base, int32_t *out) {
    int count = 0;
    for (; bits; bits &= bits - 1) out[count++] = base + ckm_lowest_bit(bits);
    return count;
}
#endif

/* Reads four floats from each of LANES places, into one vector per field. */
CKM_INLINE void vf_load_quads(const float *const *from, vf *fields) {
    vf a = vf_quads(from), b = vf_quads(from + 1), c = vf_quads(from + 2), d = vf_quads(from + 3);
    fields[0] = vf_zip_low(vf_zip_low(a, c), vf_zip_low(b, d));
    fields[1] = vf_zip_high(vf_zip_low(a, c), vf_zip_low(b, d));
    fields[2] = vf_zip_low(vf_zip_high(a, c), vf_zip_high(b, d));
    fields[3] = vf_zip_high(vf_zip_high(a, c), vf_zip_high(b, d));
}

CKM_INLINE void store_transposed(vf *block, float *columns) {
    vf_transpose(block);
    CKM_FOR_UNROLLED (int i = 0; i < LANES; i++) vf_store(columns + i * TILE_ROWS, block[i]);
}

#ifndef OWN_BROADCAST
CKM_INLINE vf broadcast_word(const void *word) {
    float bits;
    memcpy(&bits, word, sizeof bits);
    return vf_set(bits);
}
#endif

/* The last step of scoring a tile: sets the scores and the slacks of its far rows. */
CKM_INLINE void blank_far_rows(int64_t count, ckm_tile *tile) {
    uint32_t far_lanes = 0;
    for (int half = 0; half < TILE_ROWS; half += LANES)
        far_lanes |= (vf_less(vf_load(tile->lengths + half), vf_set(CKM_FAR_ROW)) ^ ALL_LANES)
                     << half;
    for (; far_lanes; far_lanes &= far_lanes - 1) {
        int lane = ckm_lowest_bit(far_lanes);
        tile->slacks[lane] = CKM_FAR_SLACK;
        tile->n_ranked = 0;
        for (int64_t c = 0; c < count; c++) tile->scores[c * TILE_ROWS + lane] = 0;
    }
}
