/* Swaps a medoid for another site wherever that lowers the cost, as FasterPAM does (Schubert and
 * Rousseeuw, 2021). Each row knows its nearest medoid and the next. One scan of the rows then gives
 * the change in cost of putting a site in the place of each of the k medoids:
 *
 *     what the medoid's rows would pay more at their next  (its *removal*)
 *   - how much of that the site spares them                (its *relief*)
 *   - what all rows gain that are nearer to the site.
 *
 * A scan serves a block of neighbouring sites. It skips the rows that the triangle inequality puts
 * out of their reach. Only the clusters that a swap has disturbed are looked at again. */
#include "medoids/medoids.h"
#include "runtime/tuned.h"

/* The rows are in the order of their clusters, and are dealt in short runs to *segments*, whose
 * sums are added up apart. The number of segments depends on the shape alone. */
enum { RUN_ROWS = 16, MOST_SEGMENTS = 16, SEGMENT_WORK = 150000 };
/* A swap must gain this share of the sums that its change is the difference of. */
static const double ROUNDING = 1e-11;

typedef struct {
    int64_t count;      /* of the rows in reach */
    int32_t *positions; /* theirs */
    double *distances, *gains, *reliefs;
} segment;

typedef struct {
    int32_t cluster; /* of all its rows, or -1 */
    double reach;    /* the longest of theirs */
} run;

typedef struct {
    ckm_state *state;
    const ckm_sites *sites;
    double pair_work;
    int64_t n, k, n_segments;
    int32_t *rows;              /* the state's rows of positive weight */
    int32_t *numbers, *medoids; /* the sites of those rows, and of the clusters */
    run *runs;
    ckm_payer *payers;
    double *reaches;  /* per row: a site further than this from its medoid is no use to it */
    double *removals; /* per cluster */
    double *gaps;     /* per cluster: from its medoid to the nearest site of the block */
    double *promises; /* per cluster: the most that one of its sites gained when last scanned */
    uint8_t *is_disturbed;
    int32_t *stale; /* rows that have to be ranked again */
    int64_t n_stale, n_tasks;
    int32_t block[CKM_SITE_LANES];
    segment segments[MOST_SEGMENTS];
} interchanging;

static void set_reach(interchanging *self, int64_t row) {
    const ckm_payer *payer = &self->payers[row];
    int distance = self->sites->distance;
    /* A site out of the row's reach is no use to it, and a penalty says nothing of a distance. */
    double next = CKM_MIN(payer->next, self->sites->reach);
    bool is_bounded = !ckm_is_precomputed(distance) && payer->nearest <= self->sites->reach;
    double reach = is_bounded ? payer->nearest + next : INFINITY;
    if (distance == CKM_DISTANCE_SQEUCLIDEAN || distance == CKM_DISTANCE_COSINE)
        reach += 2 * sqrt(payer->nearest) * sqrt(next);
    /* Gaps in a table can break the inequality, so there no row is skipped. */
    self->reaches[row] = distance == CKM_DISTANCE_GOWER ? INFINITY : reach;
}

static void rank_part(void *job, int64_t task, int worker) {
    interchanging *self = job;
    ckm_range part = ckm_piece(ckm_divide_up(self->n_stale, CKM_SITE_LANES), self->n_tasks, task);
    for (int64_t first = part.begin * CKM_SITE_LANES; first < part.end * CKM_SITE_LANES;
         first += CKM_SITE_LANES) {
        int32_t lanes[CKM_SITE_LANES];
        double lowest[4 * CKM_SITE_LANES];
        for (int lane = 0; lane < CKM_SITE_LANES; lane++)
            lanes[lane] = self->numbers[self->stale[CKM_MIN(first + lane, self->n_stale - 1)]];
        ckm_two_nearest_sites(self->state->rows, lanes, self->medoids, self->k, lowest);
        for (int lane = 0; lane < CKM_SITE_LANES && first + lane < self->n_stale; lane++) {
            int32_t row = self->stale[first + lane];
            const double *own = lowest + lane;
            self->payers[row] =
                (ckm_payer){self->payers[row].weight, own[0], own[CKM_SITE_LANES],
                            (int32_t)own[2 * CKM_SITE_LANES], (int32_t)own[3 * CKM_SITE_LANES]};
            set_reach(self, row);
        }
    }
    (void)worker;
}

