/* The strategies, each in a file of its name. */
#ifndef CKM_STRATEGIES_H
#define CKM_STRATEGIES_H

#include "search/descend.h"
#include "search/strategy.h"

extern const ckm_strategy ckm_breathing, ckm_annealing, ckm_interchanging, ckm_relocating;

/* The rows of the searched sample, and as many again for the levels above it. Swaps on all rows
 * take at least as long as a search of some 65,000 does, however small the sample. */
static inline double ckm_rows_in_search(const ckm_rows *rows, int64_t k, const ckm_tuning *tuning) {
    double searched = CKM_MAX(tuning->least_rows, tuning->rows_per_center * (double)k);
    bool swaps_all = tuning->top_effort > 0 && !ckm_top_is_far(tuning, (double)rows->n, searched);
    double least = swaps_all ? ckm_tuned("levels.least_swapped_rows", 65536) : 0;
    return CKM_MIN((double)rows->n, CKM_MAX(2 * searched, least));
}

/* Of the strategies for free sizes that suit the loss, the one that expects the least work. */
static inline const ckm_strategy *ckm_cheapest_strategy(const ckm_loss *loss, const ckm_rows *rows,
                                                        int64_t k) {
    if (loss->interchange) return &ckm_interchanging;
    if (!ckm_annealing.suits(loss, rows)) return &ckm_breathing;
    if (!ckm_breathing.suits(loss, rows)) return &ckm_annealing;
    bool anneals = ckm_annealing.expected_work(rows, k) < ckm_breathing.expected_work(rows, k);
    return anneals ? &ckm_annealing : &ckm_breathing;
}

/* What the others take over from breathing. */
void ckm_settle_by_descent(ckm_state *state, const ckm_search *search, double work_limit);
void ckm_refine_by_descent(ckm_state *state, const ckm_search *search, double work_limit);
void ckm_polish_by_descent(ckm_state *state, const ckm_search *search, double passes);
void ckm_relax(ckm_state *state, const ckm_search *search, ckm_descent rule);

#endif
