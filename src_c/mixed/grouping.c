/* Labels, costs and empty clusters. */
#include "mixed/mixed.h"

void ckm_grouping_open(ckm_context *context, ckm_grouping *self, const ckm_table *table,
                       int32_t *labels, int64_t capacity) {
    *self = (ckm_grouping){.context = context, .table = table, .labels = labels};
    self->centers = CKM_ZEROS(context, double, capacity * table->size);
    self->costs = CKM_ZEROS(context, double, table->rows.n);
    self->withinss = CKM_NEW(context, double, capacity);
    self->members = CKM_NEW(context, int64_t, capacity);
    self->is_stale = CKM_ZEROS(context, uint8_t, capacity);
    if (!context->status) memset(labels, 0xff, (size_t)table->rows.n * sizeof *labels);
}

typedef struct {
    const ckm_grouping *grouping;
    int32_t *labels;
} labelling;

static void take_least(void *job, ckm_tile *tile, int64_t segment) {
    const labelling *self = job;
    ckm_cheapest cheapest;
    ckm_find_cheapest(self->grouping->table, tile, self->grouping->k, &cheapest);
    for (int lane = 0; lane < tile->count; lane++) {
        self->labels[tile->rows[lane]] = (int32_t)cheapest.labels[lane];
        self->grouping->costs[tile->rows[lane]] = cheapest.best[lane];
    }
    (void)segment;
}

int64_t ckm_grouping_assign(ckm_grouping *self, bool anew) {
    ckm_context *context = self->context;
    const ckm_rows *rows = &self->table->rows;
    ckm_block *mark = ckm_mark(context);
    int32_t *labels = CKM_NEW(context, int32_t, rows->n);
    if (!ckm_visit_costs(context, self->table, self->centers, self->k, take_least,
                         &(labelling){self, labels}))
        return 0;
    int64_t changes = 0;
    for (int64_t c = 0; c < self->k; c++) {
        self->withinss[c] = 0;
        self->members[c] = 0;
        self->is_stale[c] |= anew;
    }
    for (int64_t row = 0; row < rows->n; row++) {
        if (ckm_is_omitted(rows, row)) continue;
        int32_t before = self->labels[row], label = labels[row];
        double weight = ckm_weight(rows, row);
        self->labels[row] = label;
        if (weight == 0) self->costs[row] = 0;
        if (weight == 0) continue;
        self->withinss[label] += weight * self->costs[row];
        self->members[label]++;
        if (anew || before == label) continue;
        self->is_stale[before] = self->is_stale[label] = 1;
        changes++;
    }
    self->cost = 0;
    for (int64_t c = 0; c < self->k; c++) self->cost += self->withinss[c];
    if (!isfinite(self->cost)) ckm_fail(context, CKM_ERROR_OVERFLOW);
    self->work += ckm_table_work(self->table, self->k);
    ckm_release(context, mark);
    return anew ? rows->n : changes;
}

/* Each cluster offers its costliest row, so the rows that are taken differ. */
int64_t ckm_grouping_refill(ckm_grouping *self) {
    ckm_context *context = self->context;
    const ckm_table *table = self->table;
    int64_t empty = 0, refilled = 0;
    while (!context->status && empty < self->k && self->members[empty]) empty++;
    if (empty == self->k) return 0;
    ckm_block *mark = ckm_mark(context);
    ckm_ranked *offers = CKM_ZEROS(context, ckm_ranked, self->k);
    if (context->status) return 0;
    for (int64_t row = 0; row < table->rows.n; row++) {
        int32_t c = self->labels[row];
        double key = -ckm_weight(&table->rows, row) * self->costs[row];
        if (c >= 0 && self->members[c] > 1 && key < offers[c].key)
            offers[c] = (ckm_ranked){key, row};
    }
    ckm_sort_ranked(offers, self->k);
    for (; empty < self->k && offers[refilled].key < 0; empty++)
        if (!self->members[empty])
            ckm_table_load(table, offers[refilled++].index, self->centers + empty * table->size);
    ckm_release(context, mark);
    return refilled;
}
