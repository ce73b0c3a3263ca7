/* The numbers that several parts of the search share, and those by which a strategy steers the
 * driver. A *pass* is one assignment of all rows, and budgets are for an effort of 1. */
#ifndef CKM_TUNING_H
#define CKM_TUNING_H

#include "runtime/tuned.h"
#include "state/state.h"

/* A state holds each of its centres about this many times, in doubles. */
enum { CKM_CENTER_COPIES = 4 };

/* ---- Seeding ---- */

/* With 32 rows to a centre, starts on the SIPU sets and on blobs in 2 to 128 columns were as good
 * as those chosen on all rows. */
enum { SEED_ROWS_PER_CENTER = 32, SEED_FIRST_TARGET = 32, SEED_GROWTH = 4 };
/* A stage ends once this share is left of the cost by which its sample was drawn. */
#define SEED_LEAST_SHARE (1.0 / 16)
/* From this many centres on, a stage visits only the cells that its candidates can reach. */
enum { SEED_CELLS_FROM = 512 };
/* A pass serves one step for every so many centres chosen, so that few of its steps interact. */
enum { SEED_CENTERS_PER_STEP = 8, SEED_MOST_STEPS = 32, SEED_EXTRA_CANDIDATES = 2 };

/* ---- Descent. Tuned with the swaps. ---- */

#define MOMENTUM_LAG 1.5
#define MOST_MOMENTUM 0.9
/* A descent gives up on a goal that is more than this many iterations away at its present pace. */
#define STEPS_TO_GOAL 30
/* Ties may move rows back and forth for ever. This many steps without a gain end that. */
enum { MOST_IDLE_STEPS = 8 };
/* A loss that is not smooth meets `tol` when a step gains less than this share of tol x the cost,
 * but only after these cycles, so that small fits reach a fixed point. */
#define GAIN_PER_TOL 0.1
#define PATIENT_CYCLES 2e7

/* ---- Swaps. Tuned together, for the lowest sums in the time of one start of scikit-learn, on
 * random points, noise, wine, diabetes, breast-cancer measurements, digits, s4, a3, pixels, patches
 * and embeddings, with k from 8 up. ---- */

/* What a pass costs beyond its rows, which only tiny inputs notice. */
#define CYCLES_PER_PASS 400
/* The last descent ends when a step gains less than this share of the cost. */
#define SLOW_AT_THE_END 1e-7
/* In small clusters a descent soon sticks, and moves of single rows gain more. So there the descent
 * after a swap ends as soon as a step gains less than this share of the disturbed cost. */
#define SLOW_WHEN_SMALL 4e-2
/* If the swap is then within this share of the best cost, it gets a few passes of single moves. */
#define WORTH_MOVING_ROWS 0.05
enum { PASSES_WHEN_SMALL = 2 };
/* Shares of one cluster's mean cost, for a swap to count as progress, and of the whole, to
 * be kept. */
#define PROGRESS 1e-3
#define LEAST_GAIN 1e-10
/* Choices grow more random with each failure at the least depth. */
#define NOISE_PER_FAILURE 0.17
enum { MOST_FAILURES = 120 };
/* Swaps that lead back to the best cost count once this share of the free cycles is spent: on tiny
 * inputs, such as USArrests, a late one may still gain. */
#define PATIENT_SHARE 0.4
/* Random rows soon reach the large clusters that are to be split. A scan finds the rest. */
enum { DRAWS_PER_CENTER = 16 };
/* A loss that cannot split tries this many rows in this many clusters for each centre it adds. */
enum { SWAP_TRIALS = 3, HOSTS_PER_CENTER = 2 };

/* ---- Repair. Measured on the uneven tables of tests/uneven.py. ---- */

enum { REPAIR_TRIALS = 4, REPAIR_LEAST_ROWS = 1024, REPAIR_ROWS_PER_CENTER = 16 };
enum { REPAIR_STEPS = 2, MOST_REPAIRS = 40 };
/* The share of the cost that a round must promise to gain, and the same once the budget is spent.
 * Both rise as the effort falls. */
