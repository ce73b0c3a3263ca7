/* One stage of greedy k-means++.
 *
 * A pass brings D up to date and measures the candidates of several steps at once. Candidates are
 * drawn from D as it was at the last pass, and kept with probability D^2 now / D^2 then, so each
 * still follows the present D^2 exactly. Only the ranking of candidates is approximate within a
 * pass: a gain is scaled by that same ratio instead of being measured again, and extra candidates
 * make up for it. The first 2 x SEED_CENTERS_PER_STEP centres get a pass each. */
#include "search/greedy.h"

#include "rows/sampler.h"
#include "search/tuning.h"

enum {
    MAX_SEGMENTS = 256,
    BLOCKS_PER_SEGMENT = 2,
    BLOCKS_PER_SEGMENT_OF_RUNS = 32,
    REJECTIONS_PER_DRAW = 4
};

typedef struct {
    ckm_context *context;
    const ckm_space *space;
    ckm_random *random;
    ckm_finder finder;
    ckm_sampler sampler;
    double *nearest; /* D^2, as of the last pass */
    double *points;  /* the centres chosen since that pass, then the candidates */
    int64_t n_pending, n_candidates, n_segments, room;
    int64_t *candidates;
    double *masses; /* each candidate's D^2 when it was measured */
    double *gains;  /* per segment and candidate; the totals end up in the first segment's */
    /* With cells, rows come in *runs* that share one. No candidate gains from a run unless it lies
     * within its reach of the run's first row. */
    int64_t *run_starts, *first_runs; /* first_runs: per block */
    double *offsets, *reaches;        /* per row, the distance to that first row; per run */
    int32_t *reached;                 /* per worker: a list of candidates for each lane */
} seeding;

/* Hits come in the order of their positions, so the pending centres lower D before any candidate is
 * measured against it. A gain adds its rows in order, whatever the size of a tile. */
static void measure_tile(seeding *self, ckm_tile *tile, const int32_t *ids, int64_t count,
                         double *gains) {
    const ckm_finder *finder = &self->finder;
    ckm_limits limits = {0};
    for (int lane = 0; lane < tile->count; lane++)
        limits.reach[lane] = ckm_to_filter(self->space, self->nearest[tile->rows[lane]]);
    if (ids || !ckm_tile_bound(finder, tile)) {
        ckm_tile_pack(finder, tile);
        ckm_tile_score(finder, tile, ids, count);
    }
    int64_t n_hits = ckm_tile_within(finder, tile, ids, count, &limits);
    for (const ckm_hit *hit = tile->hits; hit < tile->hits + n_hits; hit++) {
        int32_t id = ids ? ids[hit->position] : hit->position;
        for (uint32_t lanes = hit->lanes; lanes; lanes &= lanes - 1) {
            int lane = ckm_lowest_bit(lanes);
            int64_t row = tile->rows[lane];
            double distance = ckm_tile_distance(finder, tile, lane, hit->position, id);
            double nearer = CKM_MIN(distance, self->nearest[row]);
            if (id < self->n_pending)
                self->nearest[row] = nearer;
            else
                gains[id - self->n_pending] +=
                    ckm_weight(&self->space->rows, row) * (self->nearest[row] - nearer);
        }
    }
    tile->count = 0;
}

static void measure_rows(seeding *self, ckm_range range, const int32_t *ids, int64_t count,
                         int worker, double *gains) {
    ckm_tile *tile = &self->finder.tiles[worker];
    tile->count = 0;
    for (int64_t row = range.begin; row < range.end; row++) {
        if (row % 4096 == 4095 && ckm_interrupted(self->context, worker)) return;
        tile->rows[tile->count] = row;
        tile->count += self->nearest[row] > 0;
        if (tile->count == self->finder.kernels->tile_rows)
            measure_tile(self, tile, ids, count, gains);
    }
    if (tile->count) measure_tile(self, tile, ids, count, gains);
}

static ckm_range rows_of_run(const seeding *self, int64_t run) {
    return (ckm_range){self->run_starts[run], self->run_starts[run + 1]};
}

static void measure_reach(seeding *self, int64_t run) {
    ckm_range own = rows_of_run(self, run);
    double reach = 0;
    for (int64_t row = own.begin; row < own.end; row++)
        reach = CKM_MAX(reach, self->offsets[row] + sqrt(self->nearest[row] + CKM_LEAST_EXACT));
    self->reaches[run] = reach * reach * CKM_ROUND_UP;
}

