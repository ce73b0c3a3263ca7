/* Finds multipliers by a subgradient method. *Probes* climb to the places of highest gain, and get
 * shares of k centres by a softmax of their gains. A spot that those shares cover less than once
 * raises its multiplier, and one that they cover more lowers it. */
#include "proof/tree.h"
#include "runtime/tuned.h"

enum { LEAF = 12, TASK_DEPTH = 3, YOUNG = 10 };

typedef struct {
    double x[CKM_AXES], mean[CKM_AXES], gain, weight, share;
    int64_t age;
} probe;

typedef struct {
    ckm_box box;
    double reach; /* the largest multiplier */
} node;

typedef struct {
    ckm_spot *spots;
    int64_t n, n_probes, n_tasks;
    int depth, task_depth;
    node *nodes; /* as a heap, from 1 */
    probe *probes;
    double *covers, *slopes,
        *sums; /* per spot: the shares; their mean shortfall; the multipliers */
    double step, kept_share;
} climbing;

static double set_reach(const climbing *self, int64_t at, ckm_range range) {
    double reach = 0;
    if (at >> self->depth)
        for (int64_t i = range.begin; i < range.end; i++)
            reach = CKM_MAX(reach, self->spots[i].multiplier);
    for (int which = 0; which < 2 && !(at >> self->depth); which++) {
        double own = set_reach(self, 2 * at + which, ckm_half(range, which));
        reach = CKM_MAX(reach, own);
    }
    return self->nodes[at].reach = reach;
}

/* Adds up a probe's gain and the spots that it covers, or with `covers`, gives them its share. */
static void visit(const climbing *self, probe *own, int64_t at, ckm_range range, double *covers) {
    if (!(ckm_gap_to_box(own->x, &self->nodes[at].box) < self->nodes[at].reach)) return;
    if (!(at >> self->depth)) {
        for (int which = 0; which < 2; which++)
            visit(self, own, 2 * at + which, ckm_half(range, which), covers);
        return;
    }
    probe sums = *own;
    for (int64_t i = range.begin; i < range.end; i++) {
        const ckm_spot *spot = &self->spots[i];
        double term = spot->multiplier - ckm_gap(spot->x, sums.x), is_covered = term > 0;
        if (covers) {
            covers[i] += is_covered * sums.share;
            continue;
        }
        double weight = is_covered * spot->weight;
        sums.gain += weight * term;
        sums.weight += weight;
        for (int j = 0; j < CKM_AXES; j++) sums.mean[j] += weight * spot->x[j];
    }
    if (!covers) *own = sums;
}

static void measure_probes(void *job, int64_t task, int worker) {
    const climbing *self = job;
    ckm_range part = ckm_piece(self->n_probes, self->n_tasks, task);
    (void)worker;
    for (probe *own = self->probes + part.begin; own < self->probes + part.end; own++) {
        for (int j = 0; j < CKM_AXES; j++) {
            own->x[j] = own->weight > 0 ? own->mean[j] / own->weight : own->x[j];
            own->mean[j] = 0;
        }
        own->gain = own->weight = 0;
        own->age++;
        visit(self, own, 1, (ckm_range){0, self->n}, NULL);
    }
}

static void adjust_spots(void *job, int64_t task, int worker) {
    const climbing *self = job;
    ckm_range range = ckm_node_range(self->n, self->task_depth, task);
    (void)worker;
    ckm_clear(self->covers + range.begin, range.end - range.begin);
    for (probe *own = self->probes; own < self->probes + self->n_probes; own++)
        if (own->share > 1e-3)
            visit(self, own, (INT64_C(1) << self->task_depth) + task, range, self->covers);
    double memory = ckm_tuned("probes.memory", 0.8);
    for (int64_t i = range.begin; i < range.end; i++) {
        double *multiplier = &self->spots[i].multiplier;
        self->slopes[i] =
            memory * self->slopes[i] + (1 - memory) * CKM_MAX(1 - self->covers[i], -2);
        *multiplier *= 1 + self->step * self->slopes[i];
        self->sums[i] += self->kept_share * (*multiplier - self->sums[i]);
    }
}

/* Puts a probe at a random place within a spot's reach. Some peaks cannot be climbed from a spot.
 */
static void place(const climbing *self, probe *own, ckm_random *random) {
    const ckm_spot *spot = &self->spots[ckm_random_below(random, self->n)];
    const ckm_box *all = &self->nodes[1].box;
    double reach = ckm_tuned("probes.scatter", 0.45) * sqrt(spot->multiplier);
    *own = (probe){0};
    for (int j = 0; j < CKM_AXES; j++) {
        double x = spot->x[j] + reach * (2 * ckm_uniform(random) - 1);
        own->x[j] = CKM_MIN(CKM_MAX(x, all->low[j]), all->high[j]);
    }
}