#define WORTH_REPAIRING 3e-3
#define WORTH_OVERRUNNING 5e-3
/* A sample has missed something if its clusters' costs fall short of those on more rows by this
 * share of the whole. Sampling noise alone gives under 0.01 on blobs and pixels. */
#define MISSED_SHARE 0.015
/* A lower effort has smaller samples and more noise, and a repair on all of millions of rows takes
 * longer than its whole search. So there the share rises, down to this effort. */
#define QUICK_EFFORT 0.1
/* Under limits, a level that costs this many times its estimate gets swaps of its own. */
#define MISLED_RATIO 1.3

/* ---- Population. Tuned on digits, wine, diabetes, s4 and random points, at k from 20 to
 * 90. ---- */

#define FOUNDER_EFFORT 0.3
#define MEMBERS_PER_ROOT_OF_CHILDREN 0.8
enum { LEAST_MEMBERS = 4, MOST_MEMBERS = 128 };
/* The share of a child's centres that may come from its second parent. */
#define MOST_INHERITED 0.6
#define CHILD_NOISE 0.5
/* Below this, in cycles for one pass, threads gain more from a child each, and a state is small. */
#define SIDE_BY_SIDE_BELOW 2e6

/* ---- Levels. Tuned on pixels, patches, blobs and noise, for sums within 0.1% of a search on all
 * rows. ---- */

#define MOST_SAMPLE_BYTES 256e6
/* A level ends when a step gains under this many times `tol` of the cost. */
#define LAST_SLOW_PER_TOL 2

/* Rows are searched as distinct rows with weights if, among this many probes, this share repeats
 * another, and then only if that at least halves their number. */
enum { DUPLICATE_PROBES = 96 };
#define DUPLICATE_SHARE 0.25

/* ---- The start of mini-batches ---- */

enum { START_BATCHES = 3, LEAST_START_ROWS = 3072 };
/* Its search gets the full effort from this many times its rows, and at least this share. */
enum { FULL_START_FROM = 64 };
#define LEAST_START_SHARE 0.1

/* ---- What differs between strategies ----
 *
 * Breathing has two columns. The first is for the sum of squares, whose passes filters and bounds
 * make cheap. The second is for any other loss, and was tuned on planted categories, penguins,
 * blobs, digits and pixels. Relocating was tuned on blobs, s4, d31 and image patches. */
typedef enum {
    CKM_BREATHING,
    CKM_UNFILTERED,
    CKM_ANNEALING,
    CKM_INTERCHANGE,
    CKM_RELOCATING
} ckm_column;

