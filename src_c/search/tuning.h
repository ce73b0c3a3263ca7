/* The numbers that several parts of the search share, and those by which a strategy steers the
 * driver. A *pass* is one assignment of all rows, and budgets are for an effort of 1. */
#ifndef CKM_TUNING_H
#define CKM_TUNING_H

#include "runtime/tuned.h"
#include "state/state.h"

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

/* ---- What differs between problems ---- */

typedef struct {
    int64_t extra_centers; /* that a state needs room for */
    bool keeps_ties, keeps_bounds, trusts_scores, merges_duplicates, samples_by_count, has_limits;
    double misled_ratio;

    /* The rough centres by which samples are drawn: how many, on how many rows, in how
     * many steps. */
    int64_t rough_centers, rough_rows, rough_steps;

    /* The searched sample has this many rows for each centre, and at least so many. Both grow with
     * the root of the effort, from `least_effort` up. */
    double rows_per_center, least_rows, least_effort;
    /* In multiples of that: the rows from which a sample is drawn, and up to which a search on all
     * rows gets the full effort. */
    double sample_from, full_effort_up_to;
    /* Each level has this many times the rows of the one below. With `level_by_level` they go on up
     * to all rows; otherwise there is one between the searched sample and all. */
    double level_ratio;
    bool level_by_level;
    /* The swaps on a level get the effort times its share of searched rows times this. With 0 the
     * level only descends, for at most these passes and until a step gains this share of tol. */
    double middle_effort, top_effort, level_passes, level_slow;
    /* No budget is above the first of these, and that of all rows not above the second. */
    double most_cycles, top_cycles;
    /* After that, all rows get this many more steps, at least one, or these cycles if that
     * is more. */
    double last_steps, last_cycles;

    /* Whether the search on all rows starts and ends with Lloyd's algorithm run to `tol`. */
    bool converges;
    /* The swaps' budget: passes, a share of what the first descent took, and cycles. */
    double passes, share_of_first, free_cycles;
    /* Shares of that budget which the last descent and the moves of single rows get on top. */
    double descent_share, moves_share;
    /* Swaps go on, whatever the budget, while the last one gained this share of the cost. */
    double worth_another;
    /* The most steps of the first descent, and of those after adding and after removing centres. */
    int64_t first_steps, adding_steps, removing_steps;
    /* They end when a step gains less than this share of the cost of the disturbed clusters. Where
     * clusters overlap, a swap needs many slow steps to catch up with the best cost. */
    double first_slow, adding_slow, removing_slow;
    /* The centres that the first swap moves, and that a retry moves at most. */
    int64_t depth, retry_depth;
    double shrink; /* the share that a failure takes off the depth */
    double noise;  /* the share by which gains and harms are raised at random */
    /* Where clusters are plain, even deep swaps lead back to the best cost. This many of those
     * without progress end the search. */
    double returns;
    int64_t small_cluster; /* rows below which single moves matter */

    /* The effort from which there is a population, the children for each unit of it, and the effort
     * of each child. */
    double population_from, children, child_effort;
} ckm_tuning;

#endif