static ckm_range rows_of_run(const interchanging *self, int64_t number) {
    return (ckm_range){number * RUN_ROWS, CKM_MIN((number + 1) * RUN_ROWS, self->n)};
}

/* Sets the removals and the runs, from the payers. */
static void summarize_rows(interchanging *self) {
    ckm_clear(self->removals, self->k);
    for (int64_t number = 0; number * RUN_ROWS < self->n; number++) {
        ckm_range part = rows_of_run(self, number);
        run own = {self->payers[part.begin].first, 0};
        for (int64_t row = part.begin; row < part.end; row++) {
            const ckm_payer *payer = &self->payers[row];
            self->removals[payer->first] += payer->weight * (payer->next - payer->nearest);
            own.cluster = payer->first == own.cluster ? own.cluster : -1;
            own.reach = CKM_MAX(self->reaches[row], own.reach);
        }
        self->runs[number] = own;
    }
}

static void rank_stale_rows(interchanging *self) {
    ckm_context *context = self->state->context;
    double work = (double)(self->n_stale * (self->k + 8)) * self->pair_work;
    self->n_tasks = ckm_task_count(context, ckm_divide_up(self->n_stale + 1, CKM_SITE_LANES), work);
    ckm_parallel(context, self->n_tasks, work, rank_part, self);
    self->state->work += work + 8 * (double)self->n;
    summarize_rows(self);
}

static void scan_segment(void *job, int64_t task, int worker) {
    interchanging *self = job;
    const ckm_kernels *kernels = self->state->rows->kernels;
    segment *own = &self->segments[task];
    int64_t count = 0;
    for (int64_t number = task; number * RUN_ROWS < self->n; number += self->n_segments) {
        run next = self->runs[number];
        if (next.cluster >= 0 && self->gaps[next.cluster] > next.reach) continue;
        ckm_range part = rows_of_run(self, number);
        for (int64_t row = part.begin; row < part.end; row++) {
            own->positions[count] = (int32_t)row;
            count += self->gaps[self->payers[row].first] <= self->reaches[row];
        }
    }
    own->count = count;
    ckm_clear(own->gains, (self->k + 1) * CKM_SITE_LANES);
    for (int64_t first = 0; first < count; first += CKM_SITE_BATCH) {
        int32_t others[CKM_SITE_BATCH];
        int64_t size = CKM_MIN(CKM_SITE_BATCH, count - first);
        double *distances = own->distances + first * CKM_SITE_LANES;
        for (int64_t i = 0; i < size; i++) others[i] = self->numbers[own->positions[first + i]];
        kernels->measure_sites(self->sites, self->block, others, size, false, distances);
        kernels->weigh_swaps(distances, self->payers, own->positions + first, size, own->gains,
                             own->reliefs);
    }
    (void)worker;
}

static void measure_gaps(interchanging *self) {
    ckm_site_batch batch;
    for (int64_t first = 0; first < self->k && !ckm_is_precomputed(self->sites->distance);
         first += CKM_SITE_BATCH) {
        int64_t count = CKM_MIN(CKM_SITE_BATCH, self->k - first);
        self->state->rows->kernels->measure_sites(&ckm_sites_of(self->state->rows)->plain,
                                                  self->block, self->medoids + first, count, false,
                                                  batch);
        for (int64_t c = 0; c < count; c++) {
            double *own = batch + c * CKM_SITE_LANES;
            for (int half = CKM_SITE_LANES / 2; half; half /= 2)
                for (int lane = 0; lane < half; lane++)
                    own[lane] = CKM_MIN(own[lane], own[lane + half]);
            self->gaps[first + c] = *own;
        }
    }
}

