/* The search's constants, each with what it was measured on.
 *
 * The search is the same for every problem, but what pays depends on the price of a pass. So the
 * constants that differ are gathered in a `ckm_tuning`, of which there are five. A *pass* is one
 * assignment of all rows, and budgets are for an effort of 1. */
#ifndef CKM_TUNING_H
#define CKM_TUNING_H

#include "nearest/near.h"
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
/* Among many clusters, this many are seeded and the rest come from splits. */
enum { SEEDED_BEFORE_GROWING = 64 };

/* ---- Descent. Tuned with the swaps. ---- */

#define MOMENTUM_LAG 1.5
#define MOST_MOMENTUM 0.9
/* A descent gives up on a goal that is more than this many iterations away at its present pace. */
#define STEPS_TO_GOAL 30
/* Ties may move rows back and forth for ever. This many steps without a gain end that. */
enum { MOST_LEVEL_STEPS = 8 };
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
/* In small clusters single moves matter, so a breath hardly settles. If it comes within this share
 * of the best cost, it gets a few passes of such moves instead. */
#define SLOW_WHEN_SMALL 4e-2
#define WORTH_MOVING_ROWS 0.05
enum { PASSES_WHEN_SMALL = 2 };
/* Shares of one cluster's mean cost, for a swap to count as progress, and of the whole, to
 * be kept. */
#define PROGRESS 1e-3
#define LEAST_GAIN 1e-10
/* A search that has needed this many swaps is peeling clusters off a few large ones, at a slow and
 * steady rate. Half the usual gain is then worth another. */
enum { LONG_SEARCH = 4 };
/* Gains are taken to fall by at least this share from one swap to the next. */
#define LEAST_FALL 0.25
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

/* An exchange bisects this many clusters for each centre that it may move, and moves one while the
 * gain is above this share of the removal's price. The descent that follows makes up the rest. */
enum { TRIALS_PER_EXCHANGE = 4 };
#define LEAST_GAIN_PER_PRICE 0.7

/* ---- Repair. Measured on the uneven tables of tests/uneven.py. ---- */

enum { REPAIR_TRIALS = 4, REPAIR_LEAST_ROWS = 1024, REPAIR_ROWS_PER_CENTER = 16 };
enum { REPAIR_STEPS = 2, MOST_REPAIRS = 40 };
/* The share of the cost that a round must promise to gain. */
#define WORTH_REPAIRING 3e-3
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
/* Lists are used from this k, if a pass without them would take this many cycles. Below that the
 * whole search takes under 0.2 s anyway. */
enum { LISTS_FROM_K = 256 };
#define LISTS_FROM_CYCLES 4e6
/* They have failed if they miss this share of the cost. On patches, map points and blobs that lie
 * apart they miss under a tenth of it. */
#define MOST_MISSED_BY_LISTS 0.008
/* From this many columns, annealing on all threads ends a search with lists. In fewer, Hartigan's
 * moves gain as much in less time. Measured on patches, blobs and slices of embeddings. */
enum { ANNEALING_FROM_D = 32, SHORTLIST_WITHIN_LISTS = 3 };
/* Below this effort, a search with shortlists scans the centres only once. */
#define LEAST_EFFORT_TO_EXCHANGE 0.3
/* From this many columns, and up to this k, rows have shortlists of their own instead. Among more
 * centres the full scans that make them cost more than they save. */
enum { SHORTLISTS_FROM_D = 96, SHORTLISTS_UP_TO_K = 8192 };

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
    double least_effort_to_swap;
    /* The most steps of the first descent, and of those after adding and after removing centres. */
    int64_t first_steps, adding_steps, removing_steps;
    /* They end when a step gains less than this share of the cost of the disturbed clusters. Where
     * clusters overlap, a swap needs many slow steps to catch up with the best cost. */
    double first_slow, adding_slow, removing_slow;
    /* The centres that the first swap moves, and that a retry moves at most. */
    int64_t depth, retry_depth;
    double shrink; /* the share that a failure takes off the depth */
    double noise;  /* the share by which gains and prices are raised at random */
    /* Where clusters are plain, even deep swaps lead back to the best cost. This many of those
     * without progress end the search. */
    double returns;
    int64_t small_cluster; /* rows below which single moves matter */

    /* The effort from which there is a population, the children for each unit of it, and the effort
     * of each child. */
    double population_from, children, child_effort;

    int64_t list_width, list_room; /* 0, or rows look only at this many centres near their own */
    int64_t annealing_rounds;      /* 0, or `last_annealing` replaces the moves of such rows */

    /* 0, or each row looks only at so many that were nearest to it. The search then starts from
     * random rows, and anneals in place of each descent and once more at its end. With
     * `list_room`, those are picked among so many centres near the row's own. */
    int64_t shortlist;
    ckm_schedule annealing, last_annealing;
    /* Swaps go on, whatever the budget, while the last one gained this share of the cost, or
     * the trend of the last two promises as much in all. */
    double worth_another;
} ckm_tuning;

