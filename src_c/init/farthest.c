/* Farthest-first traversal (Gonzalez), on exact distances. A row that has a filter, and so obeys
 * the triangle inequality, is skipped when the new centre is more than twice as far from the row's
 * centre as the row is. Ties go to the first row. */
#include "init/init.h"

typedef struct {
    ckm_context *context;
    const ckm_space *space;
    const double *newest;
    int32_t label;
    double *nearest, *separations;
    int32_t *labels;
    int64_t n_tasks;
    ckm_ranked *farthest; /* per task */
} traversal;

static void add_center(void *job, int64_t task, int worker) {
    traversal *self = job;
    ckm_range part = ckm_piece(self->space->rows.n, self->n_tasks, task);
    ckm_ranked farthest = {-1, 0};
    (void)worker;
    for (int64_t row = part.begin; row < part.end; row++) {
        if (ckm_weight(&self->space->rows, row) == 0) continue;
        if (!self->label || !ckm_has_filter(&self->space->rows) ||
            self->separations[self->labels[row]] < 4.000001 * self->nearest[row]) {
            double distance = ckm_distance(self->space, row, self->newest);
            if (!self->label || distance < self->nearest[row]) {
                self->nearest[row] = distance;
                self->labels[row] = self->label;
            }
        }
        if (self->nearest[row] > farthest.key) farthest = (ckm_ranked){self->nearest[row], row};
    }
    self->farthest[task] = farthest;
}

void ckm_start_farthest(ckm_context *context, const ckm_space *space, int64_t chosen, int64_t k,
                        double *centers) {
    double work = ckm_pass_work(&space->rows, 1);
    traversal self = {.context = context,
                      .space = space,
                      .n_tasks = ckm_task_count(context, space->rows.n, work)};
    self.nearest = CKM_NEW(context, double, space->rows.n);
    self.labels = CKM_NEW(context, int32_t, space->rows.n);
    self.separations = CKM_NEW(context, double, k);
    self.farthest = CKM_NEW(context, ckm_ranked, self.n_tasks);
    for (; self.label < k - 1 && !ckm_interrupted(context, 0); self.label++) {
        self.newest = centers + self.label * space->rows.stride;
        for (int32_t c = 0; c < self.label; c++)
            self.separations[c] =
                ckm_point_distance(space, self.newest, centers + c * space->rows.stride);
        ckm_parallel(context, self.n_tasks, work, add_center, &self);
        if (context->status || self.label + 1 < chosen) continue;
        ckm_ranked farthest = self.farthest[0];
        for (int64_t task = 1; task < self.n_tasks; task++)
            if (self.farthest[task].key > farthest.key) farthest = self.farthest[task];
        ckm_load_row(space, farthest.index, centers + (self.label + 1) * space->rows.stride);
    }
}
