/* The assignments beyond the plain one. Each function here gives a state one of them. */
#ifndef CKM_ASSIGNMENTS_H
#define CKM_ASSIGNMENTS_H

#include "loads/loads.h"

/* The nearest centre, from one byte per row in place of bounds (margins.c). It suits millions of
 * rows whose centres are nearly final. The state must count in place, and then be restarted. */
void ckm_assign_by_margins(ckm_state *state);

/* The nearest centre among the row's own and a shortlist of `width` others (shortlisted.c). The
 * state must then be restarted. */
void ckm_assign_by_shortlists(ckm_state *state, int64_t width);

/* Whether a scan for such shortlists looks at all of k centres. */
bool ckm_looks_at_all(const ckm_rows *rows, int64_t k, int64_t width);

/* The shortlists of a state that has them. They are made anew if centres have jumped since. */
ckm_shortlists ckm_shortlists_of(ckm_state *state);

/* Says that the centres have drifted so far that the shortlists must be made anew. */
void ckm_outdate_shortlists(ckm_state *state);

/* The cheapest labels that keep k clusters within limits (limited.c). The state must then be
 * restarted. */
void ckm_assign_within(ckm_state *state, int64_t k, ckm_size_limits limits);

/* The limits of a state that has them. */
ckm_size_limits ckm_limits_of(const ckm_state *state);

/* Labels that keep the loads of k clusters within limits (loaded.c). The rows must have demands,
 * and the state must then be restarted. */
void ckm_assign_within_loads(ckm_state *state, int64_t k, const double *low, const double *high);
ckm_loader *ckm_loader_of(const ckm_state *state);

/* Goes back to the plain assignment. The labels stay until the rows are next assigned. */
static inline void ckm_assign_nearest(ckm_state *state) {
    if (state->assignment != &ckm_nearest_assignment) ckm_tracker_forget(&state->tracker, state->k);
    state->assignment = &ckm_nearest_assignment;
}

#endif