/* Measures up to a tile's worth of runs, each against the points that it can reach. */
static void measure_runs(seeding *self, ckm_range runs, int worker, double *gains) {
    const ckm_finder *finder = &self->finder;
    ckm_tile *tile = &finder->tiles[worker];
    int32_t *reached = self->reached + worker * CKM_MAX_TILE_ROWS * self->room;
    int64_t counts[CKM_MAX_TILE_ROWS] = {0};
    ckm_limits limits = {0};
    tile->count = (int)(runs.end - runs.begin);
    for (int lane = 0; lane < tile->count; lane++) {
        tile->rows[lane] = self->run_starts[runs.begin + lane];
        limits.reach[lane] = ckm_to_filter(self->space, self->reaches[runs.begin + lane]);
    }
    ckm_tile_pack(finder, tile);
    ckm_tile_score(finder, tile, NULL, finder->k);
    int64_t n_hits = ckm_tile_within(finder, tile, NULL, finder->k, &limits);
    for (const ckm_hit *hit = tile->hits; hit < tile->hits + n_hits; hit++)
        for (uint32_t lanes = hit->lanes; lanes; lanes &= lanes - 1) {
            int lane = ckm_lowest_bit(lanes);
            reached[lane * self->room + counts[lane]++] = hit->position;
        }
    for (int64_t lane = 0, run = runs.begin; run < runs.end; lane++, run++) {
        const int32_t *ids = reached + lane * self->room;
        if (!counts[lane]) continue;
        measure_rows(self, rows_of_run(self, run), ids, counts[lane], worker, gains);
        if (ids[0] < self->n_pending) measure_reach(self, run);
    }
}

static void open_runs(seeding *self, const int32_t *cells) {
    ckm_context *context = self->context;
    int64_t n = self->space->rows.n, most = self->sampler.n_blocks + cells[n - 1] + 1, n_runs = 0;
    self->run_starts = CKM_NEW(context, int64_t, most + 1);
    self->first_runs = CKM_NEW(context, int64_t, self->sampler.n_blocks + 1);
    self->offsets = CKM_NEW(context, double, n);
    self->reaches = CKM_NEW(context, double, most);
    self->reached = CKM_NEW(context, int32_t, context->n_threads * CKM_MAX_TILE_ROWS * self->room);
    if (context->status) return;
    for (int64_t row = 0; row < n; row++) {
        if (row % CKM_SAMPLER_ROWS == 0) self->first_runs[row / CKM_SAMPLER_ROWS] = n_runs;
        if (row % CKM_SAMPLER_ROWS == 0 || cells[row] != cells[row - 1]) {
            self->run_starts[n_runs++] = row;
            ckm_load_row(self->space, row, self->points);
        }
        self->offsets[row] = sqrt(ckm_distance(self->space, row, self->points) + CKM_LEAST_EXACT);
    }
    self->run_starts[n_runs] = n;
    self->first_runs[self->sampler.n_blocks] = n_runs;
    for (int64_t run = 0; run < n_runs; run++) measure_reach(self, run);
}

static void measure_segment(void *job, int64_t task, int worker) {
    seeding *self = job;
    const ckm_rows *rows = &self->space->rows;
    ckm_range blocks = ckm_piece(self->sampler.n_blocks, self->n_segments, task);
    double *gains = self->gains + task * self->room;
    ckm_clear(gains, self->n_candidates);
    if (self->run_starts) {
        int64_t end = self->first_runs[blocks.end], lanes = rows->kernels->tile_rows;
        for (int64_t run = self->first_runs[blocks.begin]; run < end; run += lanes)
            measure_runs(self, (ckm_range){run, CKM_MIN(run + lanes, end)}, worker, gains);
    } else {
        ckm_range own = {blocks.begin * CKM_SAMPLER_ROWS,
                         CKM_MIN(blocks.end * CKM_SAMPLER_ROWS, rows->n)};
        measure_rows(self, own, NULL, self->finder.k, worker, gains);
    }
    for (int64_t block = blocks.begin; block < blocks.end; block++)
        ckm_sampler_weigh(&self->sampler, block);
}

/* Folds in the pending centres and measures the candidates. False if no row is left to draw. */
static bool run_pass(seeding *self) {
    int64_t count = self->n_pending + self->n_candidates;
    CKM_ASSERT(count >= 1 && count <= self->room);
    ckm_finder_load(&self->finder, count, NULL);
    ckm_finder_update_shortcuts(&self->finder, false);
    ckm_parallel(self->context, self->n_segments, 2 * ckm_pass_work(&self->space->rows, count),
                 measure_segment, self);
    self->n_pending = 0;
    if (ckm_interrupted(self->context, 0)) return false;
    for (int64_t segment = 1; segment < self->n_segments; segment++)
        for (int64_t i = 0; i < self->n_candidates; i++)
            self->gains[i] += self->gains[segment * self->room + i];
    return ckm_sampler_accumulate(&self->sampler);
}

/* A row's D^2, given what it was before the pending centres. */
static double present_mass(const seeding *self, int64_t row, double mass) {
    for (int64_t c = 0; c < self->n_pending; c++) {
        double distance = ckm_exact_distance(&self->finder, row, c);
        mass = CKM_MIN(mass, distance);
    }
    return mass;
}