/* The sum of squares, whose passes the filters and bounds make cheap. */
static inline ckm_tuning ckm_tuning_with_filters(const ckm_rows *rows, int64_t k) {
    /* A few clusters of wide rows overlap, and each swap takes many steps to settle. They need more
     * passes, and get them on a smaller sample. Measured on Fashion-MNIST at k = 10 and 14. */
    double wide = CKM_MIN(CKM_MAX(ckm_counted_entries(rows) - 64, 0) / 448, 1);
    return (ckm_tuning){
        .rough_centers = 32,
        .rough_rows = 8192,
        .rough_steps = 5,
        .rows_per_center = 256,
        .least_rows = 32768 - 22528 * wide,
        .least_effort = 0.01,
        .sample_from = 4,
        .full_effort_up_to = 4,
        .level_ratio = 8,
        .top_effort = 4 - 3 * wide,
        .level_passes = 15,
        .level_slow = 0.2,
        .most_cycles = INFINITY,
        .top_cycles = 0,
        .last_steps = 2,
        .converges = true,
        .passes = 36 + wide * 600 / (double)k,
        .share_of_first = 0.5,
        .free_cycles = 1.9e6,
        .descent_share = 0.5,
        .moves_share = 0.3,
        .first_steps = INT32_MAX,
        .adding_steps = INT32_MAX,
        .removing_steps = INT32_MAX,
        .first_slow = 3e-4,
        .adding_slow = 1.2e-2,
        .removing_slow = 4e-4,
        .depth = CKM_MIN(k / 2 + 1, 4 + k / 5),
        .retry_depth = 5,
        .shrink = 0.03 + 1.5 / (double)k, /* a small k gets few swaps */
        .noise = 0.6,
        .returns = 6,
        .small_cluster = 52,
        .worth_another = INFINITY,
        .population_from = 3,
        .children = 4,
        .child_effort = 0.04,
    };
}

/* The same among many centres, with lists. Tuned on text embeddings, image patches and map points,
 * at k from 1,000 to 10,000. Many short swaps did better than a few that settle. */
static inline ckm_tuning ckm_tuning_with_lists(const ckm_rows *rows, int64_t k, double effort) {
    ckm_tuning tuning = ckm_tuning_with_filters(rows, k);
    double d = (double)rows->d;
    /* Below k = 1,000 some of the time that lists save goes to the search, to ease the step at
     * LISTS_FROM_K. In few columns they save little. */
    double bonus = 1 + CKM_MIN(d / 32, 1) * (sqrt(CKM_MAX(1000 / (double)k, 1)) - 1);
    tuning.sample_from = 2;
    tuning.middle_effort = tuning.top_effort = 1;
    tuning.last_steps = 0;
    tuning.converges = false;
    tuning.passes = CKM_MIN(15 + 0.75 * d, 40) * bonus; /* in few columns the gains fade sooner */
    tuning.share_of_first = tuning.free_cycles = 0;
    tuning.descent_share = 0.0525;
    tuning.moves_share = 0.2975;
    tuning.least_effort_to_swap = 0.15 / bonus; /* one swap is a fifth of the usual budget */
    tuning.first_steps = tuning.adding_steps = tuning.removing_steps = 2;
    tuning.first_slow = 0;
    tuning.removing_slow = 2e-3;
    /* In many columns a cluster's cost says little of what a split would gain. So most are split,
     * and the merges undo those that gained least. */
    tuning.depth = (int64_t)(CKM_MIN(CKM_MAX(sqrt(d) / 16, 1.0 / 6), 1) * (double)k);
    tuning.shrink = 0.25;
    tuning.noise = 0;
    tuning.returns = INFINITY;
    tuning.small_cluster = 0;
    tuning.population_from = 30;
    tuning.children = 1;
    tuning.child_effort = 0.5;
    /* In many columns a row's best centre is further down the list of its own. Passes of single
     * moves are few, and repay longer lists. */
    double width = CKM_MAX(CKM_MIN(8 + 2 * d, 32), CKM_MIN(floor(d / 4), 96));
    width *= sqrt(sqrt(CKM_MIN(effort * bonus, 16)));
    tuning.list_width = ckm_clamp((int64_t)width, 8, CKM_MIN(k / 4, 256));
    tuning.list_room = CKM_MIN(5 * tuning.list_width / 2, 256);
    if (rows->d >= ANNEALING_FROM_D)
        tuning.annealing_rounds = 1 + (int64_t)sqrt(CKM_MIN(effort, 30));
    tuning.last_annealing = (ckm_schedule){4, 3, 0};
    return tuning;
}

/* The same among many centres in many columns, with shortlists. A pass is then a full scan, and all
 * else is cheap beside it. Tuned on text embeddings, Fashion-MNIST and tf-idf, at k from 300 to
 * 4,000. */
