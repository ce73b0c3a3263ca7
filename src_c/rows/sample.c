/* The rows' chances are laid end to end, and one row is drawn from each unit of that length
 * (stratified sampling). A row whose chance reaches 1 is taken as it is. By count, each rough
 * cluster has a line of its own, since limits on sizes feel every error in a cluster's share. */
#include "rows/sample.h"

#include "rows/sampler.h"

/* Segments are drawn from side by side. Their number depends on the data's shape alone. */
enum { SEGMENT_ROWS = 1 << 16, SEGMENT_DRAWS = 256, MOST_SEGMENTS = 256, CYCLES_PER_ROW = 5 };

/* The share of the draws that the clusters get in equal parts. Weight and cost halve the rest. */
static const double CLUSTERS_SHARE = 1.0 / 8;
/* By count, the three terms are scaled by this, and count only where they exceed the
 * even chance. */
static const double SHARE_BESIDE_COUNTS = 1.0 / 5;

typedef struct {
    double covered, strata; /* the chances laid so far, and the draws made */
    double target;          /* where the next draw lies */
} line;

typedef struct {
    double weight, cost;
    line *lines;
    double *of_clusters; /* the weight in each */
    ckm_random random;
    int64_t first, room, count; /* of its places in the sample */
} segment;

typedef struct {
    const ckm_rows *rows;
    ckm_chances chances;
    ckm_sample sample;
    segment *segments;
    int64_t n_segments, n_clusters, n_lines;
    /* A row's chance is its weight x (per_weight[its cluster] + its cost x per_cost),
     * or `least`. */
    double *per_weight, per_cost, least;
} drawing;

static inline double cost_of(const ckm_chances *chances, int64_t row) {
    if (!chances->sketches) return chances->costs ? chances->costs[row] : 0;
    uint64_t bits = (uint64_t)(chances->sketches[row] & -CKM_SKETCHED_CLUSTERS) << CKM_SKETCH_SHIFT;
    double cost;
    memcpy(&cost, &bits, sizeof cost);
    return cost;
}

static inline int32_t cluster_of(const ckm_chances *chances, int64_t row) {
    return chances->sketches ? chances->sketches[row] & (CKM_SKETCHED_CLUSTERS - 1) : 0;
}

static void add_up(void *job, int64_t task, int worker) {
    const drawing self = *(drawing *)job;
    const ckm_rows rows = *self.rows;
    ckm_range part = ckm_piece(rows.n, self.n_segments, task);
    double total_weight = 0, total_cost = 0, *of_clusters = self.segments[task].of_clusters;
    for (int64_t row = part.begin; row < part.end; row++) {
        double weight = ckm_weight(&rows, row);
        if (weight == 0) continue;
        total_weight += weight;
        total_cost += weight * cost_of(&self.chances, row);
        if (self.n_clusters > 1) of_clusters[cluster_of(&self.chances, row)] += weight;
    }
    if (self.n_clusters == 1) of_clusters[0] = total_weight;
    self.segments[task].weight = total_weight;
    self.segments[task].cost = total_cost;
    (void)worker;
}

static void draw(void *job, int64_t task, int worker) {
    const drawing self = *(drawing *)job;
    const ckm_rows rows = *self.rows;
    ckm_range part = ckm_piece(rows.n, self.n_segments, task);
    segment own = self.segments[task];
    for (int64_t i = 0; i < self.n_lines; i++) own.lines[i].target = ckm_uniform(&own.random);
    for (int64_t row = part.begin; row < part.end && own.count < own.room; row++) {
        double weight = ckm_weight(&rows, row), chance = self.least, stands_for = weight;
        if (weight > 0) {
            double own_chance = weight * self.per_weight[cluster_of(&self.chances, row)] +
                                weight * cost_of(&self.chances, row) * self.per_cost;
            chance = CKM_MAX(own_chance, chance);
        } else if (ckm_is_omitted(&rows, row)) {
            continue;
        }
        if (chance < 1) {
            line *on = own.lines + (self.n_lines > 1 ? cluster_of(&self.chances, row) : 0);
            on->covered += chance;
            if (on->covered <= on->target) continue;
            for (stands_for = 0; on->covered > on->target; stands_for += weight / chance) {
                on->strata += 1;
                on->target = on->strata + ckm_uniform(&own.random);
            }
        }
        self.sample.picks[own.first + own.count] = row;
        if (self.sample.sketches)
            self.sample.sketches[own.first + own.count] = self.chances.sketches[row];
        self.sample.weights[own.first + own.count++] = stands_for / self.sample.unit;
    }
    self.segments[task] = own;
    (void)worker;
}

