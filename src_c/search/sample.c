#include "search/sample.h"

#include "rows/distinct.h"
#include "search/descend.h"
#include "search/seed.h"

typedef struct {
    const ckm_finder *finder;
    int32_t *sketches;
    /* For rows that have their labels: */
    const int32_t *labels;
    const uint8_t *wanted;
    int64_t n_tasks;
} sketching;

static void sketch_tile(void *job, const ckm_tile *tile) {
    const sketching *self = job;
    double costs[CKM_MAX_TILE_ROWS];
    ckm_tile_own_distances(self->finder, tile, costs);
    for (int lane = 0, filled = tile->count; lane < filled; lane++)
        self->sketches[tile->rows[lane]] = ckm_sketch(costs[lane], tile->labels[lane]);
}

/* A sketch has few digits, so where a score from bytes can be trusted the row need not be read. */
static void sketch_tile_by_bytes(void *job, const ckm_tile *tile) {
    const sketching *self = job;
    const ckm_finder *finder = self->finder;
    double unit = finder->space->frame.filter_unit;
    for (int lane = 0; lane < tile->count; lane++) {
        ckm_single_row own = ckm_row_of_lane(tile, lane);
        int32_t label = tile->labels[lane];
        float score;
        ckm_score_single_row(finder, &own, &label, 1, &score);
        bool is_trusted = own.length < CKM_FAR_ROW && score < CKM_SCORE_CEILING &&
                          score >= ckm_least_trusted(own.rounding.unit);
        double cost =
            is_trusted ? score / unit / unit : ckm_exact_distance(finder, tile->rows[lane], label);
        self->sketches[tile->rows[lane]] = ckm_sketch(cost, label);
    }
}

int64_t ckm_sketch_roughly(const ckm_finder *of_rows, const ckm_loss *loss, int64_t k,
                           int64_t n_drawn, const ckm_tuning *tuning, ckm_random *random,
                           int32_t *sketches) {
    ckm_context *context = of_rows->context;
    const ckm_space *space = of_rows->space;
    ckm_block *mark = ckm_mark(context);
    int64_t size =
        CKM_MIN(CKM_MIN((int64_t)tuning->rough_rows, ckm_divide_up(n_drawn, 4)), space->rows.n);
    ckm_space few = ckm_space_of(space, ckm_draw_rows(context, &space->rows, size, random));
    k = ckm_count_distinct(context, &few.rows, CKM_MIN(k, (int64_t)tuning->rough_centers));
    if (context->status) return 0;
    ckm_state rough;
    ckm_state_open(context, &rough, &few, loss, CKM_NEW(context, int32_t, size),
                   (ckm_tracker_options){.capacity = k, .keep_bounds = true}, false);
    ckm_seed_state(&rough, k, (ckm_start){.init = CKM_INIT_PLUS_PLUS}, random);
    ckm_state_restart(&rough, k);
    ckm_descend(&rough, ckm_lloyd((int64_t)tuning->rough_steps, 0), NULL);
    ckm_finder finder = ckm_finder_beside(of_rows, rough.centers, k);
    finder.trusts_bytes = ckm_has_bytes(&finder);
    ckm_finder_load(&finder, k, NULL);
    ckm_finder_pass(&finder, sketches, finder.trusts_bytes ? sketch_tile_by_bytes : sketch_tile,
                    &(sketching){.finder = &finder, .sketches = sketches});
    ckm_release(context, mark);
    return k;
}

static void sketch_part(void *job, int64_t task, int worker) {
    const sketching *self = job;
    ckm_tile *tile = &self->finder->tiles[worker];
    ckm_range part = ckm_piece(self->finder->space->rows.n, self->n_tasks, task);
    tile->is_measured = false;
    for (int64_t row = part.begin; row < part.end;) {
        int count = 0;
        for (int room = self->finder->kernels->tile_rows; row < part.end && count < room; row++) {
            int32_t label = self->labels[row];
            self->sketches[row] = 0;
            tile->rows[count] = row;
            tile->labels[count] = label;
            count += label >= 0 && (!self->wanted || self->wanted[label]);
        }
        tile->count = count;
        if (count) sketch_tile(job, tile);
    }
}

void ckm_sketch_labelled(ckm_state *state, const uint8_t *wanted, int32_t *sketches) {
    double work = ckm_pass_work(state->rows, 1);
    sketching self = {&state->tracker.finder, sketches, state->labels, wanted,
                      ckm_task_count(state->context, state->rows->n, work)};
    ckm_parallel(state->context, self.n_tasks, work, sketch_part, &self);
    state->work += work;
}
