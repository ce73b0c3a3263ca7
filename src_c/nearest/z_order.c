/* Sorts rows so that neighbours lie together. A grid is laid over the box of some rows, and they
 * are dealt to its cells in Z order. A crowded cell gets a grid of its own, so outliers and far
 * groups cost another round and no more. */
#include "nearest/boxes.h"

enum { ROWS_PER_CELL = 4, TOP_BITS = CKM_MOST_HALVINGS, INNER_BITS = 9, MOST_ROUNDS = 8 };
enum { CROWDED_TILES = 3, CYCLES_PER_ROW = 24, POLL_EVERY = 1 << 16 };

typedef struct {
    ckm_boxes *boxes;
    int worker;
} sorter;

/* Writes the rows in filter space, column after column. False if the call is cancelled. */
static bool read_columns(sorter self, const int32_t *order, int64_t count, float *columns) {
    const ckm_finder *finder = self.boxes->finder;
    ckm_tile *tile = &finder->tiles[self.worker];
    int64_t lanes = finder->kernels->tile_rows;
    CKM_ASSERT(count >= lanes);
    tile->count = (int)lanes;
    for (int64_t next = 0; next < count; next += lanes) {
        if (next && next % POLL_EVERY == 0 && ckm_interrupted(finder->context, self.worker))
            return false;
        int64_t first = CKM_MIN(next, count - lanes); /* the last tile overlaps the one before */
        for (int64_t lane = 0; lane < lanes; lane++) tile->rows[lane] = order[first + lane];
        ckm_tile_pack(finder, tile);
        for (int64_t j = 0; j < finder->panel.d; j++)
            memcpy(columns + j * count + first, tile->columns + j * lanes,
                   (size_t)lanes * sizeof(float));
    }
    return true;
}

/* Halves the longest side again and again, for one bit of a cell's number each time. Returns the
 * number of cells, which is 1 if the rows are all alike. */
static int lay_grid(const ckm_finder *finder, const float *columns, int64_t count, int most_bits,
                    ckm_axis *axes) {
    float sides[CKM_BOX_COLUMNS] = {0};
    int n_cells = 1, d = (int)finder->panel.d;
    for (int j = 0; j < d; j++) {
        ckm_interval span = finder->kernels->span(columns + j * count, count);
        axes[j].low = CKM_MAX(span.low, -FLT_MAX / 2);
        axes[j].n_halvings = 0;
        sides[j] = CKM_MIN(span.high, FLT_MAX / 2) - axes[j].low;
    }
    if (!(sides[0] > 0 || sides[1] > 0 || sides[2] > 0)) return 1;
    while (n_cells < 1 << most_bits && (int64_t)n_cells * ROWS_PER_CELL < count) n_cells *= 2;
    for (int worth = n_cells / 2; worth; worth /= 2) {
        int longest = 0;
        for (int j = 1; j < d; j++) longest = sides[j] > sides[longest] ? j : longest;
        ckm_axis *axis = &axes[longest];
        sides[longest] /= 2;
        axis->sides[axis->n_halvings] = sides[longest];
        axis->worths[axis->n_halvings++] = (float)worth;
    }
    return n_cells;
}

/* Sorts a range of the order by cell. Returns the number of cells, or 0 if it made no grid. */
static int deal(sorter self, ckm_range range, int most_bits, int32_t *starts) {
    ckm_boxes *boxes = self.boxes;
    int64_t count = range.end - range.begin, d = boxes->finder->panel.d;
    int32_t *order = boxes->order + range.begin, *cells = boxes->labels + range.begin;
    float *columns = boxes->columns + range.begin * d;
    if (!read_columns(self, order, count, columns)) return 0;
    ckm_axis axes[CKM_BOX_COLUMNS];
    int n_cells = lay_grid(boxes->finder, columns, count, most_bits, axes);
    if (n_cells == 1) return 0;
    boxes->finder->kernels->find_cells(axes, d, columns, count, cells);

    int32_t *sorted = (int32_t *)columns;
    ckm_sort_by_label(cells, count, n_cells, starts, sorted);
    for (int64_t i = 0; i < count; i++) sorted[i] = order[sorted[i]];
    memcpy(order, sorted, (size_t)count * sizeof *order);
    return n_cells;
}

/* Sorts those of some cells that are crowded. Their `starts` count from `first`. */
static void sort_crowded(sorter self, int64_t first, const int32_t *starts, int64_t n_cells,
                         int round) {
    int32_t inner[(1 << INNER_BITS) + 1];
    int64_t crowded = CROWDED_TILES * self.boxes->finder->kernels->tile_rows;
    for (int64_t cell = 0; cell < n_cells && round < MOST_ROUNDS; cell++) {
        ckm_range own = {first + starts[cell], first + starts[cell + 1]};
        if (own.end - own.begin < crowded) continue;
        sort_crowded(self, own.begin, inner, deal(self, own, INNER_BITS, inner), round + 1);
    }
}

typedef struct {
    ckm_boxes *boxes;
    const int32_t *starts;
    int64_t n_cells, n_tasks;
} sorting;

/* A task takes the cells that start in its share of the rows. */
static void sort_share(void *job, int64_t task, int worker) {
    const sorting *self = job;
    ckm_range rows = ckm_piece(self->boxes->n, self->n_tasks, task);
    int64_t begin = 0, end;
    while (self->starts[begin] < rows.begin) begin++;
    for (end = begin; self->starts[end] < rows.end;) end++;
    sort_crowded((sorter){self->boxes, worker}, 0, self->starts + begin, end - begin, 1);
}

void ckm_sort_neighbors(ckm_boxes *self) {
    ckm_context *context = self->finder->context;
    const ckm_rows *rows = &self->finder->space->rows;
    ckm_block *mark = ckm_mark(context);
    int32_t *starts = CKM_NEW(context, int32_t, CKM_MIN(self->n, 1 << TOP_BITS) + 1);
    if (context->status) return;
    for (int64_t row = 0, at = 0; row < rows->n; row++)
        if (!ckm_is_omitted(rows, row)) self->order[at++] = (int32_t)row;
    double work = CYCLES_PER_ROW * (double)self->n;
    sorting job = {self, starts, deal((sorter){self, 0}, (ckm_range){0, self->n}, TOP_BITS, starts),
                   ckm_task_count(context, self->n, work)};
    if (job.n_cells) ckm_parallel(context, job.n_tasks, work, sort_share, &job);
    ckm_release(context, mark);
}