/* Leaves the block's gains and reliefs in the first segment. */
static void scan_block(interchanging *self) {
    int64_t size = (self->k + 1) * CKM_SITE_LANES, pairs = size;
    for (int64_t i = 0; i < self->n_segments; i++)
        pairs += self->segments[i].count * CKM_SITE_LANES;
    /* As many rows are expected in reach as the last scan had. */
    double work = (double)pairs * self->pair_work + 2 * (double)self->n;
    measure_gaps(self);
    ckm_parallel(self->state->context, self->n_segments, work, scan_segment, self);
    for (int64_t i = 1; i < self->n_segments; i++)
        for (int64_t at = 0; at < size; at++)
            self->segments[0].gains[at] += self->segments[i].gains[at];
    self->state->work += work;
}

typedef struct {
    int lane;
    int32_t cluster;
    double change;
} swap;

static swap find_best_swap(const interchanging *self) {
    const segment *sums = self->segments;
    double lowest[4 * CKM_SITE_LANES] = {0}, *losses = sums->reliefs;
    int64_t n_fixed = ckm_first_free(self->state);
    for (int lane = 0; lane < 2 * CKM_SITE_LANES; lane++) lowest[lane] = INFINITY;
    for (int64_t c = n_fixed; c < self->k; c++) {
        double removal = self->removals[c] * (1 + ROUNDING), *own = losses + c * CKM_SITE_LANES;
        for (int lane = 0; lane < CKM_SITE_LANES; lane++) own[lane] = removal - own[lane];
    }
    self->state->rows->kernels->lowest_two(losses + n_fixed * CKM_SITE_LANES, n_fixed,
                                           self->k - n_fixed, lowest);
    swap best = {0, (int32_t)n_fixed, INFINITY};
    for (int lane = 0; lane < CKM_SITE_LANES; lane++) {
        double change = lowest[lane] - sums->gains[lane] * (1 - ROUNDING);
        if (change < best.change)
            best = (swap){lane, (int32_t)lowest[2 * CKM_SITE_LANES + lane], change};
    }
    return best;
}

static void disturb(interchanging *self, const ckm_payer *payer) {
    self->is_disturbed[payer->first] = self->is_disturbed[payer->second] = 1;
}

/* Puts a site of the block that was just scanned in the place of a medoid. */
static void make_swap(interchanging *self, int lane, int32_t cluster) {
    self->medoids[cluster] = self->block[lane];
    self->n_stale = 0;
    for (int32_t row = 0; row < self->n; row++) {
        self->stale[self->n_stale] = row;
        self->n_stale +=
            (self->payers[row].first == cluster) | (self->payers[row].second == cluster);
    }
    for (const segment *own = self->segments; own < self->segments + self->n_segments; own++)
        for (int64_t i = 0; i < own->count; i++) {
            ckm_payer *payer = &self->payers[own->positions[i]];
            double distance = own->distances[i * CKM_SITE_LANES + lane];
            if (!(distance < payer->next)) continue;
            disturb(self, payer);
            if (distance < payer->nearest)
                *payer =
                    (ckm_payer){payer->weight, distance, payer->nearest, cluster, payer->first};
            else
                *payer =
                    (ckm_payer){payer->weight, payer->nearest, distance, payer->first, cluster};
            set_reach(self, own->positions[i]);
        }
    rank_stale_rows(self);
    for (int64_t i = 0; i < self->n_stale; i++) disturb(self, &self->payers[self->stale[i]]);
}

/* A random site takes the place of the medoid that it best replaces, or else of a random one. */
static void shake(interchanging *self, ckm_random *random) {
    const ckm_rows *rows = self->state->rows;
    int64_t row = ckm_random_below(random, rows->n), n_fixed = ckm_first_free(self->state);
    double site;
    if (ckm_is_omitted(rows, row)) return;
    rows->layout->load(rows, row, &site);
    for (int64_t c = 0; c < self->k; c++)
        if (self->medoids[c] == site) return;
    for (int lane = 0; lane < CKM_SITE_LANES; lane++) self->block[lane] = (int32_t)site;
    scan_block(self);
    if (self->state->context->status) return;
    int32_t gone = find_best_swap(self).cluster;
    if (ckm_uniform(random) < ckm_tuned("interchange.blind_share", 0.5))
        gone = (int32_t)(n_fixed + ckm_random_below(random, self->k - n_fixed));
    make_swap(self, 0, gone);
}

