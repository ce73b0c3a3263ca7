/* Bounds the highest gain (tree.h) by branching on boxes. The best centres lie in the rows' box.
 *
 * On a box, a spot's term t = m - |x - c|^2 lies between some l and h. It adds nothing if h <= 0,
 * and t itself if l >= 0. Otherwise it adds at most the chord h (t - l) / (h - l). The sum of these
 * is a concave quadratic, whose maximum on the box is at its clipped mean.
 *
 * Rounding. The spots are the rows less one of them, and under cosine they have been normalised.
 * Each moves by under 2^-48 of its length, so by the triangle inequality the root of any cost
 * changes by less than that share of the root of the weighted sum of squared lengths. After that,
 * every coordinate enters as a difference from a corner or the middle of the box at hand. Each
 * part that a spot adds is at most a few times its weighted multiplier, and so each gain is right
 * to within ckm_rounding_share of the sum of those. */
#include "proof/tree.h"
#include "runtime/tuned.h"

enum { TASK_DEPTH = 4, N_TASKS = 1 << TASK_DEPTH, DEEPEST = 400, CYCLES_PER_SPOT = 25 };

/* value + 2 pull . (c - middle) - weight |c - middle|^2, about the middle of a box. */
typedef struct {
    double value, pull[CKM_AXES], weight;
} quadratic;

typedef struct {
    ckm_context *context;
    const ckm_spot *spots;
    int64_t n;
    ckm_box boxes[N_TASKS];
    double bounds[N_TASKS], founds[N_TASKS]; /* the first is infinite if the work ran out */
    double found, tolerance, visits;         /* the highest gain so far; of each task */
    int32_t *lists;                          /* n per worker */
} branching;

typedef struct {
    const branching *whole;
    int32_t *list;
    double found, bound, visits_left;
    int worker;
} task_state;

static void add_term(quadratic *sum, const ckm_spot *spot, const double *middle, double weight,
                     double from) {
    sum->value += weight * (spot->multiplier - ckm_gap(spot->x, middle) - from);
    for (int j = 0; j < CKM_AXES; j++) sum->pull[j] += weight * (spot->x[j] - middle[j]);
    sum->weight += weight;
}

static quadratic shifted(quadratic sum, const double *from, const double *to) {
    for (int j = 0; j < CKM_AXES; j++) {
        double step = to[j] - from[j];
        sum.value += step * (2 * sum.pull[j] - sum.weight * step);
        sum.pull[j] -= sum.weight * step;
    }
    return sum;
}

/* Returns the maximum on the box, and writes about where it is. Offsets keep their digits in a box
 * too small for its own coordinates to. */
static double maximize(const quadratic *sum, const ckm_box *box, const double *middle,
                       double *top) {
    double value = sum->value;
    for (int j = 0; j < CKM_AXES; j++) {
        double step = sum->weight > 0 ? sum->pull[j] / sum->weight : 0;
        step = CKM_MIN(CKM_MAX(step, box->low[j] - middle[j]), box->high[j] - middle[j]);
        value += step * (2 * sum->pull[j] - sum->weight * step);
        top[j] = middle[j] + step;
    }
    return value;
}

