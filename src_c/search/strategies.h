/* The strategies, each in a file of its name. */
#ifndef CKM_STRATEGIES_H
#define CKM_STRATEGIES_H

#include "search/descend.h"
#include "search/strategy.h"

extern const ckm_strategy ckm_breathing, ckm_annealing, ckm_interchanging, ckm_relocating;

/* The rows of the searched sample, as many again for the levels above it, and what swaps on all
 * rows amount to unless those are far more. Those start from a good answer, and so count half. */
static inline double ckm_rows_in_search(const ckm_rows *rows, int64_t k, const ckm_tuning *tuning) {
    double searched = CKM_MAX(tuning->least_rows, tuning->rows_per_center * (double)k);
    double on_top = ckm_top_is_far(tuning, (double)rows->n, searched) ? 0 : tuning->top_effort;
    return CKM_MIN((double)rows->n, (2 + on_top / 2) * searched);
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
