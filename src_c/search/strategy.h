/* A *strategy* says how the search starts, moves centres, settles and polishes. The driver, the
 * population and the levels know only this table. */
#ifndef CKM_STRATEGY_H
#define CKM_STRATEGY_H

#include "search/seed.h"
#include "search/tuning.h"

typedef struct ckm_strategy ckm_strategy;

typedef struct {
    const ckm_strategy *strategy;
    const ckm_tuning *tuning;
    double effort, tol; /* a level or a child gets only a share of the caller's effort */
    double care;        /* the caller's effort, up to 1 */
    int64_t max_iter;
    bool is_draft;   /* the centres will be refined further, so they need not converge */
    bool is_settled; /* no swap has been kept since the strategy settled them */
    bool is_trusted; /* they come from solutions that were repaired, and need no repair */
} ckm_search;

/* One attempt to improve on the best clustering so far. */
typedef struct {
    const ckm_snapshot *best;
    bool is_at_best; /* the state is that clustering; otherwise it is a failed attempt */
    int64_t depth;   /* the most centres to move */
    double noise;    /* the share by which gains and harms are raised at random */
    double work_limit;
    const double *centers; /* NULL, or k points to try in place of any move */
} ckm_attempt;

/* Each function but `open` leaves the state assigned. */
struct ckm_strategy {
    /* These two are for the choice among the strategies for free sizes. The work is in cycles, for
     * a search of all rows. */
    bool (*suits)(const ckm_loss *loss, const ckm_rows *rows);
    double (*expected_work)(const ckm_rows *rows, int64_t k);

    ckm_tuning (*tune)(const ckm_rows *rows, int64_t k);
    /* Asserts what the strategy needs of the loss, and gives the state its assignment. The state
     * must then be started or restarted. */
    void (*open)(ckm_state *state, const ckm_search *search);
    void (*start)(ckm_state *state, const ckm_search *search, int64_t k, ckm_start start,
                  ckm_random *random);
    /* Takes centres that have jumped to a local minimum, or near one. */
    void (*settle)(ckm_state *state, const ckm_search *search, double work_limit);
    /* Moves centres of the best clustering across the data, and lets them settle. Returns the
     * *stake*: the most that one centre promised to gain in a new place, or 0 if that is unknown.
     */
    double (*swap)(ckm_state *state, const ckm_search *search, ckm_attempt attempt,
                   ckm_random *random);
    /* Fits centres from a sample to the rows of a state that is not open. */
    void (*refine)(ckm_state *state, const ckm_search *search, double work_limit);
    /* Gains what small steps can, after swaps that had a budget of so many passes. */
    void (*polish)(ckm_state *state, const ckm_search *search, double passes);
};

/* The start of a strategy that has no better one: k centres as the caller asked for. */
static inline void ckm_start_plainly(ckm_state *state, const ckm_search *search, int64_t k,
                                     ckm_start start, ckm_random *random) {
    (void)search;
    ckm_seed_state(state, k, start, random);
    ckm_state_restart(state, k);
}

#endif
