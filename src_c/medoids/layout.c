/* Sites as rows: what one of them costs at a medoid, and what it is as a medoid. */
#include "medoids/medoids.h"

static double cell(const ckm_rows *rows, int64_t row, int64_t column) {
    (void)column;
    return ckm_site_of(rows, row);
}

static double distance(const ckm_rows *rows, const ckm_frame *frame, int64_t row,
                       const double *point) {
    (void)frame;
    return rows->kernels->site_distance(&ckm_sites_of(rows)->sites, ckm_site_of(rows, row),
                                        (int64_t)*point);
}

/* A row that may not be a medoid stands for the nearest that may. */
static void load(const ckm_rows *rows, int64_t row, double *point) {
    const ckm_site_rows *self = ckm_sites_of(rows);
    double least = INFINITY;
    *point = ckm_site_of(rows, row);
    if (!self->candidates || self->is_candidate[ckm_site_of(rows, row)]) return;
    if (self->homes) *point = self->homes[ckm_site_of(rows, row)];
    for (int64_t i = 0; !self->homes && i < self->n_candidates; i++) {
        double candidate = self->candidates[i], cost = distance(rows, NULL, row, &candidate);
        if (cost < least) *point = candidate;
        least = CKM_MIN(cost, least);
    }
}

static ckm_entries entries(const ckm_rows *rows, int64_t row) {
    (void)row;
    return (ckm_entries){.count = rows->d};
}

static void prefetch(const ckm_rows *rows, int64_t row) {
    (void)rows;
    (void)row;
}

static void gather(ckm_context *context, const ckm_rows *rows, const int64_t *picks, int64_t count,
                   ckm_storage *copy) {
    ckm_site_rows *subset = CKM_NEW(context, ckm_site_rows, 1);
    int32_t *numbers = CKM_NEW(context, int32_t, count);
    if (context->status) return;
    *subset = *ckm_sites_of(rows);
    for (int64_t i = 0; i < count; i++) numbers[i] = ckm_site_of(rows, picks[i]);
    subset->numbers = numbers;
    copy->values = subset;
}

static void annotate(const ckm_frame *frame, double *point) {
    (void)frame;
    (void)point;
}

/* Medoids that are only columns of a matrix have no distance between them. */
static double point_distance(const ckm_rows *rows, const double *a, const double *b) {
    const ckm_sites *sites = &ckm_sites_of(rows)->plain;
    if (ckm_is_precomputed(sites->distance) && sites->rows.n != sites->d && !sites->stand_ins)
        return *a != *b;
    return rows->kernels->site_distance(sites, (int64_t)*a, (int64_t)*b);
}

static void own_distances(const ckm_rows *rows, const ckm_frame *frame, const ckm_tile *tile,
                          const double *points, double *out) {
    for (int lane = 0; lane < tile->count; lane++) {
        int64_t label = tile->labels[lane];
        out[lane] = tile->is_measured ? tile->exact[label * rows->kernels->tile_rows + lane]
                                      : distance(rows, frame, tile->rows[lane], points + label);
    }
}

static void place(const ckm_rows *rows, const double *points, ckm_range range, ckm_panel *panel) {
    (void)rows;
    for (int64_t c = range.begin; c < range.end; c++) panel->modes[c] = (uint32_t)points[c];
}

/* Writes out[medoid * n_payers + payer]. */
static void measure_all(const ckm_rows *rows, const int32_t *payers, int n_payers,
                        const int32_t *medoids, int64_t count, double *out) {
    ckm_site_batch batch;
    for (int lane = 0; lane < n_payers; lane += CKM_SITE_LANES)
        for (int64_t first = 0; first < count; first += CKM_SITE_BATCH) {
            int64_t size = CKM_MIN(CKM_SITE_BATCH, count - first);
            rows->kernels->measure_sites(&ckm_sites_of(rows)->sites, payers + lane, medoids + first,
                                         size, true, batch);
            for (int64_t i = 0; i < size; i++) {
                double *own = out + (first + i) * n_payers + lane;
                if (n_payers >= CKM_SITE_LANES)
                    ckm_copy(own, batch + i * CKM_SITE_LANES, CKM_SITE_LANES);
                else
                    ckm_copy(own, batch + i * CKM_SITE_LANES, n_payers);
            }
        }
}

static void measure(const ckm_rows *rows, const ckm_panel *panel, const double *points,
                    int64_t count, ckm_tile *tile) {
    int32_t payers[CKM_MAX_TILE_ROWS];
    (void)points;
    for (int lane = 0; lane < CKM_MAX_TILE_ROWS; lane++)
        payers[lane] = ckm_site_of(rows, tile->rows[lane < tile->count ? lane : 0]);
    measure_all(rows, payers, rows->kernels->tile_rows, (const int32_t *)panel->modes, count,
                tile->exact);
}

static void direct(const ckm_rows *rows, const double *columns, const double *others, int64_t count,
                   double *out) {
    int32_t payers[CKM_DIRECT_ROWS], medoids[CKM_SITE_BATCH];
    CKM_ASSERT(count <= CKM_SITE_BATCH);
    for (int lane = 0; lane < CKM_DIRECT_ROWS; lane++) payers[lane] = (int32_t)columns[lane];
    for (int64_t i = 0; i < count; i++) medoids[i] = (int32_t)others[i];
    measure_all(rows, payers, CKM_DIRECT_ROWS, medoids, count, out);
}

static double pass_work(const ckm_rows *rows, int64_t k) {
    return (double)rows->n * (30 + (double)(k + 8) * ckm_sites_of(rows)->pair_work);
}

static const ckm_exact_costs costs = {
    .cell = cell,
    .point_distance = point_distance,
    .place = place,
    .measure = measure,
    .direct = direct,
    .pass_work = pass_work,
};

const ckm_layout ckm_layout_of_sites = {
    .entries = entries,
    .prefetch = prefetch,
    .load = load,
    .gather = gather,
    .annotate = annotate,
    .distance = distance,
    .own_distances = own_distances,
    .unfiltered = &costs,
};
