/* The kernels, as one table per instruction set: pure functions over the buffers of buffers.h. Each
 * is written once, in the .inc files, over the thin vector layer that the instruction set's .c file
 * defines. No pointer needs more than its type's alignment.
 *
 * Kernels on doubles give the same bits on every instruction set, except `direct`. */
#ifndef CKM_KERNELS_H
#define CKM_KERNELS_H

#include "kernels/sites.h"

typedef struct ckm_kernels {
    const char *name;
    int tile_rows;

    /* ---- widen.inc ---- */
    /* Writes count >= 1 rows of d floats, or of doubles unless dense->single. */
    void (*widen)(const ckm_storage *dense, int64_t d, const int64_t *rows, int64_t count,
                  void *out);

    /* ---- exact.inc ---- */
    /* At least the largest |value|, and under twice it; infinity if one is NaN. */
    double (*magnitude)(const void *values, bool single, int64_t count);
    double (*sum_squares)(const void *values, bool single, int64_t count);
    /* Exact squared distances. */
    double (*distance)(const ckm_storage *dense, const ckm_frame *frame, int64_t row,
                       const double *point);
    /* From `rows`, or from the first `count` if it is NULL, each to the point that its
     * label names. */
    void (*distances)(const ckm_storage *dense, const ckm_frame *frame, const int64_t *rows,
                      const int32_t *labels, int count, const double *points, double *out);
    double (*point_distance)(const ckm_frame *frame, const double *a, const double *b);
    /* Applies transfers, in order, to the clusters' records. */
    void (*tally)(const ckm_storage *dense, const ckm_frame *frame, ckm_transfer *transfers,
                  int64_t count, const ckm_ledger *ledger);

    /* ---- direct.inc ---- */
    /* Fills tile->exact, from tile->exact_columns, with the same bits as `distance`. Replaces the
     * scores by those distances, which need no slack but the floor. */
    void (*measure_tile)(const ckm_frame *frame, const double *points, const int32_t *ids,
                         int64_t count, ckm_tile *tile);
    /* The same distances from one point to `count` others, which are laid out as the exact_columns
     * of one tile after another. It writes whole tiles. */
    void (*measure_point)(const ckm_frame *frame, const double *columns, int64_t count,
                          const double *point, double *out);
    /* Each lane's two least exact distances, and the first position that has the least. */
    void (*exact_best_two)(const ckm_tile *tile, int64_t count, double *best, double *second,
                           double *positions);
    /* Distances, not squared, out[i * CKM_DIRECT_ROWS + lane] from d x CKM_DIRECT_ROWS columns to
     * `count` points of d coordinates. */
    void (*direct)(const double *columns, const double *points, int64_t count, int64_t d,
                   double *out);

    /* ---- pack.inc ---- */
    /* Writes a row in filter space, as filter_stride floats, and returns their squared length. */
    float (*filter_row)(const ckm_storage *dense, const ckm_frame *frame, int64_t row, float *out);
    /* Fills columns and lengths from all tile_rows entries of tile->rows. */
    void (*pack)(const ckm_storage *dense, const ckm_frame *frame, ckm_tile *tile);

    /* ---- scores.inc ---- */
    /* Sets scores and slacks for the centres `ids`, or for the first `count` if it is NULL. */
    void (*score)(const ckm_panel *panel, const int32_t *ids, int64_t count, ckm_tile *tile);
    /* The same for sparse rows, which need no packing, and the first `count` centres. */
    void (*score_sparse)(const ckm_storage *sparse, const ckm_frame *frame, const ckm_panel *panel,
                         int64_t count, ckm_tile *tile);
    /* Scores one row, from filter_row, against the centres `ids`. */
    void (*score_row)(const ckm_panel *panel, const float *row, float length, const int32_t *ids,
                      int64_t count, float *scores);

    /* ---- select.inc ---- */
    /* Sets labels (as positions), upper and lower. Returns the lanes that these leave in doubt,
     * whose labels may be any position. */
    uint32_t (*best_two)(ckm_tile *tile, int64_t count, float error);
    /* Lists in tile->hits the `lanes` whose score is not above limit[lane], plus slope[lane] *
     * terms[position] if there are terms. Returns the number of hits. */
    int64_t (*not_above)(ckm_tile *tile, int64_t count, uint32_t lanes, const float *limit,
                         const float *slope, const float *terms);
    /* Lists the scored points whose balls, of these radii, may come within reach[lane] of some row.
     * beyond[lane] bounds the distance to the other balls. */
    int64_t (*reachable)(const ckm_tile *tile, int64_t count, float error, const float *radii,
                         const float *reach, int32_t *positions, float *beyond);
    /* Each lane's position of the least score among first, first + period, ... */
    void (*least_in_class)(const ckm_tile *tile, int64_t count, int64_t first, int64_t period,
                           int32_t *where);
    /* For each lane, a score that at least `wanted` of its scores do not exceed, and few more. */
    void (*find_bars)(const ckm_tile *tile, int64_t count, int64_t wanted, float *bars);
    /* Multiplies the scores of the centres `ids`, or of the first `count`, by those centres'
     * factors. */
    void (*scale_scores)(ckm_tile *tile, const int32_t *ids, int64_t count, const float *factors);

    /* ---- boxes.inc ---- */
    ckm_interval (*span)(const float *values, int64_t count);
    /* The cell of each row, for d columns of `count` >= tile_rows values. */
    void (*find_cells)(const ckm_axis *axes, int64_t d, const float *columns, int64_t count,
                       int32_t *cells);
    /* The tile holds the middles of boxes with these half sides, ranked against the centres `ids`.
     * Lists each centre, by its id, with the boxes in which it may be no more than `lead` times as
     * far from some row as the nearest one. Returns the number of hits. */
    int64_t (*sift)(const ckm_panel *panel, const int32_t *ids, int64_t count, const ckm_tile *tile,
                    const float *halves, float lead, ckm_hit *hits);
    /* Writes the best of the centres `ids` for a tile's columns, and compares them with the old.
     * `slack` covers every row, and none is far. */
    ckm_relabelled (*relabel)(const ckm_panel *panel, const int32_t *ids, int64_t count,
                              const float *columns, float slack, const int32_t *old,
                              int32_t *labels);

    /* ---- prices.inc ---- */
    /* Makes each score weights[lane] x score + prices[position]. */
    void (*add_prices)(ckm_tile *tile, int64_t count, const float *weights, const float *prices);
    /* Lowers edges[label * width + position] to the least that the score allows, less own[lane]. */
    void (*lower_edges)(const ckm_tile *tile, int64_t count, float error, const float *own,
                        float *edges, int64_t width);
    /* The first position from `first` on at which a + b is below the bar, or else `count`. */
    int64_t (*next_below)(const double *a, const double *b, int64_t first, int64_t count,
                          double bar);
    /* From tile->exact: writes each lane's cheapest position, and makes each score what its
     * position costs more. Of equal costs the nearer centre wins, and then the first. */
    void (*price_exactly)(ckm_tile *tile, int64_t count, const ckm_exact_prices *prices);
    /* Lowers a cluster's edges to the moves of one of its rows, which is then their witness. */
    void (*admit_row)(const ckm_mover *mover, int64_t count, double *values, int32_t *witnesses);

    /* ---- means.inc. The stride is a multiple of CKM_FILTER_PADDING. ---- */
    /* The squared distances from a row to the means `ids`. */
    void (*measure_means)(const float *row, const float *means, int64_t stride, const int32_t *ids,
                          int64_t count, float *distances);
    /* Moves a mean by this share of the way to a row. */
    void (*pull_mean)(float *mean, const float *row, int64_t stride, float share);

    /* ---- mixed.inc ---- */
    /* Writes the sums of squared or absolute differences from d columns of rows to k centres,
     * `size` doubles apart. `values` has NaN where a cell is missing, and is overwritten. `scales`
     * is room of its size. */
    void (*sum_losses)(double *values, double *scales, const double *scale, int64_t d,
                       const double *centers, int64_t k, int64_t size, bool absolute,
                       double *costs);
    /* For each cell that is not NaN, adds weight x (cell - anchor) x scale to its column's sum, and
     * the weight to its column's weight. */
    void (*add_present)(const double *row, const double *anchor, const double *scale, int64_t d,
                        double weight, double *sums, double *weights);
    /* Adds gamma for each code in m columns of rows, of 8 or 32 bits, that is neither 0 nor the
     * centre's. */
    void (*add_mismatches)(const void *columns, bool are_bytes, int64_t m, const uint32_t *modes,
                           int64_t k, double gamma, double *costs);

    /* ---- sites.inc. Distances lie in rows of CKM_SITE_LANES. ---- */
    double (*site_distance)(const ckm_sites *sites, int64_t payer, int64_t medoid);
    /* One row of distances for each of the others. `out` has room for a whole batch. Either the
     * lanes pay and the others are medoids, or the reverse. */
    void (*measure_sites)(const ckm_sites *sites, const int32_t *lanes, const int32_t *others,
                          int64_t count, bool lanes_pay, double *out);
    /* For a new medoid in each lane, adds what the payers at these positions would gain by it, and
     * to each cluster's row of `reliefs` how much less they would then miss their own. */
    void (*weigh_swaps)(const double *distances, const ckm_payer *payers, const int32_t *positions,
                        int64_t count, double *gains, double *reliefs);
    /* Updates four rows: each lane's lowest and next distance, and their positions from `first`. */
    void (*lowest_two)(const double *distances, int64_t first, int64_t count, double *lowest);

    /* ---- cuts.inc. Cuts in [low, high] lie left of the pivot, and positions right of it. ---- */
    /* The first cut that is cheapest for a position, and its cost, less what the right side costs.
     */
    int64_t (*best_cut)(const ckm_sides *sides, int64_t low, int64_t high, int64_t position,
                        double *least);
    /* The same for CKM_CUTS_AT_ONCE positions in a row. */
    void (*best_cuts)(const ckm_sides *sides, int64_t low, int64_t high, int64_t first,
                      double *least, double *cuts);

    /* ---- projection.inc ---- */
    /* Writes count + 1 columns for the rows in tile->untransposed: their products with the basis,
     * and then the root of what that leaves of their squared lengths, raised by `error`. The scores
     * are lost. */
    void (*project)(const ckm_panel *basis, int64_t count, float error, ckm_tile *tile,
                    float *columns);
    /* Fills code_columns with int16 copies of so many pairs of columns, at half the scale that the
     * lengths ask for. NULL where there is no coder for them. */
    void (*encode_columns)(int64_t pairs, ckm_tile *tile);

    /* ---- bounds.inc. Lists need room for CKM_MAX_LANES entries past their end. Widths are whole
     * tiles of the largest size. ---- */
    /* Loosens the rows' bounds by the motion, and lists those whose label is now in doubt. */
    int64_t (*loosen)(const ckm_motion *motion, const int32_t *labels, float *upper, float *lower,
                      int64_t count, int32_t *doubtful);
    /* Lists the positions where two arrays differ. */
    int64_t (*differences)(const int32_t *a, const int32_t *b, int64_t count, int32_t *positions);
    /* Writes lower bounds on the scores' squared distances to separations[position * width +
     * lane]. */
    void (*store_separations)(const ckm_tile *tile, int64_t count, float error, float *separations,
                              int64_t width);
    /* From one centre's squared separations: the largest drift within `reach` (squared), and the
     * smallest squared separation to a centre that drifted more. */
    void (*local_motion)(const float *separations, const float *drifts, int64_t width, float reach,
                         float *rival, float *clear);
    /* Marks, a bit for each, the separations not above `reach`. Returns the smallest of the
     * others. */
    float (*mark_near)(const float *separations, int64_t width, float reach, uint32_t *marks);
    /* Lists the marked positions and clears the marks. */
    int64_t (*list_marks)(uint32_t *marks, int64_t width, int32_t *ids);

    /* ---- byte_bounds.inc, with the same lists and widths ---- */
    /* Lays each row's ruler, and writes a lower bound on each scored distance to byte_bounds[row *
     * width + position]. */
    void (*store_byte_bounds)(const ckm_tile *tile, int64_t count, float error, uint32_t epoch,
                              ckm_ruler *rulers, uint8_t *byte_bounds, int64_t width);
    /* Marks and counts the centres whose bound, less their path, is not above `upper`. *lowest is
     * the least of the others. */
    int64_t (*mark_rivals)(const uint8_t *byte_bounds, ckm_ruler ruler, const float *paths,
                           int64_t width, float upper, uint32_t *marks, float *lowest);
} ckm_kernels;