static double *point_at(const seeding *self, int64_t position) {
    return self->points + position * self->space->rows.stride;
}

/* False if the pending centres reject so many draws that a pass is the quicker way. */
static bool draw_candidates(seeding *self, int64_t count) {
    for (int64_t found = 0, tries = 0; found < count; tries++) {
        if (tries > REJECTIONS_PER_DRAW * count + self->space->rows.n / 64) return false;
        int64_t row = ckm_sampler_draw(&self->sampler, self->random);
        double mass = present_mass(self, row, self->nearest[row]);
        if (mass < self->nearest[row] && ckm_uniform(self->random) * self->nearest[row] >= mass)
            continue;
        self->candidates[found] = row;
        self->masses[found++] = mass;
    }
    for (int64_t i = 0; i < count; i++)
        ckm_load_row(self->space, self->candidates[i], point_at(self, self->n_pending + i));
    self->n_candidates = count;
    return true;
}

/* Takes up to `wanted` centres from the measured candidates, `trials` to a step. */
static void choose_centers(seeding *self, int64_t trials, int64_t wanted) {
    int64_t best = -1, kept = 0;
    double best_gain = -1;
    for (int64_t i = 0; i < self->n_candidates && self->n_pending < wanted; i++) {
        double ratio = present_mass(self, self->candidates[i], self->masses[i]) / self->masses[i];
        if (ratio < 1 && ckm_uniform(self->random) >= ratio) continue;
        if (ratio * self->gains[i] > best_gain) {
            best_gain = ratio * self->gains[i];
            best = i;
        }
        kept++;
        if (kept % trials) continue;
        ckm_load_row(self->space, self->candidates[best], point_at(self, self->n_pending));
        self->n_pending++;
        best_gain = -1;
    }
    self->n_candidates = 0;
}

int64_t ckm_choose_greedily(ckm_context *context, const ckm_space *space, double *nearest,
                            ckm_stage stage, ckm_random *random, double *centers) {
    const ckm_rows *rows = &space->rows;
    int64_t max_steps = ckm_clamp(stage.target / SEED_CENTERS_PER_STEP, 1, SEED_MOST_STEPS),
            chosen = stage.chosen;
    seeding self = {.context = context, .space = space, .random = random, .nearest = nearest};
    self.room = max_steps + (max_steps + 1) * (stage.trials + SEED_EXTRA_CANDIDATES);
    int64_t blocks = stage.cells ? BLOCKS_PER_SEGMENT_OF_RUNS : BLOCKS_PER_SEGMENT;
    self.n_segments = ckm_clamp(rows->n / (blocks * CKM_SAMPLER_ROWS), 1, MAX_SEGMENTS);
    self.points = CKM_NEW(context, double, self.room * rows->stride);
    self.candidates = CKM_NEW(context, int64_t, self.room);
    self.masses = CKM_NEW(context, double, self.room);
    self.gains = CKM_NEW(context, double, self.n_segments * self.room);
    ckm_sampler_open(context, &self.sampler, rows, nearest);
    ckm_finder_open(context, &self.finder, space, self.points,
                    (ckm_finder_options){.capacity = self.room,
                                         .at_once = self.room,
                                         .copy_bytes = ckm_rows_bytes(rows)});
    if (!stage.cells) ckm_finder_open_shortcuts(&self.finder, self.room, false);
    if (context->status) return chosen;
    for (int64_t row = 0; row < rows->n; row++)
        if (ckm_weight(rows, row) == 0) nearest[row] = 0;
    for (int64_t block = 0; block < self.sampler.n_blocks; block++)
        ckm_sampler_weigh(&self.sampler, block);
    if (!ckm_sampler_accumulate(&self.sampler)) return chosen;
    if (stage.cells) open_runs(&self, stage.cells);
    if (context->status) return chosen;
    double least_total = stage.least_share * ckm_sampler_total(&self.sampler);

    while (chosen < stage.target) {
        int64_t steps =
            ckm_clamp(CKM_MIN(chosen / SEED_CENTERS_PER_STEP, stage.target - chosen), 1, max_steps);
        int64_t per_step = steps > 1 ? stage.trials + SEED_EXTRA_CANDIDATES : stage.trials;
        /* The surplus replaces candidates that earlier steps of the pass reject. */
        bool drawn = draw_candidates(&self, steps * per_step + (steps > 1 ? per_step / 2 : 0));
        if (!run_pass(&self) || ckm_sampler_total(&self.sampler) < least_total) break;
        if (!drawn) continue;
        choose_centers(&self, per_step, steps);
        ckm_copy(centers + chosen * rows->stride, self.points, self.n_pending * rows->stride);
        chosen += self.n_pending;
    }
    return chosen;
}