typedef struct {
    ckm_context *context;
    ckm_neighborhoods lists;
    const uint8_t *wanted;
    int64_t breadth;
} narrowing;

static void narrow(void *job, int64_t cluster, int worker) {
    const narrowing *self = job;
    if (self->wanted[cluster])
        ckm_find_central(self->context, &self->lists, cluster, self->breadth, worker);
}

/* The most central sites of the disturbed clusters, each with its cluster as its index. A matrix is
 * read fastest in the order of its columns, and otherwise neighbours stay together. */
static ckm_ranked *list_sites(interchanging *self, int64_t breadth, int64_t *count) {
    ckm_state *state = self->state;
    double *medoids = CKM_NEW(state->context, double, self->k);
    if (!medoids) return NULL;
    for (int64_t c = 0; c < self->k; c++) medoids[c] = self->medoids[c];
    /* A row without weight keeps its label. */
    for (int64_t at = 0; at < self->n; at++) state->labels[self->rows[at]] = self->payers[at].first;
    narrowing job = {
        state->context,
        ckm_list_neighborhoods(state->context, state->rows, state->labels, medoids, self->k),
        self->is_disturbed, breadth};
    double work =
        (double)self->n * (double)CKM_MAX(self->n / self->k - breadth, 0) * self->pair_work;
    ckm_parallel(state->context, self->k, work, narrow, &job);
    ckm_ranked *sites = job.lists.sites;
    for (int64_t c = 0; c < self->k && !state->context->status; c++) {
        int64_t first = job.lists.starts[c],
                end = CKM_MIN(job.lists.starts[c + 1], first + breadth);
        if (!self->is_disturbed[c]) continue;
        for (int64_t at = first; at < end; at++)
            sites[(*count)++] = (ckm_ranked){(double)sites[at].index, c};
        self->is_disturbed[c] = 0;
        self->promises[c] = 0;
    }
    if (ckm_is_precomputed(self->sites->distance) && *count) ckm_sort_ranked(sites, *count);
    state->work += 20 * (double)self->n;
    return sites;
}

/* Returns whether a swap was made. */
static bool sweep(interchanging *self, int64_t breadth, double work_limit) {
    ckm_state *state = self->state;
    ckm_block *mark = ckm_mark(state->context);
    double cheapest = INFINITY;
    for (int64_t c = ckm_first_free(state); c < self->k; c++)
        cheapest = CKM_MIN(cheapest, self->removals[c]);
    for (int64_t c = 0; c < self->k; c++) self->is_disturbed[c] |= self->promises[c] > cheapest;
    int64_t count = 0;
    const ckm_ranked *sites = list_sites(self, breadth, &count);
    bool has_swapped = false;
    for (int64_t first = 0; first < count && state->work < work_limit; first += CKM_SITE_LANES) {
        for (int lane = 0; lane < CKM_SITE_LANES; lane++)
            self->block[lane] = (int32_t)sites[CKM_MIN(first + lane, count - 1)].key;
        scan_block(self);
        if (ckm_interrupted(state->context, 0)) break;
        for (int lane = 0; lane < CKM_SITE_LANES && first + lane < count; lane++) {
            double *promise = &self->promises[sites[first + lane].index];
            *promise = CKM_MAX(*promise, self->segments->gains[lane]);
        }
        swap best = find_best_swap(self);
        if (!(best.change < 0)) continue;
        make_swap(self, best.lane, best.cluster);
        for (int64_t at = first; at < CKM_MIN(first + CKM_SITE_LANES, count); at++)
            self->is_disturbed[sites[at].index] = 1;
        has_swapped = true;
    }
    ckm_release(state->context, mark);
    return has_swapped && !state->context->status && state->work < work_limit;
}

