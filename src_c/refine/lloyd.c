/* Lloyd's algorithm. An iteration that changes no label leaves every mean where it was, so one test
 * of the shift covers both of the stopping rules. */
#include "refine/refine.h"

bool ckm_lloyd(ckm_state *state, int64_t max_iter, double tolerance, ckm_observer *observer) {
    for (int64_t iteration = 0; iteration < max_iter && !state->context->status; iteration++) {
        double shift = ckm_state_update(state, true);
        ckm_state_assign(state);
        bool must_end = ckm_report(observer, state, false);
        if (shift <= tolerance) return true;
        if (must_end) break;
    }
    return false;
}
