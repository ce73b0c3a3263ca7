/* Every row's cost for every centre. */
#include "mixed/mixed.h"

enum { SEGMENT_ROWS = 256 };

typedef struct {
    ckm_cells cells;
    double *costs;
    char separation[64];
} scratch;

typedef struct {
    ckm_context *context;
    const ckm_table *table;
    int64_t k, width, n_segments;
    double *numbers; /* the centres, by column */
    void *modes;
    scratch *scratch; /* one per worker */
    ckm_costs_visit *visit;
    void *job;
} pass;

static void read_cells(const ckm_table *table, int64_t row, ckm_cells *cells) {
    int64_t count = 0, *columns = cells->columns;
    double *values = cells->values;
    table->rows.layout->load(&table->rows, row, values);
    for (int64_t j = 0, d = table->d; j < d; j++) {
        double value = values[j];
        values[count] = value;
        columns[count] = j;
        count += value == value;
    }
    cells->count = count;
}

static void visit_segment(void *job, int64_t segment, int worker) {
    const pass *self = job;
    const ckm_table *table = self->table;
    const ckm_kernels *kernels = table->rows.kernels;
    scratch *own = &self->scratch[worker];
    ckm_range part = ckm_piece(table->rows.n, self->n_segments, segment);
    for (int64_t row = part.begin; row < part.end; row++) {
        if (row % 1024 == 1023 && ckm_interrupted(self->context, worker)) return;
        if (ckm_is_omitted(&table->rows, row)) continue;
        if (table->d) {
            read_cells(table, row, &own->cells);
            kernels->sum_losses(&own->cells, self->numbers, self->k, self->width, table->absolute,
                                own->costs);
        } else {
            ckm_clear(own->costs, self->width);
        }
        if (table->m)
            kernels->add_mismatches(ckm_codes_of(table, row), table->code_size, table->m,
                                    self->modes, self->k, self->width, table->gamma, own->costs);
        self->visit(self->job, row, own->costs, segment);
    }
}

int64_t ckm_visit_costs(ckm_context *context, const ckm_table *table, const double *centers,
                        int64_t k, ckm_costs_visit *visit, void *job) {
    ckm_block *mark = ckm_mark(context);
    pass self = {.context = context,
                 .table = table,
                 .k = k,
                 .width = ckm_round_up(k, CKM_MIXED_PADDING),
                 .visit = visit,
                 .job = job};
    self.n_segments = ckm_clamp(table->rows.n / SEGMENT_ROWS, 1, CKM_MOST_SEGMENTS);
    self.numbers = CKM_ZEROS(context, double, table->d *self.width);
    self.modes = CKM_ZEROS(context, uint32_t, table->m *self.width);
    self.scratch = CKM_NEW(context, scratch, context->n_threads);
    for (int worker = 0; worker < context->n_threads && !context->status; worker++) {
        scratch *own = &self.scratch[worker];
        own->cells =
            (ckm_cells){.values = CKM_NEW(context, double, table->d), .scale = table->scale};
        own->cells.columns = CKM_NEW(context, int64_t, table->d);
        own->costs = CKM_ZEROS(context, double, self.width);
    }
    if (context->status) return 0;
    for (int64_t c = 0; c < k; c++) {
        const double *center = centers + c * table->size;
        for (int64_t j = 0; j < table->d; j++) self.numbers[j * self.width + c] = center[j];
        for (int64_t j = 0; j < table->m; j++) {
            if (table->code_size == 1)
                ((uint8_t *)self.modes)[j * self.width + c] = (uint8_t)center[table->d + j];
            else
                ((uint32_t *)self.modes)[j * self.width + c] = (uint32_t)center[table->d + j];
        }
    }
    ckm_parallel(context, self.n_segments, ckm_table_work(table, k), visit_segment, &self);
    ckm_release(context, mark);
    return context->status ? 0 : self.n_segments;
}
