/* Builds one instruction set's table. The including file defines TABLE, TABLE_NAME and the layer:
 *
 *   vf   LANES floats: set, load, load_first, store, add, sub, mul, fma, min, max, sqrt,
 *        sqrt_below (cheap, never too large), less (a bit per lane), if_less, sum, transpose,
 *        quads (four floats each from pointers 0, 4, ...), zip_low and zip_high (within each four)
 *   vd   DOUBLE_LANES doubles: set, load, load_first, widen, widen_first, store, narrow, add, sub,
 *        mul, div, fma, min, max, if_less, abs, sqrt
 *   differing (a bit per lane of two int32 arrays), and TILE_CENTERS, the centres scored at once
 *
 * The _first loads take any count, even below zero, and read only that many elements. A layer with
 * a quicker way defines OWN_LIST_BITS with list_bits, OWN_OCTET_SUM with octet_sum, or OWN_BYTES
 * with vb (see mixed.inc). One that multiplies pairs of 16-bit integers as fast as floats defines
 * HAS_INT16S, with store_int16 (of 16 floats) and vi, LANES integers: zero, add_products,
 * to_floats. */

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

#include "kernels/exact.inc"
#include "kernels/leaders.inc"

#include "kernels/bounds.inc"
#include "kernels/cuts.inc"
#include "kernels/direct.inc"
#include "kernels/means.inc"
#include "kernels/mixed.inc"
#include "kernels/pack.inc"
#include "kernels/prices.inc"
#include "kernels/scores.inc"
#include "kernels/select.inc"
#include "kernels/widen.inc"

#include "kernels/boxes.inc"
#include "kernels/byte_bounds.inc"

#ifdef HAS_INT16S
#include "kernels/int16.inc"
#endif

#include "kernels/untransposed.inc"

#include "kernels/projection.inc"

const ckm_kernels TABLE = {
    .name = TABLE_NAME,
    .tile_rows = TILE_ROWS,
    .widen = widen,
    .magnitude = magnitude,
    .sum_squares = sum_squares,
    .distance = distance,
    .distances = distances,
    .point_distance = point_distance,
    .tally = tally,
    .measure_tile = measure_tile,
    .exact_best_two = exact_best_two,
    .direct = direct,
    .filter_row = filter_row,
    .pack = pack,
    .score = score,
    .score_sparse = score_sparse,
    .score_row = score_row,
    .score_untransposed = score_untransposed,
    .project = project,
    .best_two = best_two,
    .not_above = not_above,
    .reachable = reachable,
    .least_in_class = least_in_class,
    .find_bars = find_bars,
    .scale_scores = scale_scores,
    .span = span,
    .find_cells = find_cells,
    .sift = sift,
    .relabel = relabel,
    .add_prices = add_prices,
    .lower_edges = lower_edges,
    .price_exactly = price_exactly,
    .measure_means = measure_means,
    .pull_mean = pull_mean,
    .sum_losses = sum_losses,
    .add_present = add_present,
    .add_mismatches = add_mismatches,
    .best_cut = best_cut,
    .best_cuts = best_cuts,
    .loosen = loosen,
    .differences = differences,
    .store_separations = store_separations,
    .local_motion = local_motion,
    .mark_near = mark_near,
    .list_marks = list_marks,
    .store_byte_bounds = store_byte_bounds,
    .mark_rivals = mark_rivals,
#ifdef HAS_INT16S
    .encode = encode,
    .encode_columns = encode_columns,
    .pack_int16s = pack_int16s,
    .score_int16s = score_int16s,
    .score_int16_row = score_int16_row,
#endif
};
