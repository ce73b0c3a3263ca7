/* Hartigan and Wong's method: move one row at a time, whenever that lowers the sum of squares once
 * both means have followed it.
 *
 * A pass has two stages. The first, parallel and pruned by the search's bounds, finds each row's
 * best other cluster and keeps it on watch if the move gains or nearly gains. The second sweeps the
 * watched rows in order and makes the moves that still gain. It spends part of those gains on moves
 * that lose a little, which carries it past shallow minima. A gain must beat the rounding in the
 * centres, so every pass truly lowers the sum and no cycle is possible. A pass without a move has
 * examined every pair. */
#include "squares/squares.h"
#include "state/refill.h"

enum { MAX_SWEEPS = 6, SCAN_ROWS = 1024 };
static const double LEAST_GAIN = 1e-11; /* relative; above the precision of the tally */
/* A row is watched if joining costs under 1 + WATCH_MARGIN / d times what leaving saves. Distances
 * bunch together as columns are added, so this keeps a similar share of the rows. */
static const double WATCH_MARGIN = 0.3;
/* A move may lose DARING times the mean gain of its pass, while the losses stay under MOST_LOST of
 * the gains. Without this the sums on 3,000 small problems equal R's, and with it they are
 * lower. */
static const double DARING = 0.3, MOST_LOST = 0.5;
static const double SCREEN_WORK = 0.7; /* in passes */

typedef struct {
    ckm_state *state;
    int32_t *targets; /* a watched row's other cluster; any other row's own */
    double *masses;   /* the weight; on the sphere, the length of the sum of the rows */
    double *rounding; /* how far a stored centre is from the true mean */
    float *inverse_masses;
    double least_mass, watch, unit_squared, work_limit;
    double gained, lost, n_gains; /* in this pass */
    int64_t n_tasks;
} passes;

/* What the sum changes by, in size, when a row of weight |change| at this squared distance joins
 * (change > 0) or leaves a cluster. On the sphere it is at least the Euclidean figure for joining,
 * and at most that for leaving, so one screen serves both. */
static double sum_change(const passes *self, int32_t cluster, double change, double distance) {
    double mass = self->masses[cluster], after = mass + change,
           pull = mass * fabs(change) * distance;
    if (self->state->rows->metric == CKM_METRIC_EUCLIDEAN) return after > 0 ? pull / after : 0;
    double length = sqrt(CKM_MAX(after * after - mass * change * distance / self->unit_squared, 0));
    return after > 0 ? 2 * pull / (after + length) : 2 * (length - after) * self->unit_squared;
}

/* A bound on sum_change(leave) / (weight * distance), widened by the watch margin. */
static double leaving_factor(const passes *self, int32_t cluster, double weight) {
    double mass = self->masses[cluster];
    return mass > weight ? self->watch * mass / (mass - weight) : INFINITY;
}

static void follow_mean(passes *self, int32_t cluster) {
    ckm_state *state = self->state;
    const ckm_rows *rows = state->rows;
    const double *center = ckm_center(state, cluster);
    double *mean = state->spare, mass = ckm_mass(state, cluster);
    if (ckm_is_fixed(state, cluster) || ckm_is_empty(state, cluster)) {
        self->masses[cluster] = ckm_occupants(state, cluster) ? mass : 0;
        self->rounding[cluster] = 0;
        return;
    }
    ckm_tally_mean(ckm_tally_of(state), cluster, mean);
    if (rows->metric != CKM_METRIC_EUCLIDEAN)
        mass *= sqrt(rows->kernels->sum_squares(mean, false, rows->d));
    if (ckm_finish_point(state->space, mean, false)) ckm_move_center(state, cluster, mean);
    self->masses[cluster] = mass;
    self->rounding[cluster] = rows->metric == CKM_METRIC_EUCLIDEAN
                                  ? sqrt(ckm_tally_offset(ckm_tally_of(state), cluster, center))
                                  : 64 * DBL_EPSILON * state->space->frame.scale[0];
}