static void open_interchanging(interchanging *self, ckm_state *state) {
    ckm_context *context = state->context;
    const ckm_rows *rows = state->rows;
    int64_t k = state->k;
    *self =
        (interchanging){state, &ckm_sites_of(rows)->sites, ckm_sites_of(rows)->pair_work, .k = k};
    int32_t *starts = CKM_NEW(context, int32_t, k + 1);
    self->rows = CKM_NEW(context, int32_t, rows->n);
    self->runs = CKM_NEW(context, run, ckm_divide_up(rows->n, RUN_ROWS));
    self->numbers = CKM_NEW(context, int32_t, rows->n);
    self->stale = CKM_NEW(context, int32_t, rows->n + 1);
    self->payers = CKM_ZEROS(context, ckm_payer, rows->n);
    self->reaches = CKM_ZEROS(context, double, rows->n);
    self->medoids = CKM_NEW(context, int32_t, k);
    self->removals = CKM_NEW(context, double, k);
    self->gaps = CKM_ZEROS(context, double, k);
    self->promises = CKM_ZEROS(context, double, k);
    self->is_disturbed = CKM_ZEROS(context, uint8_t, k);
    if (context->status) return;
    for (int64_t c = 0; c < k; c++) self->medoids[c] = ckm_medoid(state, c);
    ckm_sort_by_label(state->labels, rows->n, k, starts, self->rows);
    CKM_ASSERT(starts[k] == rows->n_kept);
    for (int64_t at = 0; at < starts[k]; at++) {
        int32_t row = self->rows[self->n] = self->rows[at];
        self->numbers[self->n] = ckm_site_of(rows, row);
        self->stale[self->n] = (int32_t)self->n;
        self->payers[self->n].weight = ckm_weight(rows, row);
        self->n += ckm_weight(rows, row) > 0;
    }
    double scan = (double)(self->n * CKM_SITE_LANES) * self->pair_work;
    self->n_segments = ckm_clamp(2 * CKM_MIN((int64_t)(scan / SEGMENT_WORK), self->n / (32 * k)), 1,
                                 MOST_SEGMENTS);
    for (segment *own = self->segments; own < self->segments + self->n_segments; own++) {
        int64_t room = self->n / self->n_segments + RUN_ROWS + CKM_SITE_BATCH + 1;
        own->positions = CKM_NEW(context, int32_t, room);
        own->distances = CKM_NEW(context, double, room * CKM_SITE_LANES);
        own->gains = CKM_NEW(context, double, (k + 1) * CKM_SITE_LANES);
        if (own->gains) own->reliefs = own->gains + CKM_SITE_LANES;
    }
    self->n_stale = self->n;
    if (!context->status) rank_stale_rows(self);
}

/* The sites of each cluster that a sweep can afford. It may always read the whole input once. */
static int64_t find_breadth(const interchanging *self, double sweep_work) {
    if (ckm_is_precomputed(self->sites->distance)) return INT32_MAX;
    double blocks = sweep_work / ((double)(self->n * self->k * CKM_SITE_LANES) * self->pair_work);
    return CKM_SITE_LANES * (int64_t)CKM_MAX(CKM_MIN(blocks, 1e6), 1);
}

void ckm_interchange(ckm_state *state, ckm_swap_request asked) {
    ckm_context *context = state->context;
    ckm_block *mark = ckm_mark(context);
    interchanging self;
    CKM_ASSERT(ckm_can_swap(state) && !state->assignment->has_limits);
    open_interchanging(&self, state);
    if (context->status) return;
    memset(self.is_disturbed, !asked.shakes, (size_t)self.k);
    for (int64_t i = 0; i < asked.shakes && !context->status; i++) shake(&self, asked.random);
    while (!context->status &&
           sweep(&self, find_breadth(&self, asked.sweep_work), asked.work_limit))
        continue;
    for (int64_t c = 0; c < self.k; c++) ckm_move_center(state, c, &(double){self.medoids[c]});
    ckm_release(context, mark);
    ckm_state_restart(state, state->k);
}