/* Shares out size + 1 places. Each segment may need one for the stratum that it ends in. */
static void set_chances(drawing *self) {
    double total_weight = 0, total_cost = 0, n_filled = 0, *of_clusters = self->per_weight;
    double expected = (double)(self->chances.size + 1 - self->n_segments);
    for (const segment *own = self->segments; own < self->segments + self->n_segments; own++) {
        total_weight += own->weight;
        total_cost += own->cost;
        for (int64_t c = 0; c < self->n_clusters; c++) of_clusters[c] += own->of_clusters[c];
    }
    CKM_ASSERT(isfinite(total_cost) && (total_weight > 0 || self->chances.by_count));
    if (self->chances.by_count) {
        self->least = CKM_MIN(expected / (double)self->rows->n_kept, 1);
        self->sample.unit = 1 / self->least;
        expected *= self->chances.costs || self->chances.sketches ? SHARE_BESIDE_COUNTS : 0;
    }
    double for_clusters = self->n_clusters > 1 ? CLUSTERS_SHARE * expected : 0;
    double for_cost = total_cost > 0x1p-900 ? (expected - for_clusters) / 2 : 0;
    double per_weight = total_weight > 0 ? (expected - for_clusters - for_cost) / total_weight : 0;
    self->per_cost = for_cost > 0 ? for_cost / total_cost : 0;
    for (int64_t c = 0; c < self->n_clusters; c++) n_filled += of_clusters[c] > 0x1p-900;
    for (int64_t c = 0; c < self->n_clusters; c++)
        self->per_weight[c] =
            per_weight + (of_clusters[c] > 0x1p-900 ? for_clusters / n_filled / of_clusters[c] : 0);
}

/* Gives each segment its random numbers and its places, and returns how many those are in all. */
static int64_t place_segments(drawing *self, ckm_random random) {
    int64_t first = 0;
    for (int64_t i = 0; i < self->n_segments; i++) {
        segment *own = &self->segments[i];
        ckm_range part = ckm_piece(self->rows->n, self->n_segments, i);
        double expected =
            own->cost * self->per_cost + self->least * (double)(part.end - part.begin);
        for (int64_t c = 0; c < self->n_clusters; c++)
            expected += own->of_clusters[c] * self->per_weight[c];
        own->random = i ? ckm_random_stream(random.counter, i) : random;
        own->first = first;
        own->room = (int64_t)expected + self->n_lines;
        first += own->room;
    }
    CKM_ASSERT(first <= self->chances.size + 1 || self->chances.by_count);
    return first;
}

ckm_sample ckm_draw_sample(ckm_context *context, const ckm_rows *rows, ckm_chances chances,
                           ckm_random *random) {
    drawing self = {.rows = rows, .chances = chances, .sample = {.unit = 1}};
    ckm_sample *sample = &self.sample;
    self.n_clusters = ckm_clamp(chances.n_clusters, 1, CKM_SKETCHED_CLUSTERS);
    self.n_segments =
        ckm_clamp(CKM_MIN(rows->n / SEGMENT_ROWS, chances.size / SEGMENT_DRAWS), 1, MOST_SEGMENTS);
    self.segments = CKM_ZEROS(context, segment, self.n_segments);
    self.per_weight = CKM_ZEROS(context, double, self.n_clusters);
    self.n_lines = chances.by_count ? self.n_clusters : 1;
    for (int64_t i = 0; i < self.n_segments && !context->status; i++) {
        self.segments[i].of_clusters = CKM_ZEROS(context, double, self.n_clusters + 8);
        self.segments[i].lines =
            CKM_ZEROS(context, line, self.n_lines + 4); /* a cache line apart */
    }
    double work = CYCLES_PER_ROW * (double)rows->n;
    ckm_parallel(context, self.n_segments, work, add_up, &self);
    if (context->status) return *sample;
    set_chances(&self);
    int64_t room = place_segments(&self, *random);
    sample->picks = CKM_NEW(context, int64_t, room);
    sample->weights = CKM_NEW(context, double, room);
    if (chances.sketches) sample->sketches = CKM_NEW(context, int32_t, room);
    ckm_parallel(context, self.n_segments, work, draw, &self);
    *random = self.segments[0].random;
    for (const segment *own = self.segments; own < self.segments + self.n_segments; own++)
        for (int64_t at = own->first; at < own->first + own->count; at++) {
            sample->picks[sample->count] = sample->picks[at];
            if (sample->sketches) sample->sketches[sample->count] = sample->sketches[at];
            sample->weights[sample->count++] = sample->weights[at];
        }
    return *sample;
}

ckm_rows ckm_draw_rows(ckm_context *context, const ckm_rows *rows, int64_t size,
                       ckm_random *random) {
    ckm_sampler sampler;
    ckm_sampler_open(context, &sampler, rows, NULL);
    int64_t *picks = CKM_NEW(context, int64_t, size);
    for (int64_t i = 0; i < size && !context->status; i++)
        picks[i] = ckm_sampler_draw(&sampler, random);
    return ckm_rows_subset(context, rows, picks, size, NULL);
}