/* The first `count` of the list are in doubt on the parent box, whose middle `sure` is about. */
static void explore(task_state *self, ckm_box box, quadratic sure, const double *before,
                    int64_t count, int depth) {
    const ckm_spot *spots = self->whole->spots;
    double middle[CKM_AXES], top[CKM_AXES];
    self->visits_left -= (double)count + 8;
    if (self->visits_left < 0 ||
        (depth % 4 == 0 && ckm_interrupted(self->whole->context, self->worker))) {
        self->bound = INFINITY;
        return;
    }
    for (int j = 0; j < CKM_AXES; j++) middle[j] = (box.low[j] + box.high[j]) / 2;
    if (depth) sure = shifted(sure, before, middle);
    quadratic all = {0};
    int64_t in_doubt = 0;
    for (int64_t i = 0; i < count; i++) {
        int32_t number = self->list[i];
        const ckm_spot *spot = &spots[number];
        double high = spot->multiplier - ckm_gap_to_box(spot->x, &box), low = spot->multiplier;
        if (high <= 0) continue;
        for (int j = 0; j < CKM_AXES; j++) {
            double far = CKM_MAX(spot->x[j] - box.low[j], box.high[j] - spot->x[j]);
            low -= far * far;
        }
        if (low >= 0) {
            add_term(&sure, spot, middle, spot->weight, 0);
            continue;
        }
        add_term(&all, spot, middle, spot->weight * (high / (high - low)), low);
        self->list[i] = self->list[in_doubt];
        self->list[in_doubt++] = number;
    }
    all.value += sure.value;
    all.weight += sure.weight;
    for (int j = 0; j < CKM_AXES; j++) all.pull[j] += sure.pull[j];
    double bound = maximize(&all, &box, middle, top), tolerance = self->whole->tolerance;
    if (bound > self->found + tolerance) {
        double gain = shifted(sure, middle, top).value;
        for (int64_t i = 0; i < in_doubt; i++) {
            const ckm_spot *spot = &spots[self->list[i]];
            gain += spot->weight * CKM_MAX(spot->multiplier - ckm_gap(spot->x, top), 0);
        }
        self->found = CKM_MAX(self->found, gain);
    }
    if (bound <= self->found + tolerance || depth == DEEPEST) {
        self->bound = CKM_MAX(self->bound, bound);
        return;
    }
    int side = ckm_longest_side(&box), first = top[side] > middle[side];
    for (int turn = 0; turn < 2 && isfinite(self->bound); turn++) {
        ckm_box half = box;
        (turn == first ? half.high : half.low)[side] = middle[side];
        explore(self, half, sure, middle, in_doubt, depth + 1);
    }
}

static void explore_box(void *job, int64_t task, int worker) {
    branching *self = job;
    task_state own = {self, self->lists + worker * self->n, self->found, 0, self->visits, worker};
    for (int32_t i = 0; i < self->n; i++) own.list[i] = i;
    if (self->bounds[task] <= self->found + self->tolerance) return;
    explore(&own, self->boxes[task], (quadratic){0}, NULL, self->n, 0);
    self->bounds[task] = CKM_MIN(self->bounds[task], own.bound);
    self->founds[task] = own.found;
}

/* Cuts the rows' box into one for each task, where the tree cuts the rows. */
static void cut_boxes(branching *self) {
    self->boxes[0] = ckm_box_around(self->spots, (ckm_range){0, self->n});
    for (int depth = 0; depth < TASK_DEPTH; depth++)
        for (int at = (1 << depth) - 1; at >= 0; at--) {
            ckm_range range = ckm_node_range(self->n, depth, at);
            ckm_box whole = self->boxes[at], around = ckm_box_around(self->spots, range);
            int side = ckm_longest_side(&around);
            double cut = self->spots[CKM_MIN(ckm_half(range, 1).begin, self->n - 1)].x[side];
            cut = CKM_MIN(CKM_MAX(cut, whole.low[side]), whole.high[side]);
            self->boxes[2 * at] = self->boxes[2 * at + 1] = whole;
            self->boxes[2 * at].high[side] = self->boxes[2 * at + 1].low[side] = cut;
        }
}

/* The tolerance falls for as long as the work lasts. `total` bounds any gain. */
static double bound_gain(const ckm_claim *claim, const ckm_spot *spots, double found, double total,
                         double cost) {
    ckm_context *context = claim->context;
    double n = (double)claim->n, bound = total, each = cost / (double)claim->k;
    branching self = {context, spots, claim->n, .found = found};
    self.lists = CKM_NEW(context, int32_t, context->n_threads * claim->n);
    self.visits = 20 * n + claim->effort * ckm_tuned("branching.visits", 6e6);
    cut_boxes(&self);
    for (int task = 0; task < N_TASKS; task++) self.bounds[task] = total;
    double least = ckm_tuned("branching.tolerance", 2e-4) / claim->effort;
    for (double share = 0.1; share > least / 2 && share > 1e-7 && !context->status; share /= 8) {
        self.tolerance = share * each;
        ckm_parallel(context, N_TASKS, N_TASKS * CYCLES_PER_SPOT * (n + 4000), explore_box, &self);
        bound = 0;
        for (int task = 0; task < N_TASKS; task++) {
            bound = CKM_MAX(bound, self.bounds[task]);
            self.found = CKM_MAX(self.found, self.founds[task]);
        }
        if (bound > self.found + self.tolerance) break;
    }
    return bound;
}

/* Finds the multipliers on the means of the tree's nodes, if the spots are many. Each spot then
 * asks as much more than its own cost as its node does. */
