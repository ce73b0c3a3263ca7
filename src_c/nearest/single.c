/* Labels rows that are too few to fill a tile. As in a tile, scores filter and exact distances
 * decide any doubt. */
#include "nearest/finder.h"

/* Lists the centres that the row's scores cannot tell from the best, and returns how many. */
static int64_t list_closest(const ckm_finder *finder, int64_t row, float *scores, int32_t *ids) {
    const ckm_panel *panel = &finder->panel;
    int64_t k = finder->k, count = 0;
    for (int32_t c = 0; c < k; c++) ids[c] = c;
    ckm_single_row own = ckm_read_single_row(finder, row, finder->tiles);
    if (!(own.length < CKM_FAR_ROW)) return k;
    ckm_score_single_row(finder, &own, ids, k, scores);

    float least = scores[0], slack = ckm_slack(panel, &own);
    for (int64_t c = 1; c < k; c++) least = CKM_MIN(least, scores[c]);
    float limit = ckm_most_score(panel, ckm_most_distance(panel, least, slack), slack);
    if (!(limit < CKM_SCORE_CEILING)) return k;
    for (int32_t c = 0; c < k; c++)
        if (scores[c] <= CKM_MAX(limit, least)) ids[count++] = c;
    return count;
}

static int32_t nearest_listed(const ckm_finder *finder, int64_t row, const int32_t *ids,
                              int64_t count) {
    CKM_ASSERT(count >= 1);
    if (count == 1) return ids[0];
    ckm_nearest nearest = ckm_no_nearest();
    for (int64_t i = 0; i < count; i++)
        ckm_offer(finder, &nearest, ids[i], ckm_exact_distance(finder, row, ids[i]));
    if (!ckm_needs_extended(finder->space, nearest)) return nearest.label;
    return ckm_nearest_extended(finder, finder->tiles, row, ids, count);
}

void ckm_finder_label_singly(const ckm_finder *finder, int32_t *labels) {
    ckm_context *context = finder->context;
    const ckm_rows *rows = &finder->space->rows;
    ckm_block *mark = ckm_mark(context);
    float *scores = CKM_NEW(context, float, finder->k);
    int32_t *ids = CKM_NEW(context, int32_t, finder->k);
    for (int64_t row = 0; row < rows->n && !ckm_interrupted(context, 0); row++) {
        labels[row] = -1;
        if (ckm_is_omitted(rows, row)) continue;
        labels[row] = nearest_listed(finder, row, ids, list_closest(finder, row, scores, ids));
    }
    ckm_release(context, mark);
}
