#include "nearest/tracker.h"

#include "runtime/tuned.h"

/* Below these a strategy's bookkeeping costs about what it saves. benchmarks/sweep.py has shapes on
 * both sides of each. */
enum {
    SEPARATIONS_FROM_K = 24,
    SEPARATIONS_ROWS_PER_CENTER = 4,
    ELKAN_FROM_D = 96,
    ELKAN_FROM_ENTRIES = 14000
};
enum { SEPARATIONS_UP_TO_K = 2048 }; /* past this, filling their table costs more than groups do */
/* Sorting rows by label pays from this k (d + 6) per row of a tile. */
static const double GROUPING_FROM_WORK = 20;
static const double SEPARATIONS_MUST_SKIP = 0.25;
enum { SEPARATIONS_IDLE_UPDATES = 12, SEPARATION_ENTRIES_PER_ROW = 8 };

/* Bounds and integer copies may take as many bytes as the rows do. Of wide rows, which fill memory,
 * they may take only what a copy in bytes of floats does. */
static const double LEAST_BUDGET = 64e6, WIDE_SHARE = 0.27, LEAST_WIDE_BUDGET = 192e6;

static void open_scratch(ckm_tracker *tracker, ckm_scratch *scratch, int64_t width) {
    ckm_context *context = tracker->finder.context;
    int64_t n_rows = CKM_MIN(tracker->finder.space->rows.n, CKM_BLOCK_ROWS) + CKM_MAX_LANES;
    int64_t n_ids = width + CKM_MAX_LANES;
    scratch->doubtful = CKM_NEW(context, int32_t, 2 * n_rows + 2 * n_ids);
    scratch->marks = CKM_ZEROS(context, uint32_t, width);
    if (tracker->byte_bounds) scratch->scores = CKM_NEW(context, float, n_ids);
    if (context->status) return;
    scratch->sorted = scratch->doubtful + n_rows;
    scratch->ids = scratch->sorted + n_rows;
    scratch->starts = scratch->ids + n_ids;
}

/* Opens the ways of pruning, beyond Hamerly's, that suit the shape and fit in the budget. */
static void open_pruning(ckm_tracker *tracker, int64_t capacity, int64_t width, double budget) {
    const ckm_rows *rows = &tracker->finder.space->rows;
    if (!ckm_scores_by_list(rows)) return;
    double separation_bytes = 4 * (double)width * (double)width;
    if (capacity >= SEPARATIONS_FROM_K && capacity <= SEPARATIONS_UP_TO_K &&
        capacity * SEPARATIONS_ROWS_PER_CENTER <= rows->n && separation_bytes <= budget &&
        ckm_tuned("separations", 1)) {
        ckm_separations_open(tracker, capacity, width);
        budget -= separation_bytes;
    }
    if (rows->d >= ELKAN_FROM_D && capacity * rows->d >= ELKAN_FROM_ENTRIES &&
        ckm_tuned("byte_bounds", 1))
        ckm_elkan_open(tracker, width, budget);
}

void ckm_tracker_open(ckm_context *context, ckm_tracker *tracker, const ckm_space *space,
                      const double *centers, int32_t *labels, ckm_tracker_options options) {
    const ckm_rows *rows = &space->rows;
    int64_t width = ckm_round_up(options.capacity, CKM_MAX_TILE_ROWS);
    double cap = (double)options.max_bytes, budget = ckm_rows_bytes(rows);
    budget = rows->d < ELKAN_FROM_D ? CKM_MAX(budget, LEAST_BUDGET)
                                    : CKM_MAX(WIDE_SHARE * budget, LEAST_WIDE_BUDGET);
    if (cap > 0) budget = CKM_MIN(cap, budget);
    /* A caller who caps the bounds is short of memory, and wants no large copy of the rows.
     * Otherwise a search that steers, and so has no use for bounds, keeps as many as fit. */
    double copy_bytes = !options.copies_rows ? 0 : cap > 0 ? cap / 16 : budget;
    copy_bytes *= ckm_tuned("copies.share_of_budget", 1);
    *tracker = (ckm_tracker){.labels = labels, .budget = budget, .is_short_of_memory = cap > 0};
    ckm_finder_open(context, &tracker->finder, space, centers,
                    (ckm_finder_options){.capacity = options.capacity,
                                         .at_once = options.capacity,
                                         .ties_by_position = options.ties_by_position,
                                         .copy_bytes = copy_bytes,
                                         .copies_in_part = options.steers && cap <= 0,
                                         .use = options.has_limits    ? CKM_FOR_PRICES
                                                : options.steers      ? CKM_TO_STEER
                                                : options.keep_bounds ? CKM_WITH_BOUNDS
                                                                      : CKM_FOR_SCANS});
    if (!ckm_has_filter(rows)) {
        tracker->distances = CKM_NEW(context, double, rows->n);
        return;
    }
    if (!options.keep_bounds || !ckm_tuned("bounds", 1) || (cap > 0 && 8 * (double)rows->n > cap)) {
        ckm_finder_open_shortcuts(&tracker->finder, options.capacity, true);
        return;
    }
    tracker->seen = CKM_NEW(context, double, options.capacity * rows->stride);
    tracker->drifts = CKM_ZEROS(context, float, width);
    /* Boxes may have the bytes that they save on bounds too. */
    if (copy_bytes > 0 && ckm_tuned("boxes", 1))
        tracker->boxes =
            ckm_boxes_open(&tracker->finder, options.capacity, copy_bytes + 8 * (double)rows->n);
    if (tracker->boxes) return;

    budget -= ckm_copy_bytes(&tracker->finder);
    tracker->upper = CKM_NEW(context, float, rows->n);
    tracker->lower = CKM_NEW(context, float, rows->n);
    tracker->scratch = CKM_ZEROS(context, ckm_scratch, context->n_threads);
    ckm_motion *motion = CKM_ZEROS(context, ckm_motion, width + 1);
    if (context->status) return;
    motion[0].clear = CKM_NO_SCORE; /* for omitted rows */
    tracker->motion = motion + 1;
    open_pruning(tracker, options.capacity, width, budget);
    ckm_finder_open_shortcuts(&tracker->finder, options.capacity, !tracker->byte_bounds);
    for (int worker = 0; worker < context->n_threads; worker++)
        open_scratch(tracker, &tracker->scratch[worker], width);
}

