/* With S(c, i) the weighted sum of squared distances from the point i to those of the cluster c, a
 * cluster of weight W costs the weighted sum of its own S over 2 W. So a move takes no time in the
 * columns.
 *
 * Points that make up one plain group can only move together. So the search is made twice: on the
 * points, and on what Ward's criterion merges them into before its costs rise most steeply. */
#include "search/grouping.h"

#include "runtime/tuned.h"

enum { MOST_SWEEPS = 20 };
static const double SAME = 1e-9; /* a share of a cost that is only rounding */

/* Points that may have been merged. The distances keep the first stride. */
typedef struct {
    int m, stride;
    double *distances, weights[CKM_MOST_POINTS], merged_cost;
    uint8_t owners[CKM_MOST_POINTS]; /* of the first points */
} points;

typedef struct {
    ckm_grouping grouping;
    double totals[CKM_MOST_GROUPS], costs[CKM_MOST_GROUPS];
    double sums[CKM_MOST_GROUPS * CKM_MOST_POINTS]; /* k x m */
} clusters;

typedef struct {
    ckm_grouping_problem problem;
    points at;
    clusters own, best;
    ckm_grouping *kept;
    int n_kept;
} grouper;

/* ---- Merging ---- */

/* Merges the cheapest pair, and returns what that costs. The last point takes the free place. */
static double merge_a_pair(points *at) {
    double *D = at->distances, *w = at->weights, least = INFINITY, under = 1;
    int a = 0, b = 1, last = --at->m, s = at->stride;
    for (int j = 1; j <= last; j++)
        for (int i = 0; i < j; i++) {
            double over = w[i] * w[j] * D[j * s + i];
            if (!(over * under < least * (w[i] + w[j]))) continue;
            least = over, under = w[i] + w[j], a = i, b = j;
        }
    double share = w[b] / (w[a] + w[b]), inner = share * (1 - share) * D[a * s + b];
    for (int j = 0; j <= last; j++)
        D[a * s + j] = D[j * s + a] =
            j == a ? 0 : CKM_MAX((1 - share) * D[a * s + j] + share * D[b * s + j] - inner, 0);
    w[a] += w[b];
    w[b] = w[last];
    for (int j = 0; j < last; j++) D[b * s + j] = D[j * s + b] = j == b ? 0 : D[last * s + j];
    for (int i = 0; i < s; i++)
        at->owners[i] = (uint8_t)(at->owners[i] == b      ? a
                                  : at->owners[i] == last ? b
                                                          : at->owners[i]);
    at->merged_cost += least / under;
    return least / under;
}

static void unmerge(grouper *self) {
    points *at = &self->at;
    at->m = at->stride = self->problem.m;
    at->merged_cost = 0;
    ckm_copy(at->distances, self->problem.distances, at->m * at->m);
    ckm_copy(at->weights, self->problem.weights, at->m);
    for (int i = 0; i < at->m; i++) at->owners[i] = (uint8_t)i;
}

static void merge_to_the_steepest(grouper *self) {
    int k = self->problem.k, chosen = self->at.m;
    double before = INFINITY, steepest = 0;
    while (self->at.m > k) {
        double cost = merge_a_pair(&self->at);
        if (cost > steepest * before) steepest = cost / before, chosen = self->at.m + 1;
        before = self->at.merged_cost / (self->problem.m - self->at.m) + cost;
    }
    unmerge(self);
    while (self->at.m > chosen) merge_a_pair(&self->at);
}

/* ---- One descent ---- */

/* A negative weight takes the point out. */
static void put(grouper *self, int i, int c, double weight) {
    clusters *own = &self->own;
    int m = self->at.m;
    double *sums = own->sums + c * m, before = own->totals[c];
    const double *distances = self->at.distances + i * self->at.stride;
    own->totals[c] += weight;
    own->costs[c] = (own->costs[c] * before + weight * sums[i]) / own->totals[c];
    own->grouping.labels[i] = (uint8_t)c;
    for (int j = 0; j < m; j++) sums[j] += weight * distances[j];
}

static bool can_leave(const grouper *self, int i) {
    double weight = self->at.weights[i];
    return self->own.totals[self->own.grouping.labels[i]] - weight > 1e-9 * weight;
}

static void move(grouper *self, int i, int to) {
    put(self, i, self->own.grouping.labels[i], -self->at.weights[i]);
    put(self, i, to, self->at.weights[i]);
}

