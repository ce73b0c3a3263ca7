/* One stage of greedy k-means++.
 *
 * A pass brings D up to date and measures the candidates of several steps at once. Candidates are
 * drawn from D as it was at the last pass, and kept with probability D^2 now / D^2 then, so each
 * still follows the present D^2 exactly. Only the ranking of candidates is approximate within a
 * pass: a gain is scaled by that same ratio instead of being measured again, and extra candidates
 * make up for it. The first 2 x STEP_SHARE centres get a pass each. */
#include "init/init.h"
#include "rows/sampler.h"
#include "search/finder.h"

/* A pass serves one step for every STEP_SHARE centres chosen, so that few of its steps interact. */
enum {
    STEP_SHARE = 8,
    EXTRA_CANDIDATES = 2,
    MAX_STEPS = 32,
    MAX_SEGMENTS = 256,
    BLOCKS_PER_SEGMENT = 2,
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
} seeding;

/* Hits come in the order of their positions, so the pending centres lower D before any candidate is
 * measured against it. A gain adds its rows in order, whatever the size of a tile. */
static void measure_tile(seeding *self, ckm_tile *tile, double *gains) {
    const ckm_finder *finder = &self->finder;
    int64_t count = self->n_pending + self->n_candidates;
    ckm_limits limits = {0};
    for (int lane = 0; lane < tile->count; lane++)
        limits.reach[lane] = ckm_to_filter(self->space, self->nearest[tile->rows[lane]]);
    ckm_tile_pack(finder, tile);
    ckm_tile_score(finder, tile, NULL, count);
    int64_t n_hits = ckm_tile_within(finder, tile, NULL, count, &limits);
    for (const ckm_hit *hit = tile->hits; hit < tile->hits + n_hits; hit++)
        for (uint32_t lanes = hit->lanes; lanes; lanes &= lanes - 1) {
            int lane = ckm_lowest_bit(lanes);
            int64_t row = tile->rows[lane];
            double distance = ckm_tile_distance(finder, tile, lane, hit->position, hit->position);
            double nearer = CKM_MIN(distance, self->nearest[row]);
            if (hit->position < self->n_pending)
                self->nearest[row] = nearer;
            else
                gains[hit->position - self->n_pending] +=
                    ckm_weight(&self->space->rows, row) * (self->nearest[row] - nearer);
        }
    tile->count = 0;
}

static void measure_segment(void *job, int64_t task, int worker) {
    seeding *self = job;
    const ckm_rows *rows = &self->space->rows;
    ckm_range blocks = ckm_piece(self->sampler.n_blocks, self->n_segments, task);
    ckm_tile *tile = &self->finder.tiles[worker];
    double *gains = self->gains + task * self->room;
    ckm_clear(gains, self->n_candidates);
    tile->count = 0;
    for (int64_t block = blocks.begin; block < blocks.end; block++) {
        if (block % 32 == 31 && ckm_interrupted(self->context, worker)) return;
        int64_t end = CKM_MIN((block + 1) * CKM_SAMPLER_ROWS, rows->n);
        for (int64_t row = block * CKM_SAMPLER_ROWS; row < end; row++) {
            tile->rows[tile->count] = row;
            tile->count += self->nearest[row] > 0;
            if (tile->count == rows->kernels->tile_rows) measure_tile(self, tile, gains);
        }
    }
    if (tile->count) measure_tile(self, tile, gains);
    for (int64_t block = blocks.begin; block < blocks.end; block++)
        ckm_sampler_weigh(&self->sampler, block);
}

/* Folds in the pending centres and measures the candidates. False if no row is left to draw. */
static bool run_pass(seeding *self) {
    int64_t count = self->n_pending + self->n_candidates;
    CKM_ASSERT(count >= 1 && count <= self->room);
    ckm_finder_load(&self->finder, count, NULL);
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
    int64_t max_steps = ckm_clamp(stage.target / STEP_SHARE, 1, MAX_STEPS), chosen = stage.chosen;
    seeding self = {.context = context, .space = space, .random = random, .nearest = nearest};
    self.room = max_steps + (max_steps + 1) * (stage.trials + EXTRA_CANDIDATES);
    self.n_segments = ckm_clamp(rows->n / (BLOCKS_PER_SEGMENT * CKM_SAMPLER_ROWS), 1, MAX_SEGMENTS);
    self.points = CKM_NEW(context, double, self.room * rows->stride);
    self.candidates = CKM_NEW(context, int64_t, self.room);
    self.masses = CKM_NEW(context, double, self.room);
    self.gains = CKM_NEW(context, double, self.n_segments *self.room);
    ckm_sampler_open(context, &self.sampler, rows, nearest);
    ckm_finder_open(context, &self.finder, space, self.points,
                    (ckm_finder_options){.capacity = self.room,
                                         .at_once = self.room,
                                         .code_bytes = ckm_rows_bytes(rows)});
    if (context->status) return chosen;
    for (int64_t row = 0; row < rows->n; row++)
        if (ckm_weight(rows, row) == 0) nearest[row] = 0;
    for (int64_t block = 0; block < self.sampler.n_blocks; block++)
        ckm_sampler_weigh(&self.sampler, block);
    if (!ckm_sampler_accumulate(&self.sampler)) return chosen;
    double least_total = stage.least_share * ckm_sampler_total(&self.sampler);

    while (chosen < stage.target) {
        int64_t steps =
            ckm_clamp(CKM_MIN(chosen / STEP_SHARE, stage.target - chosen), 1, max_steps);
        int64_t per_step = steps > 1 ? stage.trials + EXTRA_CANDIDATES : stage.trials;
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
