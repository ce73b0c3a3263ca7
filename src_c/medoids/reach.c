/* Which sites may be medoids, and which rows each can reach.
 *
 * A row pays a penalty at a medoid that is out of its reach. Times its weight, that is more than
 * all rows together can pay within reach. So a search that starts with every row in reach, and
 * keeps only what lowers the sum, ends with every row in reach. */
#include "medoids/medoids.h"

/* A row must have some weight to be heeded. This share of the largest changes no sum visibly. */
static const double LEAST_WEIGHT = 0x1p-50;

typedef struct {
    const ckm_rows *rows;
    const int32_t *payers, *sites;
    int64_t n_payers, n_sites, n_tasks;
    int32_t *nearest;
} finding;

static void find_for_some(void *job, int64_t task, int worker) {
    const finding *self = job;
    const ckm_sites *sites = &ckm_sites_of(self->rows)->sites;
    ckm_range part = ckm_piece(ckm_divide_up(self->n_payers, CKM_SITE_LANES), self->n_tasks, task);
    for (int64_t first = part.begin * CKM_SITE_LANES; first < part.end * CKM_SITE_LANES;
         first += CKM_SITE_LANES) {
        int32_t lanes[CKM_SITE_LANES];
        double lowest[4 * CKM_SITE_LANES];
        for (int lane = 0; lane < CKM_SITE_LANES; lane++)
            lanes[lane] = self->payers[CKM_MIN(first + lane, self->n_payers - 1)];
        ckm_two_nearest_sites(self->rows, lanes, self->sites, self->n_sites, lowest);
        for (int lane = 0; lane < CKM_SITE_LANES && first + lane < self->n_payers; lane++)
            self->nearest[first + lane] =
                self->n_sites && lowest[lane] <= sites->reach
                    ? self->sites[(int64_t)lowest[2 * CKM_SITE_LANES + lane]]
                    : -1;
    }
    (void)worker;
}

void ckm_find_nearest_sites(ckm_context *context, const ckm_rows *rows, const int32_t *payers,
                            int64_t n_payers, const int32_t *sites, int64_t n_sites,
                            int32_t *nearest) {
    double work = (double)n_payers * (double)(n_sites + 8) * ckm_sites_of(rows)->pair_work;
    if (!n_payers) return;
    finding self = {rows,    payers,
                    sites,   n_payers,
                    n_sites, ckm_task_count(context, ckm_divide_up(n_payers, CKM_SITE_LANES), work),
                    nearest};
    ckm_parallel(context, self.n_tasks, work, find_for_some, &self);
}

static void list_candidates(ckm_context *context, const ckm_rows *rows, ckm_site_rows *self,
                            int64_t n_sites, const ckm_options *options) {
    int32_t *listed = CKM_NEW(context, int32_t, n_sites);
    uint8_t *is_candidate = CKM_ZEROS(context, uint8_t, self->n_numbers);
    if (context->status) return;
    memset(is_candidate, !options->candidates, (size_t)n_sites);
    for (int64_t i = 0; i < options->n_candidates; i++) is_candidate[options->candidates[i]] = 1;
    for (int64_t c = 0; options->given_rows && c < options->n_fixed; c++)
        is_candidate[options->given_rows[c]] = 1;
    for (int32_t site = 0; site < n_sites; site++) {
        if (!self->sites.first_payer && ckm_is_omitted(rows, site)) is_candidate[site] = 0;
        if (is_candidate[site]) listed[self->n_candidates++] = site;
    }
    self->candidates = listed;
    self->is_candidate = is_candidate;
}

static void find_stand_ins(ckm_context *context, const ckm_rows *rows, ckm_site_rows *self) {
    int64_t n_sites = self->sites.first_payer;
    int32_t *stand_ins = CKM_ZEROS(context, int32_t, n_sites);
    double *least = CKM_NEW(context, double, n_sites);
    for (int32_t row = 0; row < rows->n && !ckm_interrupted(context, 0); row++)
        for (int64_t site = 0; site < n_sites; site++) {
            const ckm_storage *cells = &self->sites.rows;
            double cell =
                ckm_stored_value(cells, row * cells->row_step + site * cells->column_step);
            if (row && !(cell < least[site])) continue;
            least[site] = cell;
            stand_ins[site] = row;
        }
    self->sites.stand_ins = self->plain.stand_ins = stand_ins;
}

