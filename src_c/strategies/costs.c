#include "strategies/costs.h"

#include "init/init.h"
#include "refine/refine.h"
#include "rows/distinct.h"

enum { ROUGH_CENTERS = 32, ROUGH_ROWS = 8192, ROUGH_ITERATIONS = 5 };

typedef struct {
    const ckm_finder *finder;
    int32_t *costs;
} costing;

static void store_costs(void *job, const ckm_tile *tile) {
    costing *self = job;
    double distances[CKM_MAX_TILE_ROWS];
    ckm_tile_own_distances(self->finder, tile, distances);
    for (int lane = 0; lane < tile->count; lane++)
        self->costs[tile->rows[lane]] = ckm_brief(distances[lane]);
}

void ckm_measure_costs(ckm_context *context, const ckm_space *space, int64_t k, ckm_random *random,
                       int32_t *costs) {
    ckm_block *mark = ckm_mark(context);
    ckm_space few = ckm_space_of(
        space, ckm_draw_rows(context, &space->rows, CKM_MIN(ROUGH_ROWS, space->rows.n), random));
    k = ckm_count_distinct(context, &few.rows, CKM_MIN(k, ROUGH_CENTERS));
    if (context->status) return;
    ckm_state rough;
    int32_t *labels = CKM_NEW(context, int32_t, few.rows.n);
    ckm_state_open(context, &rough, &few, labels,
                   (ckm_tracker_options){.capacity = k, .keep_bounds = true});
    ckm_start(context, &few, k, (ckm_start_options){.init = CKM_INIT_PLUS_PLUS}, random,
              rough.centers);
    ckm_state_restart(&rough, k);
    ckm_lloyd(&rough, ROUGH_ITERATIONS, 0, NULL);
    ckm_finder finder;
    ckm_finder_open(context, &finder, space, rough.centers,
                    (ckm_finder_options){.capacity = k, .at_once = k});
    ckm_finder_load(&finder, k, NULL);
    ckm_finder_pass(&finder, costs, store_costs, &(costing){&finder, costs});
    ckm_release(context, mark);
}
