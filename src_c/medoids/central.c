/* The most central sites of a cluster, by correlated sequential halving (Baharav and Tse, 2019).
 * All sites are measured against the same few rows, and the best quarter against four times as
 * many, until few enough are left to be measured against all. A small cluster is solved exactly at
 * once. */
#include "medoids/medoids.h"
#include "runtime/tuned.h"

enum { SURVIVING = 4, PAIRS_PER_ROW = 16, ROUNDS = 4 };

/* The pairs that one round measures, for so many rows or sites. */
static int64_t pairs_of_a_round(const ckm_rows *rows, int64_t count) {
    double least = ckm_tuned("central.least_cycles", 3e5) / ckm_sites_of(rows)->pair_work;
    return CKM_MAX(PAIRS_PER_ROW * count, (int64_t)least);
}

/* The cluster of each site that may become a medoid. Without a list of candidates those are the
 * rows themselves. */
static int32_t *label_candidates(ckm_context *context, const ckm_rows *rows, const int32_t *labels,
                                 const double *medoids, int64_t k, int64_t count) {
    const ckm_site_rows *self = ckm_sites_of(rows);
    int32_t *homes = CKM_NEW(context, int32_t, count);
    uint8_t *is_medoid = CKM_ZEROS(context, uint8_t, self->n_numbers);
    if (context->status) return NULL;
    for (int64_t c = 0; c < k; c++)
        if (medoids[c] >= 0) is_medoid[(int64_t)medoids[c]] = 1;
    for (int64_t i = 0; i < count; i++) {
        int32_t site = self->candidates ? self->candidates[i] : ckm_site_of(rows, i);
        homes[i] = is_medoid[site]     ? -1
                   : !self->candidates ? labels[i]
                   : !self->numbers    ? labels[site]
                                       : 0;
        if (is_medoid[site] || !self->candidates || !self->numbers) continue;
        double least = INFINITY; /* a sample need not hold the candidates */
        for (int32_t c = 0; c < k; c++) {
            double cost = medoids[c] < 0 ? INFINITY
                                         : rows->kernels->site_distance(&self->plain, site,
                                                                        (int64_t)medoids[c]);
            if (cost < least) homes[i] = c;
            least = CKM_MIN(cost, least);
        }
    }
    return homes;
}

ckm_neighborhoods ckm_list_neighborhoods(ckm_context *context, const ckm_rows *rows,
                                         const int32_t *labels, const double *medoids, int64_t k) {
    const ckm_site_rows *self = ckm_sites_of(rows);
    int64_t count = self->candidates ? self->n_candidates : rows->n;
    ckm_neighborhoods lists = {.rows = rows};
    lists.row_starts = CKM_NEW(context, int32_t, k + 1);
    lists.members = CKM_NEW(context, int32_t, rows->n);
    lists.starts = CKM_NEW(context, int32_t, k + 1);
    lists.sites = CKM_NEW(context, ckm_ranked, count);
    int32_t *sorted = CKM_NEW(context, int32_t, count);
    const int32_t *homes = label_candidates(context, rows, labels, medoids, k, count);
    if (context->status) return lists;
    ckm_sort_by_label(labels, rows->n, k, lists.row_starts, lists.members);
    ckm_sort_by_label(homes, count, k, lists.starts, sorted);
    for (int64_t at = 0; at < lists.starts[k]; at++)
        lists.sites[at] = (ckm_ranked){0, self->candidates ? self->candidates[sorted[at]]
                                                           : ckm_site_of(rows, sorted[at])};
    return lists;
}

static void add_costs(const ckm_rows *rows, const int32_t *payers, const double *weights,
                      int64_t n_payers, ckm_ranked *sites, int64_t count) {
    ckm_site_batch batch;
    for (int64_t first = 0; first < count; first += CKM_SITE_LANES) {
        int32_t lanes[CKM_SITE_LANES];
        double sums[CKM_SITE_LANES] = {0};
        for (int lane = 0; lane < CKM_SITE_LANES; lane++)
            lanes[lane] = (int32_t)sites[CKM_MIN(first + lane, count - 1)].index;
        rows->kernels->measure_sites(&ckm_sites_of(rows)->sites, lanes, payers, n_payers, false,
                                     batch);
        for (int64_t i = 0; i < n_payers; i++)
            for (int lane = 0; lane < CKM_SITE_LANES; lane++)
                sums[lane] += weights[i] * batch[i * CKM_SITE_LANES + lane];
        for (int lane = 0; lane < CKM_SITE_LANES && first + lane < count; lane++)
            sites[first + lane].key += sums[lane];
    }
}

/* Sets each site's key to what a cluster's rows would pay at it. With fewer draws than rows, the
 * rows are taken at even steps of their total weight. */
