/* The assignments beyond the plain one. Each function here gives a state one of them. */
#ifndef CKM_ASSIGNMENTS_H
#define CKM_ASSIGNMENTS_H

#include "nearest/near.h"
#include "sizes/sizes.h"
#include "state/state.h"

/* The nearest centre, from one byte per row in place of bounds (margins.c). It suits millions of
 * rows whose centres are nearly final. The state must count in place, and then be restarted. */
void ckm_assign_by_margins(ckm_state *state);

/* The nearest centre on a short list (listed.c), which has `width` centres now and may grow to
 * `room`. The rows must be dense and have a filter. The state must then be restarted. */
void ckm_assign_by_lists(ckm_state *state, int64_t width, int64_t room);

/* Lengthens the lists to their room. */
void ckm_lengthen_lists(ckm_state *state);

/* For each row, the `width` nearest centres on the list of its own. */
ckm_shortlists ckm_shorten_lists(ckm_state *state, int64_t width);

/* The lists, aged by one more use, or NULL if the state has another assignment. */
ckm_near *ckm_use_lists(ckm_state *state);

enum { CKM_LONGEST_SHORTLIST = 16 };

/* The nearest centre among the `width` that were nearest to the row at the last restart
 * (shortlisted.c). Unless `list_room` is 0, a restart may look at only so many centres near the
 * row's own. The state must then be restarted. */
void ckm_assign_by_shortlists(ckm_state *state, int64_t width, int64_t list_room);

/* NULL if the state has another assignment. */
const ckm_shortlists *ckm_shortlists_of(const ckm_state *state);

/* The cheapest labels that keep k clusters within limits (limited.c). The state must then be
 * restarted. */
void ckm_assign_within(ckm_state *state, int64_t k, ckm_size_limits limits);

/* The limits of a state that has them. */
ckm_size_limits ckm_limits_of(const ckm_state *state);

/* Goes back to the plain assignment. Labels are those of the old one until the next. */
static inline void ckm_assign_nearest(ckm_state *state) {
    if (state->assignment != &ckm_nearest_assignment) ckm_tracker_forget(&state->tracker, state->k);
    state->assignment = &ckm_nearest_assignment;
}

#endif
