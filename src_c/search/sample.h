/* Sketches of the rows' costs, by which samples are drawn (rows/sample.h). */
#ifndef CKM_SEARCH_SAMPLE_H
#define CKM_SEARCH_SAMPLE_H

#include "search/tuning.h"

/* Sketches every row of a finder under at most k centres, which are fitted to a few random rows.
 * The finder must have room for that many, and be loaded anew afterwards. `n_drawn` is the size of
 * the smallest sample to come. Returns how many centres there were. */
int64_t ckm_sketch_roughly(const ckm_finder *of_rows, const ckm_loss *loss, int64_t k,
                           int64_t n_drawn, const ckm_tuning *tuning, ckm_random *random,
                           int32_t *sketches);

/* Sketches every row at the centre of its label. Rows of clusters that are not `wanted` cost
 * nothing; NULL wants all. */
void ckm_sketch_labelled(ckm_state *state, const uint8_t *wanted, int32_t *sketches);

#endif