static void weigh_sites(ckm_context *context, const ckm_neighborhoods *lists, int64_t cluster,
                        int64_t draws, ckm_ranked *sites, int64_t count, int worker) {
    const ckm_rows *rows = lists->rows;
    int32_t begin = lists->row_starts[cluster], end = lists->row_starts[cluster + 1],
            payers[CKM_SITE_BATCH];
    double weights[CKM_SITE_BATCH], total = 0, passed = 0.5;
    for (int32_t at = begin; at < end; at++) total += ckm_weight(rows, lists->members[at]);
    for (int64_t i = 0; i < count; i++) sites[i].key = 0;
    for (int32_t at = begin, size = 0; at < end && total > 0; at++) {
        double weight = ckm_weight(rows, lists->members[at]);
        if (draws < end - begin) {
            passed += weight / total * (double)draws;
            weight = (double)(int64_t)passed;
            passed -= weight;
        }
        payers[size] = ckm_site_of(rows, lists->members[at]);
        weights[size] = weight;
        size += weight > 0;
        if (size < CKM_SITE_BATCH && (at + 1 < end || !size)) continue;
        if (at + 1 < end && ckm_interrupted(context, worker)) return;
        add_costs(rows, payers, weights, size, sites, count);
        size = 0;
    }
}

/* Brings the `wanted` lowest to the front, by Hoare's selection. */
static void select_lowest(ckm_ranked *items, int64_t count, int64_t wanted) {
    for (int64_t first = 0, last = count - 1; first < last;) {
        ckm_ranked pivot = items[wanted];
        int64_t left = first, right = last;
        while (left <= right) {
            while (ckm_compare_ranked(&items[left], &pivot) < 0) left++;
            while (ckm_compare_ranked(&pivot, &items[right]) < 0) right--;
            if (left > right) break;
            ckm_ranked item = items[left];
            items[left++] = items[right];
            items[right--] = item;
        }
        if (right < wanted) first = left;
        if (wanted < left) last = right;
    }
}

int64_t ckm_find_central(ckm_context *context, const ckm_neighborhoods *lists, int64_t cluster,
                         int64_t wanted, int worker) {
    int64_t count = lists->starts[cluster + 1] - lists->starts[cluster];
    int64_t size = lists->row_starts[cluster + 1] - lists->row_starts[cluster];
    int64_t pairs = pairs_of_a_round(lists->rows, CKM_MAX(size, count));
    while (count > wanted) {
        int64_t draws = pairs / count;
        int64_t kept = draws >= size ? wanted : CKM_MAX(count / SURVIVING, wanted);
        weigh_sites(context, lists, cluster, draws, lists->sites + lists->starts[cluster], count,
                    worker);
        select_lowest(lists->sites + lists->starts[cluster], count, kept);
        count = kept;
    }
    return count;
}

typedef struct {
    ckm_context *context;
    ckm_neighborhoods lists;
    const uint8_t *wanted;
    double *medoids, *costs;
} choosing;

static void choose_medoid(void *job, int64_t cluster, int worker) {
    const choosing *self = job;
    if (!self->wanted[cluster]) return;
    ckm_ranked finalists[CKM_SITE_LANES];
    int64_t count =
        ckm_find_central(self->context, &self->lists, cluster, CKM_SITE_LANES - 1, worker);
    int64_t present = (int64_t)self->medoids[cluster];
    memcpy(finalists, self->lists.sites + self->lists.starts[cluster],
           (size_t)count * sizeof *finalists);
    if (present >= 0) finalists[count++].index = present;
    if (!count) return;
    weigh_sites(self->context, &self->lists, cluster, INT64_MAX, finalists, count, worker);
    ckm_sort_ranked(finalists, count);
    if (self->costs) self->costs[cluster] = finalists[0].key;
    for (int64_t i = 0; i < count && finalists[i].key == finalists[0].key; i++)
        if (finalists[i].index == present) return; /* a tie moves nothing */
    self->medoids[cluster] = (double)finalists[0].index;
}

double ckm_find_medoids(ckm_context *context, const ckm_rows *rows, const int32_t *labels,
                        const uint8_t *wanted, int64_t k, double *medoids, double *costs) {
    ckm_block *mark = ckm_mark(context);
    choosing self = {context, ckm_list_neighborhoods(context, rows, labels, medoids, k), wanted,
                     medoids, costs};
    double work = 20 * (double)rows->n;
    for (int64_t c = 0; c < k && !context->status; c++) {
        double size = wanted[c] ? self.lists.row_starts[c + 1] - self.lists.row_starts[c] : 0;
        double pairs = CKM_MIN(size * size, ROUNDS * (double)pairs_of_a_round(rows, (int64_t)size));
        work += (pairs + CKM_SITE_LANES * size) * ckm_sites_of(rows)->pair_work + 150 * size;
    }
    ckm_parallel(context, k, work, choose_medoid, &self);
    ckm_release(context, mark);
    return work;
}