static void choose_targets(passes *self, ckm_tile *tile) {
    ckm_state *state = self->state;
    const ckm_finder *finder = &state->tracker.finder;
    const ckm_rows *rows = state->rows;
    const int32_t *counted = state->counted;
    int64_t count = state->k;
    ckm_limits limits = {.terms = self->inverse_masses};
    double best[CKM_MAX_TILE_ROWS];
    ckm_tile_pack(finder, tile);
    ckm_tile_score(finder, tile, NULL, count);
    for (int lane = 0; lane < tile->count; lane++) {
        int64_t row = tile->rows[lane];
        double weight = ckm_weight(rows, row);
        double distance = ckm_exact_distance(finder, row, counted[row]);
        double reach = distance * leaving_factor(self, counted[row], weight);
        best[lane] = self->watch * sum_change(self, counted[row], -weight, distance);
        limits.reach[lane] = ckm_to_filter(state->space, reach) * CKM_ROUND_UP;
        limits.slope[lane] = limits.reach[lane] * CKM_MAX((float)weight, FLT_MIN) * CKM_ROUND_UP;
        tile->scores[counted[row] * finder->kernels->tile_rows + lane] = INFINITY;
    }
    int64_t n_hits = ckm_tile_within(finder, tile, NULL, count, &limits);
    for (const ckm_hit *hit = tile->hits; hit < tile->hits + n_hits; hit++)
        for (uint32_t lanes = hit->lanes; lanes; lanes &= lanes - 1) {
            int lane = ckm_lowest_bit(lanes);
            int64_t row = tile->rows[lane];
            int32_t other = hit->position;
            if (other == counted[row] || ckm_weight(rows, row) == 0) continue;
            double cost = sum_change(self, other, ckm_weight(rows, row),
                                     ckm_tile_distance(finder, tile, lane, hit->position, other));
            if (!(cost < best[lane])) continue;
            best[lane] = cost;
            self->targets[row] = other;
        }
    tile->count = 0;
}

static void screen_rows(void *job, int64_t task, int worker) {
    passes *self = job;
    ckm_state *state = self->state;
    const ckm_tracker *tracker = &state->tracker;
    ckm_tile *tile = &tracker->finder.tiles[worker];
    ckm_range part = ckm_piece(state->rows->n, self->n_tasks, task);
    tile->count = 0;
    for (int64_t row = part.begin; row < part.end; row++) {
        double weight = ckm_weight(state->rows, row);
        if (weight == 0) state->counted[row] = tracker->labels[row];
        int32_t own = state->counted[row];
        self->targets[row] = own;
        if (weight == 0) continue;
        double lead = tracker->labels[row] == own ? ckm_tracker_lead(tracker, row) : 0;
        double mass = self->masses[own], least = self->least_mass;
        if (lead * lead * (mass - weight) * least > mass * (least + weight) * self->watch) continue;
        if (ckm_occupants(state, own) < 2) continue;
        tile->rows[tile->count++] = row;
        if (tile->count == tracker->finder.kernels->tile_rows) choose_targets(self, tile);
    }
    if (tile->count) choose_targets(self, tile);
}

static void screen(passes *self) {
    ckm_state *state = self->state;
    ckm_context *context = state->context;
    const ckm_rows *rows = state->rows;
    double work = ckm_state_pass(state) / 4;
    ckm_tracker_update(&state->tracker, state->spread);
    ckm_tracker_measure_leads(&state->tracker);
    self->n_tasks = ckm_task_count(context, ckm_divide_up(rows->n, 8 * CKM_MAX_TILE_ROWS), work);
    ckm_parallel(context, self->n_tasks, work, screen_rows, self);
    state->work += SCREEN_WORK * ckm_state_pass(state);
}

static bool try_move(passes *self, int64_t row) {
    ckm_state *state = self->state;
    ckm_tally *tally = ckm_tally_of(state);
    int32_t from = tally->counted[row], to = self->targets[row];
    double weight = ckm_weight(state->rows, row);
    double here = ckm_exact_distance(&state->tracker.finder, row, from);
    double there = ckm_exact_distance(&state->tracker.finder, row, to);
    double allowance = self->n_gains > 0 ? CKM_MIN(DARING * self->gained / self->n_gains,
                                                   MOST_LOST * self->gained - self->lost)
                                         : 0;
    if (sum_change(self, to, weight, there) >= sum_change(self, from, -weight, here) + allowance)
        return false;
    here = CKM_MAX(sqrt(here) - self->rounding[from], 0);
    there = sqrt(there) + self->rounding[to];
    double gain = (1 - LEAST_GAIN) * sum_change(self, from, -weight, here * here) -
                  sum_change(self, to, weight, there * there);
    if (ckm_occupants(state, from) < 2 || gain <= -allowance) return false;
    if (gain > 0) {
        self->n_gains += 1;
        self->gained += gain;
    } else {
        self->lost -= gain;
    }
    ckm_tally_move(tally, row, to);
    self->targets[row] = from;
    if (ckm_tally_is_stale(tally, from)) ckm_tally_review(tally);
    follow_mean(self, from);
    follow_mean(self, to);
    return true;
}