static inline ckm_tuning ckm_tuning_with_shortlists(const ckm_rows *rows, int64_t k,
                                                    double effort) {
    ckm_tuning tuning = ckm_tuning_with_lists(rows, k, effort);
    tuning.list_width = tuning.list_room = tuning.annealing_rounds = 0;
    tuning.shortlist = effort >= LEAST_EFFORT_TO_EXCHANGE && effort < 3
                           ? 6
                           : 8; /* with no swap, a row needs more choice */
    tuning.annealing = (ckm_schedule){effort < 3 ? 2 : 3, 7, 3};
    tuning.last_annealing = (ckm_schedule){effort < 3 ? 3 : 4, 3, 0};
    tuning.first_steps = 12;
    tuning.first_slow = 1e-3;
    tuning.passes = 2.5;
    tuning.worth_another = 0.012;
    tuning.descent_share = tuning.moves_share = 0;
    tuning.least_effort_to_swap = LEAST_EFFORT_TO_EXCHANGE;
    tuning.depth = k / 7;
    if (ckm_scores_by_list(rows)) {
        /* Among 1,000 centres, lists saved no more time than a lower effort would have. */
        tuning.list_room = k >= 8 * CKM_LONGEST_LIST ? CKM_LONGEST_LIST : 0;
        if (!tuning.list_room) return tuning;
        tuning.shortlist = CKM_MAX(tuning.shortlist, 7);
        tuning.last_annealing.sweeps = 4;
        tuning.passes = 4;
        return tuning;
    }
    /* Sparse rows are cheap to measure, and a random one is a poorer centre. */
    tuning.shortlist = 10;
    tuning.annealing = (ckm_schedule){4, 12, 3};
    tuning.last_annealing.sweeps = effort < LEAST_EFFORT_TO_EXCHANGE ? 2 : 4;
    tuning.passes = 4.5;
    tuning.depth = k / 4;
    return tuning;
}

/* Whether the search's rows look at only some of the centres. */
static inline bool ckm_prunes_centers(const ckm_tuning *tuning) {
    return tuning->list_width || tuning->shortlist;
}

/* A loss without a filter, whose every pass measures all pairs. Tuned on planted categories,
 * penguins, blobs, digits and pixels, with medians and with missing cells. */
static inline ckm_tuning ckm_tuning_without_filter(const ckm_rows *rows, int64_t k) {
    ckm_tuning tuning = ckm_tuning_with_filters(rows, k);
    tuning.rough_centers = 8;
    tuning.rough_rows = 512;
    tuning.rough_steps = 2;
    tuning.rows_per_center = 64;
    tuning.least_rows = 2048;
    tuning.least_effort = 1;
    tuning.sample_from = 2;
    tuning.full_effort_up_to = 1;
    tuning.top_effort = 0;
    tuning.level_passes = 11;
    tuning.level_slow = 1;
    tuning.top_cycles = 3.5e8;
    tuning.last_steps = 0;
    tuning.last_cycles = PATIENT_CYCLES;
    tuning.converges = false;
    tuning.passes = 90 * CKM_MAX(1 - (double)rows->d / 100, 0.35);
    tuning.share_of_first = 0;
    tuning.free_cycles = 4e6;
    tuning.descent_share = tuning.moves_share = 0;
    tuning.adding_steps = 2;
    tuning.removing_steps = 8;
    tuning.first_slow = 1e-3;
    tuning.adding_slow = tuning.removing_slow = 2e-3;
    tuning.depth = CKM_MIN(k / 2 + 1, 2 + k / 5);
    tuning.shrink = 0.25;
    tuning.returns = 12;
    tuning.small_cluster = 0;
    tuning.children = 7; /* so that seeds agree within 0.3% at an effort of 100 */
    tuning.child_effort = 0.15;
    return tuning;
}

/* Any loss under limits on sizes, where a pass solves a transportation problem. Tuned on blobs, s4,
 * d31 and image patches. */
static inline ckm_tuning ckm_tuning_within_limits(const ckm_rows *rows, int64_t k) {
    ckm_tuning tuning = ckm_tuning_without_filter(rows, k);
    tuning.least_rows = 1024;
    tuning.full_effort_up_to = 2;
    tuning.level_ratio = 6;
    tuning.level_by_level = true;
    tuning.level_passes = 60;
    tuning.most_cycles = tuning.top_cycles = 6e9;
    tuning.last_cycles = 1e6;
    tuning.passes = 180;
    tuning.free_cycles = 1.2e7;
    tuning.descent_share = 0.05;
    tuning.removing_steps = INT32_MAX;
    tuning.removing_slow = 1e-3;
    tuning.depth = 1 + k / 12;
    tuning.retry_depth = 1;
    tuning.shrink = 0.5;
    tuning.returns = INFINITY;
    tuning.children = 4;
    return tuning;
}

#endif
