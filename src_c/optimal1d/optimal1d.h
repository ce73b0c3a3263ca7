/* Exact k-means for one column, in O(n + k) memory.
 *
 *   screen.c     a histogram rules out most values as boundaries before anything is sorted
 *   sort.c       sorts what is left into distinct atoms
 *   prune.c      the bound behind the screen, repeated on the atoms while it pays
 *   penalty.c    finds a penalty per cluster at which k clusters are optimal
 *   penalized.c  the dynamic program for one penalty
 *   medians.c    the same for absolute differences, which need no screen
 *   label.c      labels the rows and measures the clusters; bic.c scores them
 *
 * A run of values with no optimal boundary inside is *contracted* to the two doubles on either side
 * of its mean. That leaves the cost of an optimal partition as it was and lowers no other, up to
 * the same constant, so the optimum of the few atoms that remain is the optimum of the column. */
#ifndef CKM_OPTIMAL1D_H
#define CKM_OPTIMAL1D_H

#include "space/space.h"

/* `space` has no divisors; `divisor` is applied to the sums of squares. Of the options, on_step is
 * read. */
void ckm_optimal_1d(ckm_context *context, const ckm_space *space, double divisor, int64_t k_low,
                    int64_t k_high, const ckm_options *options, ckm_result *result, double *bic);

/* A value, times space->frame.scale, and a positive weight. */
typedef struct {
    double value, weight;
} ckm_atom;

/* Weights are raised to this, so that their reciprocals are finite. */
#define CKM_LIGHTEST 0x1p-600

/* An interval whose weight is spread to its two ends in such a way as to keep its mean. */
typedef struct {
    double low, high, low_weight, high_weight;
} ckm_bin;

/* Consecutive atoms or bins, of which exactly one pointer is set. */
typedef struct {
    const ckm_atom *atoms;
    const ckm_bin *bins;
    int64_t count;
} ckm_sequence;

/* A stretch of a sequence up to `end`. Unless it is `open`, no optimal boundary lies inside it. */
typedef struct {
    int64_t end;
    bool open;
    ckm_bin bin;
} ckm_run;

/* The atoms that can matter for k clusters, unsorted. */
ckm_atom *ckm_screen(ckm_context *context, const ckm_space *space, int64_t k, int64_t *count);

/* Sorts, merges equal values, and returns how many remain. */
int64_t ckm_sort_atoms(ckm_context *context, ckm_atom *atoms, int64_t count);

/* Whether `count` items are enough for pruning to pay. */
bool ckm_can_prune(int64_t count, int64_t k);

/* Cuts a sequence into runs. Returns NULL if nothing can be ruled out. */
ckm_run *ckm_prune(ckm_context *context, ckm_sequence items, int64_t k, int64_t *n_runs);

/* Writes one or two atoms for a closed run, and returns how many. */
int ckm_contract(ckm_bin bin, ckm_atom *atoms);

/* Prunes sorted atoms in place for as long as it pays. Returns how many remain. */
int64_t ckm_prune_atoms(ckm_context *context, ckm_atom *atoms, int64_t count, int64_t k);

typedef struct {
    ckm_context *context;
    const ckm_atom *atoms;
    int64_t count;
    double *best; /* count + 1: the least cost plus penalties for the atoms before each position */
    int32_t *previous; /* the cut that achieves it */
    ckm_sides sides;
    struct ckm_medians *medians; /* NULL, or the cost is the sum of absolute differences */
} ckm_program;

void ckm_program_open(ckm_context *context, ckm_program *program, const ckm_atom *atoms,
                      int64_t count);
void ckm_program_solve(ckm_program *program, double penalty);

/* The parts of the program for absolute differences. */
void ckm_medians_solve(ckm_program *program, double penalty);
double ckm_medians_cost(const ckm_program *program, const int32_t *cuts, int64_t k);

/* Writes the medians of the best k clusters of one column under absolute differences. Returns k, or
 * the number of distinct values if that is less. */
int64_t ckm_optimal_medians(ckm_context *context, const ckm_space *space, int64_t k,
                            double *centers);

/* Writes the k + 1 cuts, from 0 to count >= k, of an optimal partition. Returns a penalty near
 * which k clusters are optimal. */
double ckm_partition(ckm_program *program, int64_t k, int32_t *cuts);

/* The weighted mean of some atoms, and their sum of squares about it if `cost` is not NULL. */
double ckm_atoms_mean(const ckm_atom *atoms, int64_t count, double *cost);
double ckm_partition_cost(const ckm_atom *atoms, const int32_t *cuts, int64_t k);

typedef struct {
    double center;
    double weight, offset, cost; /* weighted sums of 1, x - center and its square, scaled */
    double low, high;            /* of the rows of positive weight */
    int64_t size, members;       /* all rows; those of positive weight */
} ckm_class;

/* Labels each row with the nearest of k ascending centres, and fills in the rest of the classes. */
void ckm_label_1d(ckm_context *context, const ckm_space *space, ckm_class *classes, int64_t k,
                  int32_t *labels);

/* log_unit is the logarithm of the factor from the units of the score to the scaled ones. */
double ckm_bic(ckm_context *context, const ckm_space *space, const ckm_class *classes, int64_t k,
               double log_unit);

/* Doubles as integers in the same order, and back. */
static inline uint64_t ckm_order_key(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits ^ ((0 - (bits >> 63)) | UINT64_C(1) << 63);
}
static inline double ckm_from_order_key(uint64_t key) {
    double value;
    key ^= ((key >> 63) - 1) | UINT64_C(1) << 63;
    memcpy(&value, &key, sizeof value);
    return value;
}

#endif
