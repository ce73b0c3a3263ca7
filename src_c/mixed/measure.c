/* Rows against given centres, in the caller's units. */
#include "mixed/mixed.h"

typedef struct {
    const ckm_table *table;
    int64_t k;
    int32_t *labels;
    void *out;
    bool overflowed[CKM_MOST_SEGMENTS];
} measuring;

static void check_range(ckm_context *context, const measuring *self) {
    for (int segment = 0; segment < CKM_MOST_SEGMENTS; segment++)
        if (self->overflowed[segment]) ckm_fail(context, CKM_ERROR_OVERFLOW);
}

static void label_tile(void *job, ckm_tile *tile, int64_t segment) {
    measuring *self = job;
    ckm_cheapest cheapest;
    ckm_find_cheapest(self->table, tile, self->k, &cheapest);
    for (int lane = 0; lane < tile->count; lane++) {
        self->labels[tile->rows[lane]] = (int32_t)cheapest.labels[lane];
        if (!self->out) continue;
        double cost = ckm_table_unscale(self->table, cheapest.best[lane]);
        ((double *)self->out)[tile->rows[lane]] = cost;
        if (!isfinite(cost)) self->overflowed[segment] = true;
    }
}

void ckm_assign_mixed(ckm_context *context, const ckm_table *table, const double *centers,
                      int64_t k, int32_t *labels, double *costs) {
    measuring self = {.table = table, .k = k, .labels = labels, .out = costs};
    for (int64_t row = 0; table->rows.omitted && row < table->rows.n; row++) {
        labels[row] = -1;
        if (costs) costs[row] = NAN;
    }
    ckm_visit_costs(context, table, centers, k, label_tile, &self);
    check_range(context, &self);
}

static void store(const measuring *self, int64_t at, double distance) {
    if (self->table->rows.single)
        ((float *)self->out)[at] = (float)distance;
    else
        ((double *)self->out)[at] = distance;
}

static void measure_tile(void *job, ckm_tile *tile, int64_t segment) {
    measuring *self = job;
    const ckm_table *table = self->table;
    double unit = ldexp(1, -table->exponent), largest = table->rows.single ? FLT_MAX : DBL_MAX;
    for (int lane = 0; lane < tile->count; lane++)
        for (int64_t c = 0; c < self->k; c++) {
            double cost = tile->exact[c * table->rows.kernels->tile_rows + lane];
            double distance = (table->absolute ? cost : sqrt(cost)) * unit;
            if (distance > largest) self->overflowed[segment] = true;
            store(self, tile->rows[lane] * self->k + c, CKM_MIN(distance, largest));
        }
}

void ckm_transform_mixed(ckm_context *context, const ckm_table *table, const double *centers,
                         int64_t k, void *distances) {
    measuring self = {.table = table, .k = k, .out = distances};
    for (int64_t row = 0; row < table->rows.n; row++)
        for (int64_t c = 0; ckm_is_omitted(&table->rows, row) && c < k; c++)
            store(&self, row * k + c, NAN);
    ckm_visit_costs(context, table, centers, k, measure_tile, &self);
    check_range(context, &self);
}