void ckm_tracker_store(void *job, const ckm_tile *tile) {
    ckm_tracker *tracker = job;
    int32_t *labels = tracker->labels;
    float *upper = tracker->upper, *lower = tracker->lower;
    for (int lane = 0, filled = tile->count; lane < filled; lane++) {
        int64_t row = tile->rows[lane];
        labels[row] = tile->labels[lane];
        upper[row] = tile->upper[lane];
        lower[row] = tile->lower[lane];
    }
    if (tracker->uses_byte_bounds) ckm_elkan_store(tracker, tile);
}

/* Separations do better on clusters that lie apart, unless measuring them at each update costs
 * much. */
static bool prefers_byte_bounds(const ckm_tracker *tracker) {
    const ckm_rows *rows = &tracker->finder.space->rows;
    if (!tracker->byte_bounds || !tracker->separations) return tracker->byte_bounds != NULL;
    return tracker->finder.k * rows->d > SEPARATION_ENTRIES_PER_ROW * rows->n ||
           !ckm_separations_look_wide(tracker);
}

void ckm_tracker_restart(ckm_tracker *tracker, int64_t k) {
    ckm_finder *finder = &tracker->finder;
    const ckm_rows *rows = &finder->space->rows;
    ckm_finder_load(finder, k, NULL);
    tracker->bounds_are_void = tracker->expects_twins && ckm_finder_park_twins(finder);
    tracker->expects_twins = false;
    ckm_finder_update_shortcuts(finder, true);
    if (finder->context->status) return;
    if (!tracker->seen) {
        ckm_finder_label(finder, tracker->labels, tracker->distances);
        return;
    }
    tracker->width = ckm_round_up(k, CKM_MAX_TILE_ROWS);
    ckm_copy(tracker->seen, finder->centers, k * rows->stride);
    for (int64_t c = 0; c < tracker->width; c++) tracker->drifts[c] = 0;
    if (tracker->boxes) {
        ckm_boxes_label(tracker->boxes, tracker->labels, NULL);
        return;
    }
    tracker->uses_byte_bounds = prefers_byte_bounds(tracker);
    if (tracker->uses_byte_bounds) ckm_elkan_advance(tracker, true);
    for (int64_t row = 0; rows->omitted && row < rows->n; row++) {
        tracker->upper[row] = 0;
        tracker->lower[row] = CKM_NO_SCORE;
    }
    ckm_finder_pass(finder, tracker->labels, ckm_tracker_store, tracker);
}

static void measure_drifts(void *job, int64_t task, int worker) {
    ckm_tracker *tracker = job;
    const ckm_finder *finder = &tracker->finder;
    const ckm_rows *rows = &finder->space->rows;
    ckm_range part = ckm_piece(finder->k, tracker->n_tasks, task);
    (void)worker;
    for (int64_t c = part.begin; c < part.end; c++) {
        const double *now = finder->centers + c * rows->stride;
        double *before = tracker->seen + c * rows->stride;
        tracker->drifts[c] = 0;
        if (ckm_compare_points(now, before, rows->d) == 0) continue;
        tracker->drifts[c] =
            ckm_most_root(finder->space, ckm_point_distance(finder->space, now, before));
        ckm_copy(before, now, rows->stride);
    }
}

