/* The caller's limits on sizes or on loads, and whether a clustering happens to meet them. */
#ifndef CKM_LIMITS_H
#define CKM_LIMITS_H

#include "assignment/assignments.h"

static inline bool ckm_limits_loads(const ckm_options *options) {
    return options->min_loads || options->max_loads;
}

static inline bool ckm_has_limits(const ckm_options *options) {
    return options->min_sizes || options->max_sizes || ckm_limits_loads(options);
}

/* The options' limits for k clusters of n rows, with at least `least` in each that is not fixed.
 * Fails if they cannot hold. */
ckm_size_limits ckm_read_limits(ckm_context *context, const ckm_options *options, int64_t k,
                                int64_t n, int64_t least);

bool ckm_limits_differ(const ckm_options *options, int64_t k);

/* Whether the labels of a state meet the limits. If `may_reorder`, the clusters are first put in
 * the order that suits the limits best, and the state must be restarted. */
bool ckm_meets_limits(ckm_state *state, const ckm_options *options, bool may_reorder);

/* Writes the offsets, in the caller's units and this order, at which the rows would give every
 * cluster its present size, whatever their weights and demands. Under limits on loads they are
 * then fitted to the labels. */
void ckm_draw_borders(ckm_state *state, bool limits_loads, const int32_t *order, double *offsets);

/* One cluster's limits, on its size or on its load. */
double ckm_low_limit(const ckm_options *options, int64_t cluster);
double ckm_high_limit(const ckm_options *options, int64_t cluster);

#endif