static int compare_gains(const void *left, const void *right) {
    const probe *a = left, *b = right;
    return a->gain != b->gain ? (a->gain < b->gain ? 1 : -1)
                              : ckm_compare_points(a->x, b->x, CKM_AXES);
}

/* Sorts the probes, sends duplicates and the weakest to random spots, and shares out k centres. */
static void review_probes(const climbing *self, double k, double temperature, ckm_random *random) {
    probe *probes = self->probes, last = {.x = {INFINITY}};
    int64_t n_weak = 1 + (int64_t)(ckm_tuned("probes.weak_share", 0.02) * (double)self->n_probes);
    double total = 0, near = ckm_tuned("probes.near", 0.002);
    qsort(probes, (size_t)self->n_probes, sizeof *probes, compare_gains);
    for (int64_t i = 0; i < self->n_probes; i++) {
        bool is_duplicate = ckm_gap(probes[i].x, last.x) * last.weight < near * last.gain;
        last = probes[i];
        probes[i].share = exp((last.gain - probes->gain) / temperature);
        if (is_duplicate) place(self, &probes[i], random);
        total += probes[i].share;
    }
    for (int64_t i = self->n_probes - 1; i >= 0; i--) {
        probes[i].share *= k / total;
        if (n_weak && i > 2 * k && probes[i].age > YOUNG) place(self, &probes[i], random), n_weak--;
    }
}

/* From the first to the last, evenly in the logarithm. */
static double between(double first, double last, double done) {
    return first * pow(last / first, done);
}

double ckm_find_multipliers(const ckm_claim *claim, ckm_spot *spots, int64_t n, double cost) {
    ckm_context *context = claim->context;
    ckm_random random = ckm_random_stream(claim->seed, 1);
    double k = (double)claim->k, care = CKM_MAX(claim->effort, 1);
    /* Where clusters have few rows, the gain has many more peaks than there are centres. */
    double per_center =
        ckm_tuned("probes.per_center", 8) + ckm_tuned("probes.per_peak", 120) * k / (double)n;
    climbing self = {spots, n, .n_probes = (int64_t)(CKM_MIN(per_center, 24) * k) + 24};
    while (n >> self.depth > LEAF) self.depth++;
    self.task_depth = CKM_MIN(self.depth, TASK_DEPTH);
    self.nodes = CKM_NEW(context, node, INT64_C(2) << self.depth);
    self.probes = CKM_NEW(context, probe, self.n_probes);
    self.covers = CKM_ZEROS(context, double, 3 * n);
    if (context->status) return 0;
    self.slopes = self.covers + n;
    self.sums = self.slopes + n;
    for (int depth = 0; depth <= self.depth; depth++)
        for (int64_t at = 0; at < INT64_C(1) << depth; at++)
            self.nodes[(INT64_C(1) << depth) + at].box =
                ckm_box_around(spots, ckm_node_range(n, depth, at));
    for (int64_t i = 0; i < self.n_probes; i++) place(&self, &self.probes[i], &random);

    int64_t rounds = 20 + (int64_t)(ckm_tuned("probes.rounds", 280) * CKM_MIN(claim->effort, 1e4));
    int64_t first_kept = rounds - rounds / 5;
    double work = (double)self.n_probes * (500 + 20 * (double)n / k);
    self.n_tasks = ckm_task_count(context, self.n_probes, work);
    context->work_done = 0;
    context->work_expected = 3 * work * (double)rounds;
    for (int64_t round = -YOUNG; round < rounds + YOUNG && !ckm_interrupted(context, 0); round++) {
        double done = (double)ckm_clamp(round, 0, rounds) / (double)rounds;
        for (int64_t i = 0; round == rounds && i < n; i++) spots[i].multiplier = self.sums[i];
        set_reach(&self, 1, (ckm_range){0, n});
        ckm_parallel(context, self.n_tasks, work, measure_probes, &self);
        double heat = between(ckm_tuned("probes.first_heat", 0.03),
                              ckm_tuned("probes.last_heat", 0.001) / sqrt(care), done);
        review_probes(&self, k, heat * cost / k, &random);
        self.step = between(ckm_tuned("probes.first_step", 0.02),
                            ckm_tuned("probes.last_step", 0.002) / sqrt(care), done);
        self.kept_share = 1 / (double)CKM_MAX(round - first_kept + 1, 1);
        if (round >= 0 && round < rounds)
            ckm_parallel(context, INT64_C(1) << self.task_depth, work / 2, adjust_spots, &self);
    }
    return self.probes->gain;
}
