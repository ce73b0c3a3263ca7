#include "search/summary.h"

#include "rows/distinct.h"
#include "search/descend.h"
#include "search/grouping.h"

/* Leaves `fine` with the means as its centres. */
static void summarize(ckm_state *state, ckm_state *fine, int64_t m, ckm_random *random) {
    ckm_context *context = state->context;
    ckm_state_open(context, fine, state->space, state->loss,
                   CKM_NEW(context, int32_t, state->rows->n),
                   (ckm_tracker_options){.capacity = m}, false);
    if (context->status) return;
    ckm_seed_state(fine, m, (ckm_start){.init = CKM_INIT_PLUS_PLUS, .haste = 1}, random);
    ckm_state_restart(fine, m);
    ckm_descend(fine, ckm_lloyd((int64_t)ckm_tuned("summary.steps", 1), 0), NULL);
    ckm_state_update(fine);
    state->work += fine->work;
}

/* The clusters of the summary that have rows. */
typedef struct {
    int count, numbers[CKM_MOST_POINTS];
    double shares[CKM_MOST_POINTS], weight;
} means;

static void write_centers(const ckm_state *fine, const means *of, const ckm_grouping *one,
                          int64_t k, double *centers) {
    int64_t stride = fine->rows->stride;
    double totals[CKM_MOST_GROUPS] = {0};
    for (int i = 0; i < of->count; i++) {
        double *center = centers + one->labels[i] * stride;
        const double *mean = ckm_center(fine, of->numbers[i]);
        double share = of->shares[i] / (totals[one->labels[i]] += of->shares[i]);
        for (int64_t j = 0; j < fine->rows->d; j++) center[j] += share * (mean[j] - center[j]);
    }
    for (int c = 0; c < k; c++)
        if (!ckm_finish_point(fine->space, centers + c * stride, true))
            ckm_copy(centers + c * stride, ckm_center(fine, of->numbers[c]), stride);
}

ckm_groupings ckm_group_summary(ckm_state *state, const ckm_search *search, ckm_random *random) {
    ckm_context *context = state->context;
    int64_t k = state->k, size = k * state->rows->stride;
    double wanted = ckm_tuned("summary.means", 24) + ckm_tuned("summary.per_k", 3) * (double)k;
    bool suits = state->loss->is_smooth && !ckm_first_free(state) && !state->assignment->has_limits;
    if (!suits || (double)k > CKM_MIN(ckm_tuned("summary.most_k", 12), CKM_MOST_GROUPS) ||
        search->care < 1 || !ckm_tuned("summary", 1))
        return (ckm_groupings){0};
    int most_kept = (int)CKM_MIN(ckm_tuned("summary.kept", 5), CKM_MOST_GROUPINGS);
    /* Means are dense, so a few of them may outweigh all of the sparse rows. */
    double room =
        state->tracker.budget / (8 * (double)state->rows->stride) - (double)(most_kept * k);
    wanted = CKM_MIN(wanted, CKM_MIN(room / CKM_CENTER_COPIES, CKM_MOST_POINTS));
    int64_t m = ckm_count_distinct(context, state->rows, (int64_t)CKM_MAX(wanted, 1));
    double *centers = m > k ? CKM_ZEROS(context, double, most_kept * size) : NULL;
    if (!centers) return (ckm_groupings){0};
    ckm_block *mark = ckm_mark(context);
    ckm_state fine;
    summarize(state, &fine, m, random);
    double *distances = CKM_ZEROS(context, double, m * m),
           within = ckm_state_inertia(&fine);
    if (context->status) return (ckm_groupings){0};

    means own = {0};
    for (int c = 0; c < m; c++) {
        if (ckm_is_empty(&fine, c)) continue;
        own.weight += own.shares[own.count] = ckm_cluster_weight(&fine, c);
        own.numbers[own.count++] = c;
    }
    for (int i = 0; i < own.count; i++) {
        own.shares[i] = CKM_MAX(own.shares[i] / own.weight, 0x1p-200); /* no product may vanish */
        for (int j = 0; j < i; j++)
            distances[i * own.count + j] = distances[j * own.count + i] = ckm_point_distance(
                state->space, ckm_center(&fine, own.numbers[i]), ckm_center(&fine, own.numbers[j]));
    }
    ckm_grouping kept[CKM_MOST_GROUPINGS];
    double starts = ckm_tuned("summary.starts", 5) * (double)k * CKM_MIN(search->effort, 3);
    ckm_grouping_problem problem = {own.count, (int)k, distances, own.shares, starts, most_kept};
    int n_kept = own.count > k ? ckm_group_points(context, problem, random, kept) : 0, count = 0;
    state->work += 2 * starts * (double)(m * (m + 20 * k));
    /* Settling on the rows takes off a share of what they cost within their means. */
    double reach = ckm_tuned("summary.reach", 0.3) * within / own.weight;
    for (; count < n_kept && kept[count].cost <= kept->cost + reach; count++)
        write_centers(&fine, &own, &kept[count], k, centers + count * size);
    ckm_release(context, mark);
    return (ckm_groupings){count, centers};
}