/* clang-format off */
#define CKM_NUMBERS(X)                                                                             \
    /*                      breathing   unfiltered    annealing interchange   relocating    */     \
    /* The rough centres by which samples are drawn: how many, on how many rows, in how many       \
     * steps. */                                                                                   \
    X(rough_centers,               32,           8,          32,           8,           8)         \
    X(rough_rows,                8192,         512,        8192,         512,         512)         \
    X(rough_steps,                  5,           2,           5,           2,           2)         \
    /* The searched sample has so many rows for each centre, and at least so many. Both grow       \
     * with the root of the effort, from the least effort up. */                                   \
    X(rows_per_center,            256,          64,         256,         256,          64)         \
    X(least_rows,                6144,        2048,       10000,        8192,        1024)         \
    X(least_effort,              0.01,           1,        0.01,         0.1,           1)         \
    /* In multiples of that sample: the rows from which it is drawn, the rows up to which a        \
     * search of all gets the full effort, and the next level. */                                  \
    X(sample_from,                  4,           2,           2,           2,           2)         \
    X(full_effort_up_to,            4,           1,           2,           2,           2)         \
    X(level_ratio,                  8,           8,           8,           8,           6)         \
    /* Swaps on all rows get the effort times the sample's share of them, times this. With 0 a     \
     * level only descends, for at most these passes and until a step gains this share of tol. */  \
    X(top_effort,                   4,           0,           0,           0,           0)         \
    X(level_passes,                15,          11,          15,           6,          60)         \
    X(level_slow,                 0.2,           1,         0.2,           1,           1)         \
    /* The most cycles for any one budget, and for the refinement on all rows.*/     \
    X(most_cycles,                ANY,         ANY,         ANY,        3e10,         6e9)         \
    X(top_cycles,                   0,       3.5e8,         ANY,        3e10,         6e9)         \
    /* Then all rows get so many more steps, at least one, or these cycles if that is more. */     \
    X(last_steps,                   2,           0,           0,           0,           0)         \
    X(last_cycles,                  0,         2e7,           0,         2e7,         1e6)         \
    /* The swaps' budget: passes, a share of what the first descent took, and cycles. The last     \
     * descent and the moves of single rows get shares of it on top. */                            \
    X(passes,                      36,          90,           1,           3,         180)         \
    X(share_of_first,             0.5,           0,           0,           0,           0)         \
    X(free_cycles,              1.9e6,         4e6,         2e7,         4e7,       1.2e7)         \
    X(descent_share,              0.5,           0,           0,           0,        0.05)         \
    X(moves_share,                0.3,           0,           0,           0,           0)         \
    /* Swaps go on, whatever the budget, while the last one gained this share of the cost. */      \
    X(worth_another,              ANY,         ANY,       0.004,         ANY,         ANY)         \
    /* The most steps of a descent after adding centres, and after removing them. It also ends     \
     * when a step gains less than a share of what the disturbed clusters cost. */                 \
    X(adding_steps,               1e9,           2,           0,           0,           0)         \
    X(removing_steps,             1e9,           8,           0,           0,         1e9)         \
    X(first_slow,                3e-4,        1e-3,        3e-4,        1e-3,        1e-3)         \
    X(adding_slow,             1.2e-2,        2e-3,           0,           0,           0)         \
    X(removing_slow,             4e-4,        2e-3,           0,           0,        1e-3)         \
    /* The first swap moves so many centres, plus shares of k and of its root. A failure takes     \
     * a share off that depth, and a retry has at most the last. */                                \
    X(least_depth,                  4,           2,           1,           2,           1)         \
    X(depth_per_k,                0.2,         0.2,        0.15,           0,     0.08334)         \
    X(depth_per_root,               0,           0,           0,         1.5,           0)         \
    X(shrink,                    0.03,        0.25,        0.25,         0.1,         0.5)         \
    X(retry_depth,                  5,           5,           5,         1e9,           1)         \
    /* The share by which gains and harms are raised at random. */                                 \
    X(noise,                      0.6,         0.6,           0,         0.6,         0.6)         \
    /* Where clusters are plain, swaps lead back to the best cost. So many of those end the        \
     * search. */                                                                                  \
    X(returns,                      6,          12,         ANY,          30,         ANY)         \
    /* The rows of a cluster below which moves of single rows matter. */                           \
    X(small_cluster,               52,           0,           0,           0,           0)         \
    /* The effort from which there is a population, its children for each unit, and their          \
     * effort. */                                                                                  \
    X(population_from,              3,           3,          30,           3,           3)         \
    X(children,                     4,           7,           1,           2,           4)         \
    X(child_effort,              0.04,        0.15,         0.5,         0.3,        0.15)
/* clang-format on */

typedef struct {
#define CKM_DECLARE(name, ...) double name;
    CKM_NUMBERS(CKM_DECLARE)
#undef CKM_DECLARE
    int64_t depth;         /* of the first swap, for this k */
    int64_t extra_centers; /* that a state needs room for */
    /* Whether the search on all rows starts and ends with Lloyd's algorithm run to `tol`. */
    bool converges;
    bool keeps_bounds, trusts_scores, merges_duplicates, has_limits;
} ckm_tuning;

/* Whether n rows are so many more than the searched sample that a level lies between them. */
static inline bool ckm_top_is_far(const ckm_tuning *tuning, double n, double searched) {
    return n > 2 * tuning->level_ratio * searched;
}

/* One column of the table. A benchmark knows each number as in "annealing.passes". */
ckm_tuning ckm_tuning_from(ckm_column column, int64_t k);

#endif
