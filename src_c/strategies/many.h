/* The search for many clusters, in time that hardly depends on their number. */
#ifndef CKM_MANY_H
#define CKM_MANY_H

#include "init/init.h"
#include "strategies/swap.h"

/* Whether k is large enough, for these rows, to look only at the centres near each. */
bool ckm_is_many(const ckm_rows *rows, int64_t k);

/* The room for centres that this search needs, or the swap search if they are not many. */
int64_t ckm_search_capacity(const ckm_rows *rows, int64_t k);

/* Starts and improves k clusters. It ends assigned,
 * but only approximately: widen it before trusting the labels. */
void ckm_search_many(ckm_state *state, int64_t k, ckm_start_options start, ckm_swap_options options,
                     ckm_random *random, ckm_observer *observer);

/* The same from an assigned state. */
void ckm_improve_many(ckm_state *state, ckm_swap_options options, ckm_random *random,
                      ckm_observer *observer);

#endif
