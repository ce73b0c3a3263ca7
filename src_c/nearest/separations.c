/* Pruning by the separations between centres. A row within u of centre a is at least separation(a,
 * b) - u from centre b. So only the motion of nearby centres loosens its lower bound, and only
 * centres within 2u of a can be nearer. */
#include "nearest/tracker.h"

/* In root-mean-square radii of a cluster: past its first ring of neighbours in two dimensions. */
static const double NEIGHBORHOOD = 4;
/* Above 2, so that the lower bound from the centres left out outlasts a few updates. */
static const float CANDIDATE_REACH = 2.1f;

typedef struct {
    ckm_tracker *tracker;
    const double *spread;
} measuring;

void ckm_separations_open(ckm_tracker *tracker, int64_t capacity, int64_t width) {
    const ckm_finder *finder = &tracker->finder;
    tracker->separations = CKM_NEW(finder->context, float, width * width);
    tracker->of_centers = ckm_space_of_points(finder->space, finder->centers, capacity, NULL);
}

bool ckm_separations_look_wide(const ckm_tracker *tracker) {
    enum { PROBES = 8, ONE_CANDIDATE_IN = 8 };
    const ckm_finder *finder = &tracker->finder;
    const ckm_rows *rows = &finder->space->rows;
    ckm_tile *tile = finder->tiles;
    int lanes = finder->kernels->tile_rows, n_clear = 0;
    tile->count = 0;
    for (int64_t i = 0; i < PROBES; i++) {
        tile->rows[tile->count] = (2 * i + 1) * rows->n / (2 * PROBES);
        tile->count += !ckm_is_omitted(rows, tile->rows[tile->count]);
    }
    if (!tile->count) return false;
    ckm_tile_nearest(finder, tile, NULL, finder->k);
    for (int lane = 0; lane < tile->count; lane++) {
        /* In many columns a separation is about at right angles to the row's offset from its
         * centre. */
        float own = tile->upper[lane] * tile->upper[lane];
        float reach = (1 + CANDIDATE_REACH * CANDIDATE_REACH) * own;
        int64_t candidates = 0;
        for (int64_t c = 0; c < finder->k; c++)
            candidates += tile->scores[c * lanes + lane] <= reach;
        n_clear += candidates * ONE_CANDIDATE_IN <= finder->k;
    }
    return 2 * n_clear >= tile->count;
}

static void measure_tile(void *job, int64_t task, int worker) {
    const measuring *self = job;
    ckm_tracker *tracker = self->tracker;
    const ckm_finder finder = ckm_finder_over(&tracker->finder, &tracker->of_centers);
    const ckm_kernels *kernels = finder.kernels;
    ckm_tile *tile = &finder.tiles[worker];
    int64_t first = task * kernels->tile_rows;
    tile->count = (int)CKM_MIN(kernels->tile_rows, finder.k - first);
    for (int lane = 0; lane < tile->count; lane++) tile->rows[lane] = first + lane;
    ckm_tile_pack(&finder, tile);
    ckm_tile_score(&finder, tile, NULL, finder.k);
    /* Scores cannot resolve the neighbours of a small cluster that lies far from the origin. */
    int n_coarse = 0;
    for (int lane = 0; lane < tile->count; lane++) {
        float spread = ckm_to_filter(finder.space, self->spread[first + lane]);
        n_coarse += spread > 0 && tile->slacks[lane] > spread;
        n_coarse += tile->slacks[lane] == CKM_FAR_SLACK;
    }
    if (n_coarse) {
        ckm_tile_measure(&finder, tile, NULL, finder.k);
    }
    kernels->store_separations(tile, finder.k, finder.panel.error.relative,
                               tracker->separations + first, tracker->width);
}

/* A lower bound on a distance from one on its square, which may stand for no centre at all. */
static float root_of_separation(float separation) {
    return separation < CKM_NO_SCORE ? sqrtf(separation) * CKM_ROUND_DOWN : CKM_NO_SCORE;
}

static void measure_motion(void *job, int64_t task, int worker) {
    measuring *self = job;
    ckm_tracker *tracker = self->tracker;
    const ckm_finder *finder = &tracker->finder;
    ckm_range part = ckm_piece(finder->k, tracker->n_tasks, task);
    (void)worker;
    for (int64_t c = part.begin; c < part.end; c++) {
        float *separations = tracker->separations + c * tracker->width, clear;
        for (int64_t other = finder->k; other < tracker->width; other++)
            separations[other] = CKM_NO_SCORE;
        separations[c] = CKM_NO_SCORE;
        float reach = ckm_to_filter(finder->space, NEIGHBORHOOD * NEIGHBORHOOD * self->spread[c]);
        finder->kernels->local_motion(separations, tracker->drifts, tracker->width, reach,
                                      &tracker->motion[c].rival, &clear);
        tracker->motion[c].clear = root_of_separation(clear);
    }
}

