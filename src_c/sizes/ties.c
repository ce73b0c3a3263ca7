/* Shortest paths end at a corner of the valid prices, where about one row for each cluster ties
 * with another. So each price rises by most of its least slack, up to a tiny limit. That frees the
 * ends of the chains of ties first, and then the rest. */
#include "sizes/edges.h"

enum { TIES_PER_CLUSTER = 4 };
static const double LIMIT_OF_MEAN_COST = 1e-6, MOST_OF_SLACK = 0.9;

typedef struct {
    int32_t from, to;
    double slack;
} tie;

/* Returns the number of edges with less than this slack, or 0 if they are too many to part. */
static int64_t list_ties(ckm_edges *edges, double limit, int32_t *rows, tie *ties) {
    const ckm_sizer *sizer = edges->sizer;
    int64_t k = sizer->k, count = 0;
    for (int32_t from = 0; from < k && !ckm_interrupted(sizer->finder->context, 0); from++)
        for (int32_t to = 0; to < k && edges->sizes[from]; to++) {
            const double *value = edges->values + from * k + to;
            double rise = edges->rises[to] - edges->rises[from];
            if (to == from || !(*value + rise < limit)) continue;
            ckm_measure_edge(edges, from, to, &(ckm_movers){.rows = rows});
            if (!(*value + rise < limit)) continue;
            if (count == TIES_PER_CLUSTER * k) return 0;
            ties[count++] = (tie){from, to, CKM_MAX(*value + rise, 0)};
        }
    return count;
}

void ckm_part_ties(ckm_edges *edges, int32_t *room_for_rows) {
    ckm_sizer *sizer = edges->sizer;
    ckm_context *context = sizer->finder->context;
    const ckm_rows *rows = &sizer->finder->space->rows;
    tie *ties = CKM_NEW(context, tie, TIES_PER_CLUSTER * sizer->k);
    double *lifts = CKM_NEW(context, double, sizer->k), limit = 0;
    bool has_prices = false;
    for (int64_t c = 0; c < sizer->k; c++) has_prices |= sizer->prices[c] != sizer->prices[0];
    if (context->status || !has_prices) return;
    for (int64_t row = 0; row < rows->n; row++)
        if (sizer->labels[row] >= 0)
            limit += sizer->distances[row] * (LIMIT_OF_MEAN_COST / (double)rows->n_kept);
    int64_t count = list_ties(edges, limit, room_for_rows, ties);
    for (int64_t c = 0; c < sizer->k; c++) lifts[c] = limit;
    for (int64_t i = 0; i < count; i++) lifts[ties[i].from] = 0;
    for (bool has_grown = true; has_grown && !ckm_interrupted(context, 0);) {
        has_grown = false;
        for (const tie *one = ties; one < ties + count;) {
            int32_t from = one->from;
            double lift = limit;
            for (; one < ties + count && one->from == from; one++)
                lift = CKM_MIN(lift, MOST_OF_SLACK * (one->slack + lifts[one->to]));
            has_grown |= lift > 2 * lifts[from];
            lifts[from] = lift;
        }
    }
    for (int64_t c = 0; c < sizer->k; c++) sizer->prices[c] += MOST_OF_SLACK * lifts[c];
}