/* A row that no candidate can reach is omitted, if that is allowed. */
static void find_homes(ckm_context *context, ckm_rows *rows, ckm_site_rows *self, bool may_omit) {
    int32_t *homes = CKM_NEW(context, int32_t, self->n_numbers),
            *payers = CKM_NEW(context, int32_t, rows->n);
    uint8_t *omitted = CKM_NEW(context, uint8_t, rows->n);
    if (context->status) return;
    for (int64_t row = 0; row < rows->n; row++) payers[row] = ckm_site_of(rows, row);
    int32_t *of_rows = homes + self->sites.first_payer;
    ckm_find_nearest_sites(context, rows, payers, rows->n, self->candidates, self->n_candidates,
                           of_rows);
    if (context->status) return;
    for (int64_t row = 0; row < rows->n; row++) {
        bool is_lost = of_rows[row] < 0 && !ckm_is_omitted(rows, row);
        if (is_lost && !may_omit) ckm_fail(context, CKM_ERROR_UNREACHED);
        omitted[row] = is_lost || ckm_is_omitted(rows, row);
        rows->n_kept -= is_lost;
    }
    if (rows->n_kept < rows->n) rows->omitted = omitted;
    ckm_rows_weigh(context, rows);
    self->homes = homes;
}

static void set_penalties(ckm_context *context, ckm_rows *rows, ckm_site_rows *self) {
    double *penalties = CKM_ZEROS(context, double, self->n_numbers), total = 0, largest = 0;
    double *weights = CKM_NEW(context, double, rows->n);
    if (context->status) return;
    for (int64_t row = 0; row < rows->n; row++) {
        total += ckm_weight(rows, row);
        largest = CKM_MAX(largest, ckm_weight(rows, row));
    }
    if (!(total > 0)) ckm_fail(context, rows->n_kept ? CKM_ERROR_WEIGHTS : CKM_ERROR_UNREACHED);
    for (int64_t row = 0; row < rows->n && !context->status; row++) {
        double weight = CKM_MAX(ckm_weight(rows, row), LEAST_WEIGHT * largest);
        weights[row] = weight / rows->weight_unit;
        penalties[ckm_site_of(rows, row)] =
            2 * total / weight * (self->sites.reach > 0 ? self->sites.reach : 1);
    }
    if (rows->weights) rows->weights = weights;
    self->sites.penalties = penalties;
    rows->all_matter = true;
}

void ckm_restrict_medoids(ckm_context *context, ckm_space *space, const ckm_matrix *X,
                          const ckm_options *options, bool penalizes) {
    ckm_rows *rows = &space->rows;
    ckm_site_rows *self = CKM_NEW(context, ckm_site_rows, 1);
    if (!self) return;
    *self = *ckm_sites_of(rows);
    rows->storage.values = self;
    double reach = penalizes && options->max_distance > 0
                       ? ldexp(options->max_distance, 2 * space->exponent)
                       : INFINITY;
    if (reach < CKM_MIN(self->sites.reach, self->longest)) {
        self->sites.reach = reach;
        self->sites.beyond = self->longest;
    }
    bool is_matrix = ckm_is_precomputed(X->distance), has_barriers = self->sites.reach < INFINITY;
    if (options->candidates || self->sites.first_payer || (is_matrix && has_barriers))
        list_candidates(context, rows, self, ckm_count_sites(X), options);
    if (is_matrix && self->sites.first_payer) find_stand_ins(context, rows, self);
    if (self->sites.first_payer || (self->candidates && has_barriers))
        find_homes(context, rows, self, X->omit_nan != 0);
    if (has_barriers && penalizes) set_penalties(context, rows, self);
}
