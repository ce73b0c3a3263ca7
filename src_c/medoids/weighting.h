/* Set cover by row weighting local search (Gao, Yao, Weise and Li, 2015). A step takes out the site
 * that is missed least, and puts in the best one for a random row that is left uncovered. Rows that
 * stay uncovered gain weight, which drives the search out of every local minimum. */
#ifndef CKM_WEIGHTING_H
#define CKM_WEIGHTING_H

#include "runtime/context.h"
#include "runtime/random.h"

typedef struct {
    int64_t score; /* the weight that it would cover, or that only it covers if it is chosen */
    int64_t changed_at;
    int32_t place; /* among the chosen ones, or -1 */
    bool is_stale; /* nothing around it has changed since it was taken out */
} ckm_cover_site;

typedef struct {
    int64_t weight;
    int32_t count, sum; /* of the chosen sites that cover it; the sum is an exclusive or */
    int32_t place;      /* among the uncovered ones */
} ckm_cover_row;

typedef struct {
    ckm_context *context;
    ckm_random random;
    int32_t n_rows, n_sites, n_fixed; /* the fixed sites are the first, and the first chosen */
    int64_t *row_starts, *site_starts;
    int32_t *of_rows, *of_sites; /* the sites of each row, and the rows of each site */
    ckm_cover_site *sites;
    ckm_cover_row *rows;
    int32_t *chosen, n_chosen, *uncovered, n_uncovered;
    int64_t n_steps;
    double work;
} ckm_set_cover;

/* Makes these the chosen sites, also after the lists have changed. The weights stay. */
void ckm_choose_sites(ckm_set_cover *cover, const int32_t *sites, int32_t count);

/* Takes out the site that is missed least. */
void ckm_drop_site(ckm_set_cover *cover);

/* Swaps sites until all rows are covered or this much work is done. Returns which. */
bool ckm_swap_sites(ckm_set_cover *cover, double work);

/* Puts in the best site for a random row that is uncovered, and returns it. */
int32_t ckm_add_site(ckm_set_cover *cover);

#endif
