/* The distance from every row to every centre, by direct differences in double. */
#include "score/score.h"

enum { BLOCK = 32 }; /* centres whose distances to a tile stay in cache */

typedef struct {
    const ckm_space *space;
    const double *centers;
    double *scaled, *scratch;
    double unscale;
    int64_t k, n_tasks, scratch_size;
    void *distances;
    uint8_t *overflowed; /* per task */
} table;

/* `point` is scratch. */
static double measure_extended(const table *self, int64_t row, int64_t center, double *point) {
    const ckm_space *space = self->space;
    if (ckm_is_omitted(&space->rows, row)) return NAN;
    space->rows.layout->load(&space->rows, row, point);
    ckm_extended extended =
        ckm_extended_distance(space, point, self->centers + center * space->rows.stride);
    return ldexp(sqrt(extended.fraction), extended.exponent);
}

/* Takes a distance in exact space, and returns whether it fits its type in the caller's units. */
CKM_INLINE bool store(const table *self, int64_t row, int64_t center, double scaled,
                      double *point) {
    bool is_sound = scaled >= sqrt(CKM_LEAST_EXACT) && scaled <= DBL_MAX;
    double distance =
        is_sound ? scaled * self->unscale : measure_extended(self, row, center, point);
    if (self->space->rows.single)
        ((float *)self->distances)[row * self->k + center] = (float)distance;
    else
        ((double *)self->distances)[row * self->k + center] = distance;
    return !(distance > (self->space->rows.single ? FLT_MAX : DBL_MAX));
}

static bool fill_one_by_one(const table *self, ckm_range range, double *point) {
    const ckm_space *space = self->space;
    bool fits = true;
    for (int64_t c = 0; c < self->k; c++)
        for (int64_t row = range.begin; row < range.end; row++) {
            double squared = ckm_is_omitted(&space->rows, row)
                                 ? NAN
                                 : ckm_distance(space, row, self->centers + c * space->rows.stride);
            fits &= store(self, row, c, sqrt(squared), point);
        }
    return fits;
}

static bool fill_together(const table *self, ckm_range range, double *point) {
    const ckm_space *space = self->space;
    int64_t d = space->rows.d, size = range.end - range.begin;
    double *columns = point + space->rows.stride, distances[BLOCK * CKM_DIRECT_ROWS];
    bool fits = true;
    for (int64_t lane = 0; lane < size; lane++) {
        ckm_load_row(space, range.begin + lane, point);
        if (ckm_is_omitted(&space->rows, range.begin + lane)) point[0] = NAN;
        ckm_scale_point(space, point, columns + lane, CKM_DIRECT_ROWS);
    }
    for (int64_t begin = 0; begin < self->k; begin += BLOCK) {
        int64_t count = CKM_MIN(BLOCK, self->k - begin);
        space->rows.kernels->direct(columns, self->scaled + begin * d, count, d, distances);
        for (int64_t lane = 0; lane < size; lane++)
            for (int64_t c = 0; c < count; c++)
                fits &= store(self, range.begin + lane, begin + c,
                              distances[c * CKM_DIRECT_ROWS + lane], point);
    }
    return fits;
}

static void fill_rows(void *job, int64_t task, int worker) {
    const table self = *(table *)job;
    const ckm_rows *rows = &self.space->rows;
    ckm_range tiles = ckm_piece(ckm_divide_up(rows->n, CKM_DIRECT_ROWS), self.n_tasks, task);
    double *scratch = self.scratch + worker * self.scratch_size;
    bool fits = true;
    for (int64_t tile = tiles.begin; tile < tiles.end; tile++) {
        ckm_range range = {tile * CKM_DIRECT_ROWS, CKM_MIN((tile + 1) * CKM_DIRECT_ROWS, rows->n)};
        fits &= ckm_scores_by_list(rows) ? fill_together(&self, range, scratch)
                                         : fill_one_by_one(&self, range, scratch);
    }
    self.overflowed[task] = !fits;
}

void ckm_score_distances(ckm_context *context, const ckm_space *space, const double *centers,
                         int64_t k, void *distances) {
    const ckm_rows *rows = &space->rows;
    double work = 8 * ckm_pass_work(rows, k);
    int64_t tile_d = ckm_scores_by_list(rows) ? rows->d : 0;
    table self = {.space = space, .centers = centers, .k = k, .distances = distances};
    self.unscale = ldexp(1, -space->exponent);
    self.n_tasks = ckm_task_count(context, ckm_divide_up(rows->n, CKM_DIRECT_ROWS), work);
    self.scratch_size = ckm_round_up(CKM_DIRECT_ROWS * tile_d + rows->stride, CKM_POINT_PADDING);
    self.scaled = CKM_NEW(context, double, k * tile_d);
    self.scratch = CKM_ZEROS(context, double, context->n_threads * self.scratch_size);
    self.overflowed = CKM_ZEROS(context, uint8_t, self.n_tasks);
    if (context->status) return;
    for (int64_t c = 0; tile_d && c < k; c++)
        ckm_scale_point(space, centers + c * rows->stride, self.scaled + c * tile_d, 1);
    ckm_parallel(context, self.n_tasks, work, fill_rows, &self);
    if (memchr(self.overflowed, 1, (size_t)self.n_tasks)) ckm_fail(context, CKM_ERROR_OVERFLOW);
}
