/* Pruning by a lower bound for each row and centre (Elkan). A bound is written only when its
 * distance is scored. It is kept as at the row's epoch, its last scan among all centres: the path
 * that the centre has travelled since then is added on writing, and taken off on reading. */
#include "nearest/tracker.h"

/* A row with rivals among more than one in ROW_COST centres is scanned in a tile, which renews all
 * of its bounds. Measured on noise, text embeddings and Fashion-MNIST. */
enum { ROW_COST = 12, FEW_RIVALS = 6 };
enum { KEPT_EPOCHS = 128 }; /* bounds that are older have lapsed */
enum { AHEAD = 3 };         /* rows, for prefetching */

void ckm_elkan_open(ckm_tracker *tracker, int64_t width, double budget) {
    ckm_context *context = tracker->finder.context;
    int64_t n = tracker->finder.space->rows.n;
    if ((double)n * (double)(width + (int64_t)sizeof(ckm_ruler)) > budget) return;
    tracker->byte_bounds = CKM_NEW(context, uint8_t, n * width);
    tracker->rulers = CKM_NEW(context, ckm_ruler, n);
    tracker->paths = CKM_NEW(context, float, KEPT_EPOCHS * width);
}

static float *paths_since(const ckm_tracker *tracker, uint32_t epoch) {
    return tracker->paths + epoch % KEPT_EPOCHS * tracker->width;
}

void ckm_elkan_advance(ckm_tracker *tracker, bool restart) {
    int64_t k = tracker->finder.k;
    tracker->epoch = restart ? 0 : tracker->epoch + 1;
    for (uint32_t epoch = 0; epoch < CKM_MIN(tracker->epoch, KEPT_EPOCHS); epoch++) {
        float *paths = paths_since(tracker, epoch);
        for (int64_t c = 0; c < k; c++) paths[c] = (paths[c] + tracker->drifts[c]) * CKM_ROUND_UP;
    }
    /* The padding is kept out of reach. */
    float *fresh = paths_since(tracker, tracker->epoch);
    for (int64_t c = 0; c < tracker->width; c++) fresh[c] = c < k ? 0 : -CKM_NO_SCORE;
}

void ckm_elkan_store(ckm_tracker *tracker, const ckm_tile *tile) {
    const ckm_finder *finder = &tracker->finder;
    finder->kernels->store_byte_bounds(tile, finder->k, finder->panel.error.relative,
                                       tracker->epoch, tracker->rulers, tracker->byte_bounds,
                                       tracker->width);
}

/* Scores can neither confirm such a bound nor keep the padding out of its rivals. */
static bool is_beyond_scores(float upper) { return !(upper * upper < CKM_FAR_ROW); }

/* Marks the centres that may be nearest to the row, its own included. Returns how many, or
 * INT64_MAX if the bounds cannot tell. */
static int64_t mark_rivals(ckm_tracker *tracker, int64_t row, int worker) {
    ckm_ruler ruler = tracker->rulers[row];
    if (is_beyond_scores(tracker->upper[row]) || tracker->epoch - ruler.epoch >= KEPT_EPOCHS)
        return INT64_MAX;
    int64_t count = tracker->finder.kernels->mark_rivals(
        tracker->byte_bounds + row * tracker->width, ruler, paths_since(tracker, ruler.epoch),
        tracker->width, tracker->upper[row], tracker->scratch[worker].marks, &tracker->lower[row]);
    CKM_ASSERT(count >= 1);
    return count;
}

/* Stores new lower bounds on a row's distances to some centres. */
static void store_bounds(ckm_tracker *tracker, int64_t row, int32_t label, const int32_t *ids,
                         const float *bounds, int64_t count) {
    ckm_ruler ruler = tracker->rulers[row];
    const float *paths = paths_since(tracker, ruler.epoch);
    uint8_t *byte_bounds = tracker->byte_bounds + row * tracker->width;
    float per_unit = 1 / ruler.unit, lower = tracker->lower[row];
    for (int64_t i = 0; i < count; i++) {
        float bound = (bounds[i] + paths[ids[i]]) * CKM_BYTE_BOUND_DOWN;
        byte_bounds[ids[i]] = ckm_byte_bound_below((bound - ruler.origin) * per_unit);
        lower = CKM_MIN(lower, ids[i] == label ? CKM_NO_SCORE : bounds[i]);
    }
    tracker->lower[row] = lower;
}

/* Picks among the scored centres, the row's own included, and turns scores into new bounds. False,
 * with nothing stored, if that needs extended distances. */