static bool has_drifted(const ckm_tracker *tracker) {
    for (int64_t c = 0; c < tracker->finder.k; c++)
        if (tracker->drifts[c] > 0) return true;
    return false;
}

/* Without separations, any centre may be a row's rival. */
static void assume_worst_motion(ckm_tracker *tracker) {
    float largest = 0, second = 0;
    for (int64_t c = 0; c < tracker->finder.k; c++) {
        second = CKM_MAX(second, CKM_MIN(largest, tracker->drifts[c]));
        largest = CKM_MAX(largest, tracker->drifts[c]);
    }
    for (int64_t c = 0; c < tracker->finder.k; c++) {
        float own = tracker->drifts[c];
        tracker->motion[c] = (ckm_motion){own, own == largest ? second : largest, CKM_NO_SCORE, 0};
    }
}

static void scan_doubtful(void *job, int64_t task, int worker) {
    ckm_tracker *tracker = job;
    const ckm_finder *finder = &tracker->finder;
    ckm_range part = ckm_piece(finder->space->rows.n, tracker->n_tasks, task);
    bool group = tracker->separations && !tracker->separations_idle &&
                 (double)(finder->k * (finder->space->rows.d + 6)) >=
                     GROUPING_FROM_WORK * finder->kernels->tile_rows;
    ckm_finder scanning = *finder;
    if (tracker->separations) scanning.groups = NULL; /* they are then made only for a restart */
    for (int64_t row = part.begin; row < part.end; row += CKM_BLOCK_ROWS) {
        int64_t count = finder->kernels->loosen(
            tracker->motion, tracker->labels + row, tracker->upper + row, tracker->lower + row,
            CKM_MIN(CKM_BLOCK_ROWS, part.end - row), tracker->scratch[worker].doubtful);
        ckm_listing doubtful = {row, count, tracker->scratch[worker].doubtful, tracker->labels};
        if (tracker->uses_byte_bounds)
            ckm_elkan_scan(tracker, row, count, worker);
        else if (group)
            ckm_separations_scan(tracker, row, count, worker);
        else
            ckm_finder_scan(&scanning, doubtful, worker, ckm_tracker_store, tracker);
    }
}

/* On data without structure the separations rule nothing out. Rest them, then try again. */
static void review_separations(ckm_tracker *tracker) {
    double rows = 0, pairs = 0;
    for (int worker = 0; worker < tracker->finder.context->n_threads; worker++) {
        rows += tracker->scratch[worker].rows_scanned;
        pairs += tracker->scratch[worker].pairs_scored;
        tracker->scratch[worker].rows_scanned = tracker->scratch[worker].pairs_scored = 0;
    }
    if (tracker->separations_idle)
        tracker->separations_idle--;
    else if (pairs > (1 - SEPARATIONS_MUST_SKIP) * rows * (double)tracker->finder.k)
        tracker->separations_idle = SEPARATIONS_IDLE_UPDATES;
}

void ckm_tracker_update(ckm_tracker *tracker, const double *spread) {
    ckm_finder *finder = &tracker->finder;
    ckm_context *context = finder->context;
    const ckm_rows *rows = &finder->space->rows;
    if (!tracker->seen || tracker->bounds_are_void) {
        ckm_tracker_restart(tracker, finder->k);
        return;
    }
    double work = (double)(finder->k * rows->d);
    tracker->n_tasks = ckm_task_count(context, finder->k, work);
    ckm_parallel(context, tracker->n_tasks, work, measure_drifts, tracker);
    if (context->status || !has_drifted(tracker)) return;
    ckm_finder_load(finder, finder->k, tracker->drifts);
    if (tracker->boxes) {
        ckm_boxes_label(tracker->boxes, tracker->labels, tracker->drifts);
        return;
    }
    assume_worst_motion(tracker);
    if (tracker->uses_byte_bounds)
        ckm_elkan_advance(tracker, false);
    else if (tracker->separations && !tracker->separations_idle)
        ckm_separations_measure(tracker, spread);

    work = ckm_pass_work(rows, finder->k) / 4; /* a typical share of rows in doubt */
    tracker->n_tasks = ckm_task_count(context, ckm_divide_up(rows->n, 8 * CKM_MAX_TILE_ROWS), work);
    double cost = ckm_projection_update(finder, 1);
    if (ckm_groups_are_used(finder) && !tracker->separations) {
        ckm_groups_update(finder, false, cost);
        tracker->n_tasks = ckm_groups_tasks(finder);
    }
    ckm_parallel(context, tracker->n_tasks, work, scan_doubtful, tracker);
    if (tracker->separations && !tracker->uses_byte_bounds) review_separations(tracker);
}

void ckm_tracker_measure_leads(ckm_tracker *tracker) {
    if (tracker->boxes) ckm_boxes_measure_leads(tracker->boxes);
}
