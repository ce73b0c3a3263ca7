/* What the search asks of the loss of k-medoids. */
#include "medoids/medoids.h"
#include "state/summed.h"

/* Under limits two clusters could gain by sharing a medoid. The later one gets the nearest site
 * that is free. */
static void part_twins(ckm_state *state, double *medoids) {
    const ckm_site_rows *self = ckm_sites_of(state->rows);
    int64_t count = self->candidates ? self->n_candidates : state->rows->n;
    ckm_block *mark = ckm_mark(state->context);
    int32_t *owners = CKM_ZEROS(state->context, int32_t, self->n_numbers); /* counted from 1 */
    if (!owners) return;
    for (int64_t c = state->k - 1; c >= 0; c--) owners[(int64_t)medoids[c]] = (int32_t)c + 1;
    for (int32_t c = 0; c < state->k; c++) {
        int64_t shared = (int64_t)medoids[c];
        double least = INFINITY;
        for (int64_t i = 0; owners[shared] != c + 1 && i < count; i++) {
            int32_t site = self->candidates ? self->candidates[i] : ckm_site_of(state->rows, i);
            if (owners[site] || (!self->candidates && ckm_is_omitted(state->rows, i))) continue;
            double gap = state->rows->kernels->site_distance(&self->plain, shared, site);
            if (gap < least) medoids[c] = site;
            least = CKM_MIN(gap, least);
        }
        if (isfinite(least)) owners[(int64_t)medoids[c]] = c + 1;
    }
    ckm_release(state->context, mark);
}

static double find_medoids(ckm_state *state, double *medoids) {
    part_twins(state, medoids);
    return ckm_find_medoids(state->context, state->rows, state->counted, state->off_center,
                            state->k, medoids, NULL);
}

static double update(ckm_state *state) { return ckm_summed_update(state, find_medoids); }

static double total(ckm_state *state) {
    ckm_block *mark = ckm_mark(state->context);
    int32_t *labels = CKM_NEW(state->context, int32_t, state->rows->n);
    double medoid = ckm_first_free(state) ? -1 : ckm_medoid(state, 0), cost = 0;
    if (!labels) return 0;
    for (int64_t row = 0; row < state->rows->n; row++)
        labels[row] = ckm_is_omitted(state->rows, row) ? -1 : 0;
    ckm_site_rows plain = *ckm_sites_of(state->rows);
    ckm_rows rows = *state->rows;
    plain.sites = plain.plain;
    rows.storage.values = &plain;
    ckm_find_medoids(state->context, &rows, labels, &(uint8_t){1}, 1, &medoid, &cost);
    ckm_release(state->context, mark);
    return cost;
}

/* Tries the rows that are nearest to the present medoid. */
static bool recenter(const ckm_state *state, const int32_t *rows, int64_t count, double *distances,
                     double *medoid) {
    const ckm_site_rows *self = ckm_sites_of(state->rows);
    int32_t payers[CKM_SITE_BATCH] = {0}, lanes[CKM_SITE_LANES];
    double sums[CKM_SITE_LANES] = {0}, mean = 0;
    int n_lanes = 1, best = 0;
    ckm_site_batch batch;
    CKM_ASSERT(count <= CKM_SITE_BATCH);
    for (int64_t i = 0; i < count; i++) mean += distances[i];
    double near =
        count < CKM_SITE_LANES ? INFINITY : mean / (double)count * sqrt(8 / (double)count);
    for (int lane = 0; lane < CKM_SITE_LANES; lane++) lanes[lane] = (int32_t)*medoid;
    for (int64_t i = 0; i < count; i++) {
        payers[i] = ckm_site_of(state->rows, rows[i]);
        bool may_be_medoid = !self->candidates || self->is_candidate[payers[i]];
        int32_t site = may_be_medoid ? payers[i] : self->homes ? self->homes[payers[i]] : -1;
        if (site >= 0 && distances[i] <= near && n_lanes < CKM_SITE_LANES) lanes[n_lanes++] = site;
    }
    state->rows->kernels->measure_sites(&self->sites, lanes, payers, count, false, batch);
    for (int64_t i = 0; i < count; i++) {
        double weight = ckm_weight(state->rows, rows[i]);
        for (int lane = 0; lane < CKM_SITE_LANES; lane++)
            sums[lane] += weight * batch[i * CKM_SITE_LANES + lane];
    }
    for (int lane = 1; lane < n_lanes; lane++) best = sums[lane] < sums[best] ? lane : best;
    for (int64_t i = 0; best && i < count; i++) distances[i] = batch[i * CKM_SITE_LANES + best];
    *medoid = lanes[best];
    return best != 0;
}

const ckm_loss ckm_medoid_loss = {CKM_SUMMED_HOOKS, .update = update, .total = total,
                                  .recenter = recenter, .interchange = ckm_interchange};