static double set_multipliers(const ckm_claim *claim, ckm_spot *spots, double cost) {
    int depth = 0;
    double wanted = CKM_MAX(ckm_tuned("probes.spots", 20000),
                            ckm_tuned("probes.spots_per_center", 800) * (double)claim->k);
    while ((double)(INT64_C(1) << depth) < wanted * sqrt(CKM_MAX(claim->effort, 1)) && depth < 31)
        depth++;
    int64_t count = INT64_C(1) << depth;
    ckm_sort_spots(claim->context, spots, (ckm_range){0, claim->n}, depth);
    if (claim->n <= count) return ckm_find_multipliers(claim, spots, claim->n, cost);
    ckm_spot *means = CKM_ZEROS(claim->context, ckm_spot, count);
    for (int64_t at = 0; means && at < count; at++) {
        ckm_range range = ckm_node_range(claim->n, depth, at);
        ckm_spot *mean = &means[at];
        for (const ckm_spot *spot = spots + range.begin; spot < spots + range.end; spot++) {
            double share = spot->weight / (mean->weight += spot->weight);
            for (int j = 0; j < CKM_AXES; j++) mean->x[j] += share * (spot->x[j] - mean->x[j]);
            mean->multiplier += share * (spot->multiplier - mean->multiplier);
            mean->nearest += share * (spot->nearest - mean->nearest);
        }
        for (const ckm_spot *spot = spots + range.begin; spot < spots + range.end; spot++) {
            double within = spot->weight / mean->weight * ckm_gap(spot->x, mean->x);
            mean->multiplier = CKM_MAX(mean->multiplier - within, mean->multiplier / 2);
            mean->nearest = CKM_MAX(mean->nearest - within, 0);
        }
    }
    double found = means ? ckm_find_multipliers(claim, means, count, cost) : 0;
    for (int64_t at = 0; at < count && !claim->context->status; at++) {
        ckm_range range = ckm_node_range(claim->n, depth, at);
        for (ckm_spot *spot = spots + range.begin; spot < spots + range.end; spot++) {
            double asked = spot->nearest + means[at].multiplier - means[at].nearest;
            spot->multiplier = CKM_MAX(CKM_MIN(asked, found / spot->weight), 0);
        }
    }
    return found;
}

double ckm_bound_by_branching(const ckm_claim *claim) {
    const ckm_space *space = claim->space;
    ckm_spot *spots = CKM_ZEROS(claim->context, ckm_spot, claim->n);
    double *origin = CKM_ZEROS(claim->context, double, 2 * space->rows.stride),
           *point = origin;
    if (claim->context->status) return 0;
    point += space->rows.stride;
    ckm_load_row(space, claim->rows[0], origin);
    /* In these units the mean cost is near 1, and what matters neither overflows nor vanishes. */
    int exponent = -ilogb(claim->cost / claim->weight) / 2;
    double cost = ldexp(claim->cost, 2 * exponent), lengths = 0, total = 0;
    for (int64_t i = 0; i < claim->n; i++) {
        ckm_spot *spot = &spots[i];
        ckm_load_row(space, claim->rows[i], point);
        spot->weight = ckm_weight(&space->rows, claim->rows[i]);
        spot->multiplier = ldexp(ckm_first_multiplier(claim, i), 2 * exponent);
        spot->nearest = ldexp(claim->nearest[i], 2 * exponent);
        for (int j = 0; j < space->rows.d; j++) {
            spot->x[j] = ldexp((point[j] - origin[j]) * space->frame.scale[j], exponent);
            lengths += spot->weight * spot->x[j] * spot->x[j];
        }
        if (!(ckm_gap(spot->x, (double[CKM_AXES]){0}) + spot->multiplier < 0x1p400)) return 0;
    }
    double found = set_multipliers(claim, spots, cost);
    for (int64_t i = 0; i < claim->n; i++) total += spots[i].weight * spots[i].multiplier;
    if (claim->context->status || !isfinite(total)) return 0;
    double gain =
        bound_gain(claim, spots, found, total, cost) + 8 * ckm_rounding_share(claim->n) * total;
    double root = sqrt(CKM_MAX(total - (double)claim->k * gain, 0)) - 0x1p-48 * sqrt(lengths);
    return root > 0 ? ldexp(root * root, -2 * exponent) : 0;
}
