/* Sketches of the rows' costs, by which samples are drawn (rows/sample.h). */
#ifndef CKM_SEARCH_SAMPLE_H
#define CKM_SEARCH_SAMPLE_H

#include "search/tuning.h"

/* Sketches every row under at most k centres that are fitted to a few random rows. Returns how many
 * centres that was. */
int64_t ckm_sketch_roughly(ckm_context *context, const ckm_space *space, const ckm_loss *loss,
                           int64_t k, const ckm_tuning *tuning, ckm_random *random,
                           int32_t *sketches);

/* Sketches every row at the centre of its label. Rows of clusters that are not `wanted` cost
 * nothing; NULL wants all. */
void ckm_sketch_labelled(ckm_state *state, const uint8_t *wanted, int32_t *sketches);

#endif