static bool choose(ckm_tracker *tracker, int64_t row, float slack, const int32_t *ids,
                   float *scores, int64_t count) {
    const ckm_finder *finder = &tracker->finder;
    const ckm_panel *panel = &finder->panel;
    int64_t best = 0, n_close = 0;
    float least = scores[0];
    for (int64_t i = 1; i < count; i++) least = CKM_MIN(scores[i], least);
    float most = ckm_most_distance(panel, least, slack);
    float limit = ckm_most_score(panel, most, slack);
    for (int64_t i = 0; i < count; i++) {
        n_close += scores[i] <= limit;
        best += i * (scores[i] <= limit); /* of use only if there is one */
    }

    ckm_nearest nearest = ckm_no_nearest();
    for (int64_t i = 0; n_close > 1 && i < count; i++) {
        if (!(scores[i] <= limit)) continue;
        double distance = ckm_exact_distance(finder, row, ids[i]);
        ckm_offer(finder, &nearest, ids[i], distance);
    }
    if (n_close > 1)
        if (n_close > 1 && ckm_needs_extended(finder->space, nearest)) return false;

    int32_t label = n_close > 1 ? nearest.label : ids[best];
    for (int64_t i = 0; i < count; i++)
        scores[i] = sqrtf(ckm_least_distance(panel, scores[i], slack)) * CKM_ROUND_DOWN;
    store_bounds(tracker, row, label, ids, scores, count);
    tracker->labels[row] = label;
    tracker->upper[row] = n_close > 1 ? ckm_most_root(finder->space, nearest.best) : sqrtf(most);
    return true;
}

/* False if the row belongs in a tile: many rivals remain, or scores cannot tell them apart. */
static bool scan_row(ckm_tracker *tracker, int64_t row, int worker) {
    const ckm_finder *finder = &tracker->finder;
    ckm_scratch *scratch = &tracker->scratch[worker];
    ckm_single_row own = ckm_read_single_row(finder, row, &finder->tiles[worker]);
    if (!(own.length < CKM_FAR_ROW)) return false;
    float slack = ckm_slack(&finder->panel, &own);
    int32_t label = tracker->labels[row], *ids = scratch->ids;
    ckm_score_single_row(finder, &own, &label, 1, scratch->scores);
    tracker->upper[row] = sqrtf(ckm_most_distance(&finder->panel, scratch->scores[0], slack));
    int64_t count = mark_rivals(tracker, row, worker);
    if (count == 1) return true;
    if (count > finder->k / ROW_COST + FEW_RIVALS) return false;
    finder->kernels->list_marks(scratch->marks, tracker->width, ids);
    /* The row's own centre goes first, where its score is. */
    for (int64_t i = 1; i < count; i++) ids[i] = ids[i] == label ? ids[0] : ids[i];
    ids[0] = label;
    ckm_score_single_row(finder, &own, ids + 1, count - 1, scratch->scores + 1);
    return choose(tracker, row, slack, ids, scratch->scores, count);
}

static void scan_or_queue(ckm_tracker *tracker, int64_t row, int worker) {
    const ckm_finder *finder = &tracker->finder;
    ckm_tile *tile = &finder->tiles[worker];
    if (scan_row(tracker, row, worker)) return;
    tile->rows[tile->count++] = row;
    if (tile->count < finder->kernels->tile_rows) return;
    ckm_tracker_tile(tracker, tile);
    tile->count = 0;
}

void ckm_elkan_scan(ckm_tracker *tracker, int64_t first_row, int64_t count, int worker) {
    const ckm_finder *finder = &tracker->finder;
    ckm_scratch *scratch = &tracker->scratch[worker];
    ckm_tile *tile = &finder->tiles[worker];
    tile->count = 0;
    /* A short row is first scored against its own centre, which makes the bounds tell more. */
    bool tries_bounds_first = finder->space->rows.d > finder->k;
    /* A row is scanned one turn after its bounds have failed, which gives it time to load. */
    int64_t waiting = -1;
    for (int64_t i = 0; i < count; i++) {
        int64_t row = first_row + scratch->doubtful[i];
        if (i + AHEAD < count) {
            int64_t next = first_row + scratch->doubtful[i + AHEAD];
            ckm_prefetch_bytes(tracker->byte_bounds + next * tracker->width, tracker->width);
            CKM_PREFETCH(tracker->rulers + next);
        }
        if (tries_bounds_first && mark_rivals(tracker, row, worker) == 1) continue;
        ckm_prefetch_scored(finder, row);
        if (waiting >= 0) scan_or_queue(tracker, waiting, worker);
        waiting = row;
    }
    if (waiting >= 0) scan_or_queue(tracker, waiting, worker);
    if (tile->count) ckm_tracker_tile(tracker, tile);
    /* The separations, which may be next, expect no marks. */
    memset(scratch->marks, 0, (size_t)tracker->width / 8);
}