extern const ckm_kernels ckm_kernels_portable, ckm_kernels_avx2, ckm_kernels_avx512,
    ckm_kernels_neon;

/* The kernels for integer copies of one size (copies.inc). They have tables of their own, since
 * some CPUs have instructions for them alone. */
struct ckm_coder {
    int size; /* of a code, in bytes */
    /* Writes the codes of `count` floats, and replaces *length as ckm_single_row describes. */
    ckm_rounding (*encode)(const float *values, int64_t count, bool is_center, float *length,
                           void *codes);
    /* Fills code_columns from tile->untransposed, whose copies have so many bytes. */
    void (*pack)(int64_t bytes, ckm_tile *tile);
    /* As `score` above, for a tile that is packed. */
    void (*score)(const ckm_panel *panel, const int32_t *ids, int64_t count, ckm_tile *tile);
    /* Leaves a packed tile's products with a panel whose lengths are zero, in place of scores. */
    void (*multiply)(const ckm_panel *panel, int64_t count, ckm_tile *tile);
    void (*score_row)(const ckm_panel *panel, const ckm_single_row *row, const int32_t *ids,
                      int64_t count, float *scores);
    /* Bytes only: makes the values keep x values + factor x a row's codes. */
    void (*blend)(float *values, float keep, const void *codes, float factor, int64_t count);
    /* Bytes only: writes again the codes that `encode` gave a row of int8 or uint8, from the row
     * itself and its unit. The frame must allow float arithmetic. */
    void (*recode)(const ckm_frame *frame, const void *row, int type, float unit, void *codes);
};

typedef struct {
    ckm_coder bytes, int16s; /* the second has a size of 0 where it is no faster than floats */
    double byte_speed;       /* how much faster bytes multiply than int16s, or else floats */
} ckm_coders;

extern const ckm_coders ckm_coders_portable, ckm_coders_avx2, ckm_coders_avx2_vnni,
    ckm_coders_avx512, ckm_coders_avx512_vnni, ckm_coders_neon, ckm_coders_neon_dot;

/* NULL if CKMEANS_ISA names a set that cannot run. */
const ckm_kernels *ckm_choose_kernels(void);
const ckm_coders *ckm_choose_coders(void);

#endif