/* Each move rebuilds two dense means, so on sparse rows one sweep can pass any limit on work. */
static int64_t sweep(passes *self) {
    ckm_state *state = self->state;
    const ckm_rows *rows = state->rows;
    double per_try = 60 + 2 * ckm_counted_entries(rows), per_move = 200 + 12 * (double)rows->d;
    int32_t listed[SCAN_ROWS + CKM_MAX_LANES];
    int64_t moves = 0;
    for (int64_t first = 0; first < rows->n && !ckm_interrupted(state->context, 0);
         first += SCAN_ROWS) {
        int64_t count = rows->kernels->differences(self->targets + first, state->counted + first,
                                                   CKM_MIN(SCAN_ROWS, rows->n - first), listed);
        for (int64_t i = 0; i < count && !state->context->status; i++) {
            if (moves && state->work >= self->work_limit) return moves;
            if (i + 2 < count) rows->layout->prefetch(rows, first + listed[i + 2]);
            bool has_moved = try_move(self, first + listed[i]);
            moves += has_moved;
            state->work += per_try + has_moved * per_move;
        }
    }
    return moves;
}

/* Returns whether any row moved. */
static bool run_pass(passes *self) {
    ckm_state *state = self->state;
    ckm_context *context = state->context;
    ckm_refill(state);
    if (context->status) return false;
    self->least_mass = INFINITY;
    for (int32_t c = 0; c < state->k; c++) {
        if (state->off_center[c]) follow_mean(self, c);
        state->off_center[c] = 0;
        self->least_mass = CKM_MIN(self->least_mass, self->masses[c]);
        self->inverse_masses[c] = (float)(1 / self->masses[c]) * CKM_ROUND_UP;
    }
    screen(self);
    self->gained = self->lost = self->n_gains = 0;
    int64_t first_moves = sweep(self);
    for (int64_t i = 1, moves = first_moves; i < MAX_SWEEPS && moves; i++) moves = sweep(self);
    ckm_tally_review(ckm_tally_of(state));
    return first_moves > 0;
}

ckm_stop ckm_hartigan(ckm_state *state, int64_t max_iter, double work_limit,
                      ckm_observer *observer) {
    ckm_context *context = state->context;
    const ckm_rows *rows = state->rows;
    ckm_block *mark = ckm_mark(context);
    passes self = {.state = state,
                   .work_limit = work_limit,
                   .watch = 1 + WATCH_MARGIN / (double)rows->d,
                   .unit_squared = state->space->frame.scale[0] * state->space->frame.scale[0]};
    self.targets = CKM_NEW(context, int32_t, rows->n);
    self.masses = CKM_NEW(context, double, state->k);
    self.rounding = CKM_NEW(context, double, state->k);
    self.inverse_masses = CKM_NEW(context, float, state->k);
    if (context->status) return CKM_STOP_MAX_ITER;

    ckm_stop stop = CKM_STOP_MAX_ITER;
    memset(state->off_center, 1, (size_t)state->k);
    for (int64_t pass = 0; pass < max_iter && stop == CKM_STOP_MAX_ITER; pass++) {
        bool has_moved = run_pass(&self);
        if (state->work >= work_limit) stop = CKM_STOP_EFFORT;
        if (ckm_report(observer, state, false)) stop = CKM_STOP_CALLBACK;
        if (!has_moved) stop = CKM_STOP_TOLERANCE;
    }
    ckm_release(context, mark);
    memset(state->off_center, 1, (size_t)state->k);
    ckm_state_update(state);
    ckm_state_assign(state);
    return stop;
}
