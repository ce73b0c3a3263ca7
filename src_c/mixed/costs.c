/* Every row's cost for every centre. */
#include "mixed/mixed.h"

enum { SEGMENT_ROWS = 256 };

typedef struct {
    double *values, *scales; /* the tile's numbers, by column */
    uint32_t *codes;         /* and its codes, as bytes if they are bytes */
    ckm_tile tile;
} scratch;

typedef struct {
    ckm_context *context;
    const ckm_table *table;
    const double *centers;
    uint32_t *modes;
    int64_t k, n_segments;
    scratch *scratch; /* one per worker */
    ckm_costs_visit *visit;
    void *job;
} pass;

static void transpose_codes(const ckm_table *table, const ckm_tile *tile, uint32_t *out) {
    int64_t lanes = table->rows.kernels->tile_rows, m = table->m;
    int size = table->code_size;
    for (int lane = 0; lane < tile->count; lane++) {
        const void *codes = ckm_codes_of(table, tile->rows[lane]);
        uint8_t *bytes = (uint8_t *)out + lane;
        for (int64_t j = 0; size == 1 && j < m; j++) bytes[j * lanes] = ((const uint8_t *)codes)[j];
        for (int64_t j = 0; size > 1 && j < m; j++)
            out[j * lanes + lane] = ckm_read_code(codes, size, j);
    }
}

static void measure_tile(const pass *self, scratch *own) {
    const ckm_table *table = self->table;
    const ckm_kernels *kernels = table->rows.kernels;
    ckm_tile *tile = &own->tile;
    if (table->d) {
        ckm_rows_transpose(&table->rows, tile, own->values);
        kernels->sum_losses(own->values, own->scales, table->scale, table->d, self->centers,
                            self->k, table->size, table->absolute, tile->exact);
    } else {
        ckm_clear(tile->exact, self->k * kernels->tile_rows);
    }
    if (!table->m) return;
    transpose_codes(table, tile, own->codes);
    kernels->add_mismatches(own->codes, table->code_size == 1, table->m, self->modes, self->k,
                            table->gamma, tile->exact);
}

static void visit_segment(void *job, int64_t segment, int worker) {
    const pass *self = job;
    const ckm_rows *rows = &self->table->rows;
    scratch *own = &self->scratch[worker];
    ckm_range part = ckm_piece(rows->n, self->n_segments, segment);
    for (int64_t row = part.begin, tiles = 1; row < part.end; tiles++) {
        if (tiles % 32 == 0 && ckm_interrupted(self->context, worker)) return;
        int count = 0;
        for (int room = rows->kernels->tile_rows; row < part.end && count < room; row++) {
            own->tile.rows[count] = row;
            count += !ckm_is_omitted(rows, row);
        }
        if (!count) return;
        own->tile.count = count;
        measure_tile(self, own);
        self->visit(self->job, &own->tile, segment);
    }
}

int64_t ckm_visit_costs(ckm_context *context, const ckm_table *table, const double *centers,
                        int64_t k, ckm_costs_visit *visit, void *job) {
    int64_t lanes = table->rows.kernels->tile_rows, d = table->d, m = table->m;
    ckm_block *mark = ckm_mark(context);
    pass self = {
        .context = context, .table = table, .centers = centers, .k = k, .visit = visit, .job = job};
    self.n_segments = ckm_clamp(table->rows.n / SEGMENT_ROWS, 1, CKM_MOST_SEGMENTS);
    self.modes = CKM_NEW(context, uint32_t, k *m);
    self.scratch = CKM_NEW(context, scratch, context->n_threads);
    for (int worker = 0; worker < context->n_threads && !context->status; worker++) {
        scratch *own = &self.scratch[worker];
        own->values = CKM_ZEROS(context, double, d *lanes);
        own->scales = CKM_NEW(context, double, d *lanes);
        own->codes = CKM_ZEROS(context, uint32_t, m *lanes);
        own->tile.exact = CKM_NEW(context, double, k *lanes);
    }
    if (context->status) return 0;
    for (int64_t c = 0; c < k; c++)
        for (int64_t j = 0; j < m; j++)
            self.modes[c * m + j] = (uint32_t)centers[c * table->size + d + j];
    ckm_parallel(context, self.n_segments, ckm_table_work(table, k), visit_segment, &self);
    ckm_release(context, mark);
    return context->status ? 0 : self.n_segments;
}
