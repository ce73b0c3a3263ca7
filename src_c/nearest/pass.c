/* Full passes over the rows. */
#include "nearest/finder.h"

#include "runtime/tuned.h"

void ckm_finder_open_shortcuts(ckm_finder *finder, int64_t capacity, bool with_groups) {
    if (ckm_tuned("projection", 1)) ckm_projection_open(finder, capacity);
    if (with_groups && ckm_tuned("groups", 1)) ckm_groups_open(finder, capacity);
}

void ckm_finder_update_shortcuts(ckm_finder *finder, bool anew) {
    ckm_groups_update(finder, anew, ckm_projection_update(finder, 1));
}

typedef struct {
    const ckm_finder *finder;
    int32_t *labels;
    ckm_visit *visit;
    void *job;
    int64_t n_tasks;
} pass;

static void scan_part(void *job, int64_t task, int worker) {
    pass *self = job;
    const ckm_finder *finder = self->finder;
    const ckm_rows *rows = &finder->space->rows;
    ckm_tile *tile = &finder->tiles[worker];
    ckm_range part = ckm_piece(rows->n, self->n_tasks, task);
    if (!ckm_groups_are_used(finder)) {
        while (ckm_tile_fill(finder, tile, &part.begin, part.end, self->labels)) {
            ckm_tile_nearest(finder, tile, NULL, finder->k);
            self->visit(self->job, tile);
        }
        return;
    }
    for (int64_t row = part.begin; self->labels && rows->omitted && row < part.end; row++)
        if (rows->omitted[row]) self->labels[row] = -1;
    ckm_listing block = {.first_row = part.begin, .count = part.end - part.begin};
    ckm_groups_scan(finder, block, worker, self->visit, self->job);
}

void ckm_finder_pass(const ckm_finder *finder, int32_t *labels, ckm_visit *visit, void *job) {
    const ckm_rows *rows = &finder->space->rows;
    double work = ckm_pass_work(rows, finder->k);
    int64_t n_tiles = ckm_divide_up(rows->n, CKM_MAX_TILE_ROWS);
    pass self = {finder, labels, visit, job,
                 ckm_groups_are_used(finder) ? ckm_groups_tasks(finder)
                                             : ckm_task_count(finder->context, n_tiles, work)};
    ckm_parallel(finder->context, self.n_tasks, work, scan_part, &self);
}

void ckm_finder_scan(const ckm_finder *finder, ckm_listing rows, int worker, ckm_visit *visit,
                     void *job) {
    if (ckm_groups_are_used(finder)) {
        ckm_groups_scan(finder, rows, worker, visit, job);
        return;
    }
    ckm_tile *tile = &finder->tiles[worker];
    for (int64_t i = 0, tiles = 1; i < rows.count; i += tile->count, tiles++) {
        if (tiles % 64 == 0 && ckm_interrupted(finder->context, worker)) return;
        int filled = (int)CKM_MIN(finder->kernels->tile_rows, rows.count - i);
        tile->count = filled;
        for (int lane = 0; lane < filled; lane++)
            tile->rows[lane] = rows.first_row + rows.positions[i + lane];
        ckm_prefetch_tile(finder, rows.first_row, rows.positions, i, rows.count);
        ckm_tile_nearest(finder, tile, NULL, finder->k);
        visit(job, tile);
    }
}

typedef struct {
    const ckm_finder *finder;
    int32_t *labels;
    double *distances;
} labelling;

static void store_labels(void *job, const ckm_tile *tile) {
    labelling *self = job;
    for (int lane = 0, filled = tile->count; lane < filled; lane++)
        self->labels[tile->rows[lane]] = tile->labels[lane];
    if (!self->distances) return;
    double distances[CKM_MAX_TILE_ROWS];
    ckm_tile_own_distances(self->finder, tile, distances);
    for (int lane = 0; lane < tile->count; lane++)
        self->distances[tile->rows[lane]] = distances[lane];
}

void ckm_finder_label(ckm_finder *finder, int32_t *labels, double *distances) {
    ckm_finder_pass(finder, labels, store_labels, &(labelling){finder, labels, distances});
}

static void lower_distances(void *job, const ckm_tile *tile) {
    labelling *self = job;
    double distances[CKM_MAX_TILE_ROWS];
    ckm_tile_own_distances(self->finder, tile, distances);
    for (int lane = 0; lane < tile->count; lane++) {
        int64_t row = tile->rows[lane];
        double distance = distances[lane];
        if (!(distance < self->distances[row])) continue;
        self->distances[row] = distance;
        if (self->labels) self->labels[row] = tile->labels[lane];
    }
}

static void lower_to_one(void *job, int64_t task, int worker) {
    pass *self = job;
    ckm_tile *tile = &self->finder->tiles[worker];
    ckm_range part = ckm_piece(self->finder->space->rows.n, self->n_tasks, task);
    memset(tile->labels, 0, sizeof tile->labels);
    while (ckm_tile_fill(self->finder, tile, &part.begin, part.end, NULL))
        lower_distances(self->job, tile);
}

void ckm_finder_lower(ckm_finder *finder, double *nearest, int32_t *labels) {
    labelling job = {finder, labels, nearest};
    if (finder->k > 1) {
        ckm_finder_pass(finder, NULL, lower_distances, &job);
        return;
    }
    const ckm_rows *rows = &finder->space->rows;
    double work = ckm_pass_work(rows, 1);
    pass self = {
        .finder = finder, .job = &job, .n_tasks = ckm_task_count(finder->context, rows->n, work)};
    ckm_parallel(finder->context, self.n_tasks, work, lower_to_one, &self);
}