void ckm_separations_measure(ckm_tracker *tracker, const double *spread) {
    const ckm_finder *finder = &tracker->finder;
    measuring job = {tracker, spread};
    double pairs = (double)finder->k * (double)finder->k;
    ckm_parallel(finder->context, ckm_divide_up(finder->k, finder->kernels->tile_rows),
                 pairs * (double)(finder->space->rows.d + 6) / 24, measure_tile, &job);
    tracker->n_tasks = ckm_task_count(finder->context, finder->k, pairs / 4);
    ckm_parallel(finder->context, tracker->n_tasks, pairs / 4, measure_motion, &job);
}

/* Afterwards the rows of cluster c end at starts[c]. */
static void sort_by_label(const int32_t *labels, int64_t k, int64_t count, ckm_scratch *scratch) {
    int32_t *starts = scratch->starts, *sorted = scratch->sorted;
    const int32_t *doubtful = scratch->doubtful;
    memset(starts, 0, (size_t)(k + 1) * sizeof *starts);
    for (int64_t i = 0; i < count; i++) starts[labels[doubtful[i]] + 1]++;
    for (int64_t c = 1; c < k; c++) starts[c] += starts[c - 1];
    for (int64_t i = 0; i < count; i++) sorted[starts[labels[doubtful[i]]]++] = doubtful[i];
}

/* Marks the centres that may be nearer than their own to some rows of one cluster, which have these
 * upper bounds. Each bound becomes a lower one on the distance to the centres left out. */
static void mark_candidates(const ckm_tracker *tracker, int32_t label, float *bounds, int count,
                            uint32_t *marks) {
    const ckm_kernels *kernels = tracker->finder.kernels;
    uint32_t largest = 0; /* as integers the bounds keep their order, and the loop is vectorised */
    for (int i = 0; i < count; i++) largest = CKM_MAX(largest, ckm_bits_of_float(bounds[i]));
    float reach = CANDIDATE_REACH * ckm_float_of_bits(largest);
    reach = CKM_MIN(reach * reach, CKM_NO_SCORE / 2); /* short of the padding */
    float separation = root_of_separation(kernels->mark_near(
        tracker->separations + label * tracker->width, tracker->width, reach, marks));
    for (int i = 0; i < count; i++) bounds[i] = (separation - bounds[i]) * CKM_ROUND_DOWN;
    marks[label / 32] |= 1u << label % 32;
}

void ckm_separations_scan(ckm_tracker *tracker, int64_t first_row, int64_t count, int worker) {
    const ckm_finder *finder = &tracker->finder;
    const ckm_kernels *kernels = finder->kernels;
    ckm_scratch *scratch = &tracker->scratch[worker];
    ckm_tile *tile = &finder->tiles[worker];
    const int32_t *labels = tracker->labels + first_row;
    const float *upper = tracker->upper + first_row;
    sort_by_label(labels, finder->k, count, scratch);

    for (int64_t i = 0; i < count; i += tile->count) {
        const int32_t *listed = scratch->sorted + i;
        int filled = (int)CKM_MIN(kernels->tile_rows, count - i);
        float bounds[CKM_MAX_TILE_ROWS];
        tile->count = filled;
        for (int lane = 0; lane < filled; lane++) tile->rows[lane] = first_row + listed[lane];
        for (int lane = 0; lane < filled; lane++) bounds[lane] = upper[listed[lane]];
        for (int begin = 0, end; begin < filled; begin = end) {
            int32_t label = labels[listed[begin]];
            end = (int)CKM_MIN(scratch->starts[label] - i, filled);
            mark_candidates(tracker, label, bounds + begin, end - begin, scratch->marks);
        }
        ckm_prefetch_tile(finder, first_row, scratch->sorted, i, count);
        int64_t n_ids = kernels->list_marks(scratch->marks, tracker->width, scratch->ids);
        ckm_tile_nearest(finder, tile, scratch->ids, n_ids);
        for (int lane = 0; lane < filled; lane++)
            tile->lower[lane] = CKM_MIN(tile->lower[lane], bounds[lane]);
        ckm_tracker_store(tracker, tile);
        scratch->rows_scanned += filled;
        scratch->pairs_scored += (double)(filled * n_ids);
    }
}