/* Draws k seeds as k-means++ does, and gives each point to the nearest. */
static bool start(grouper *self, ckm_random *random) {
    const double *weights = self->at.weights;
    uint8_t *labels = self->own.grouping.labels;
    double nearest[CKM_MOST_POINTS], total = 1;
    int m = self->at.m, k = self->problem.k;
    for (int i = 0; i < m; i++) nearest[i] = 1;
    for (int c = 0; c < k; c++) {
        double left = ckm_uniform(random) * total;
        int seed = 0;
        while (seed + 1 < m && (left -= weights[seed] * nearest[seed]) >= 0) seed++;
        if (!(nearest[seed] > 0)) return false;
        total = self->own.totals[c] = self->own.costs[c] = 0;
        for (int i = 0; i < m; i++) {
            double distance = self->at.distances[seed * self->at.stride + i];
            bool is_nearer = !c || distance < nearest[i];
            labels[i] = is_nearer ? (uint8_t)c : labels[i];
            nearest[i] = is_nearer ? distance : nearest[i];
            total += weights[i] * nearest[i];
        }
    }
    ckm_clear(self->own.sums, k * m);
    for (int i = 0; i < m; i++) put(self, i, labels[i], weights[i]);
    return true;
}

/* Hartigan's moves, until none gains. Their costs are fractions, compared without dividing. */
static void descend(grouper *self) {
    clusters *own = &self->own;
    int m = self->at.m, k = self->problem.k;
    for (int i = 0, idle = 0, left = MOST_SWEEPS * m; idle < m && left;
         i = i + 1 < m ? i + 1 : 0, idle++, left--) {
        if (!can_leave(self, i)) continue;
        int from = own->grouping.labels[i], to = from;
        double weight = self->at.weights[i], under = own->totals[from] - weight;
        double least = (own->sums[from * m + i] - own->costs[from]) * (1 - SAME);
        for (int c = 0; c < k; c++) {
            double over = own->sums[c * m + i] - own->costs[c];
            if (c != from && over * under < least * (own->totals[c] + weight))
                least = over, under = own->totals[c] + weight, to = c;
        }
        if (to == from) continue;
        move(self, i, to);
        idle = 0;
    }
    own->grouping.cost = self->at.merged_cost;
    for (int c = 0; c < k; c++) own->grouping.cost += own->costs[c];
}

/* ---- Many ---- */

/* Groupings of one cost are taken to be the same. */
static void keep_if_good(grouper *self) {
    ckm_grouping *kept = self->kept;
    double cost = self->own.grouping.cost;
    int at = 0, most = self->problem.most_kept;
    while (at < self->n_kept && kept[at].cost < cost * (1 - SAME)) at++;
    if (at == most || !isfinite(cost) || (at < self->n_kept && kept[at].cost <= cost * (1 + SAME)))
        return;
    self->n_kept = CKM_MIN(self->n_kept + 1, most);
    memmove(kept + at + 1, kept + at, (size_t)(self->n_kept - at - 1) * sizeof *kept);
    kept[at].cost = cost;
    for (int i = 0; i < self->problem.m; i++)
        kept[at].labels[i] = self->own.grouping.labels[self->at.owners[i]];
}

static void copy_clusters(const grouper *self, clusters *to, const clusters *from) {
    memcpy(to, from,
           offsetof(clusters, sums) + (size_t)(self->problem.k * self->at.m) * sizeof(double));
}

/* After each start, a few points of the best grouping so far are thrown into other clusters. */
static void search(grouper *self, ckm_random *random, double kicks) {
    self->best.grouping.cost = INFINITY;
    for (double number = 0; number < self->problem.starts; number++)
        for (double kick = 0; kick <= kicks; kick++) {
            if (!kick && !start(self, random)) break;
            if (kick && !isfinite(self->best.grouping.cost)) break;
            if (kick) copy_clusters(self, &self->own, &self->best);
            for (int64_t left = kick ? 2 + ckm_random_below(random, 5) : 0; left > 0; left--) {
                int i = (int)ckm_random_below(random, self->at.m);
                if (can_leave(self, i))
                    move(self, i, (int)ckm_random_below(random, self->problem.k));
            }
            descend(self);
            keep_if_good(self);
            if (self->own.grouping.cost < self->best.grouping.cost * (1 + SAME))
                copy_clusters(self, &self->best, &self->own);
        }
}

int ckm_group_points(ckm_context *context, ckm_grouping_problem problem, ckm_random *random,
                     ckm_grouping *kept) {
    CKM_ASSERT(problem.k < problem.m && problem.m <= CKM_MOST_POINTS &&
               problem.k <= CKM_MOST_GROUPS);
    grouper *self = CKM_NEW(context, grouper, 1);
    double *distances = CKM_NEW(context, double, problem.m * problem.m);
    if (context->status) return 0;
    self->problem = problem;
    self->at.distances = distances;
    self->kept = kept;
    self->n_kept = 0;
    unmerge(self);
    search(self, random, 0);
    merge_to_the_steepest(self);
    search(self, random, ckm_tuned("summary.kicks", 3));
    return self->n_kept;
}
