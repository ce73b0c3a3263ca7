/* Builds one instruction set's tables. The including file defines TABLE, TABLE_NAME, CODERS and the
 * vector layer. */

#include "kernels/layer.inc"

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
#include "kernels/sites.inc"
#include "kernels/widen.inc"

#include "kernels/boxes.inc"
#include "kernels/byte_bounds.inc"

#include "kernels/copies.inc"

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
    .measure_point = measure_point,
    .measure_tile = measure_tile,
    .exact_best_two = exact_best_two,
    .direct = direct,
    .filter_row = filter_row,
    .pack = pack,
    .score = score,
    .score_sparse = score_sparse,
    .score_row = score_row,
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
    .admit_row = admit_row,
    .next_below = next_below,
    .price_exactly = price_exactly,
    .measure_means = measure_means,
    .pull_mean = pull_mean,
    .sum_losses = sum_losses,
    .add_present = add_present,
    .add_mismatches = add_mismatches,
    .site_distance = site_distance,
    .measure_sites = measure_sites,
    .weigh_swaps = weigh_swaps,
    .lowest_two = lowest_two,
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
    .encode_columns = encode_columns,
#endif
};
