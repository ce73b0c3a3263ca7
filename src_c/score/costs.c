/* The distance from every row to every centre, in the caller's units, for rows without a filter. */
#include "nearest/finder.h"
#include "score/score.h"

typedef struct {
    ckm_finder finder;
    void *distances;
    bool is_squared, single;
    int64_t n_tasks;
    uint8_t *overflowed; /* per task */
} transforming;

static void store(const transforming *self, int64_t at, double distance) {
    if (self->single)
        ((float *)self->distances)[at] = (float)distance;
    else
        ((double *)self->distances)[at] = distance;
}

static void measure_rows(void *job, int64_t task, int worker) {
    transforming *self = job;
    const ckm_finder *finder = &self->finder;
    const ckm_rows *rows = &finder->space->rows;
    double unit = ldexp(1, -finder->space->exponent * (self->is_squared ? 1 : 2));
    double largest = self->single ? FLT_MAX : DBL_MAX;
    ckm_tile *tile = &finder->tiles[worker];
    ckm_range part = ckm_piece(rows->n, self->n_tasks, task);
    for (int64_t row = part.begin; row < part.end; row++)
        for (int64_t c = 0; ckm_is_omitted(rows, row) && c < finder->k; c++)
            store(self, row * finder->k + c, NAN);
    while (ckm_tile_fill(finder, tile, &part.begin, part.end, NULL)) {
        ckm_tile_measure(finder, tile, NULL, finder->k);
        for (int lane = 0; lane < tile->count; lane++)
            for (int64_t c = 0; c < finder->k; c++) {
                double cost = tile->exact[c * rows->kernels->tile_rows + lane];
                double distance = (self->is_squared ? sqrt(cost) : cost) * unit;
                if (distance > largest) self->overflowed[task] = 1;
                store(self, tile->rows[lane] * finder->k + c, CKM_MIN(distance, largest));
            }
    }
}

void ckm_score_costs(ckm_context *context, const ckm_space *space, const double *centers, int64_t k,
                     bool is_squared, bool single, void *distances) {
    double work = 2 * ckm_pass_work(&space->rows, k);
    transforming self = {.distances = distances,
                         .is_squared = is_squared,
                         .single = single,
                         .n_tasks = ckm_task_count(context, space->rows.n, work)};
    self.overflowed = CKM_ZEROS(context, uint8_t, self.n_tasks);
    ckm_finder_open(context, &self.finder, space, centers,
                    (ckm_finder_options){.capacity = k, .at_once = k});
    ckm_finder_load(&self.finder, k, NULL);
    ckm_parallel(context, self.n_tasks, work, measure_rows, &self);
    if (!context->status && memchr(self.overflowed, 1, (size_t)self.n_tasks))
        ckm_fail(context, CKM_ERROR_OVERFLOW);
}
