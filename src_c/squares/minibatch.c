/* Mini-batch k-means (Sculley): each centre is a running mean of the rows drawn to it.
 *
 * In a fit, batch t counts in proportion to t, so that rows drawn to the early, poor centres fade.
 * It stops when a step gains less than `tol` of the batch's inertia. */
#include "rows/sampler.h"
#include "squares/squares.h"

enum { BATCH_ROWS = 1024, BATCH_ROWS_PER_CENTER = 16, AT_ONCE = 256 };
/* A centre is not starved merely because too few rows have been drawn to reach it. */
enum { ROWS_PER_CENTER_TO_JUDGE = 128 };
/* Its rows would miss a centre if losing it cost this share of the average cluster's sum. */
static const double MISSED = 0.1;
/* Once the batches add up to all rows, the step over all rows that follows them does the work of
 * many more, so the tolerance widens by this factor. */
static const double EXACT_STEP_WORTH = 4;

typedef struct {
    ckm_state *state;
    int64_t size, n_tasks, n_shares;
    int64_t *rows;
    int32_t *labels;
    bool weighted; /* rows count by their weights; otherwise they were drawn by them */
    double *gathered;
    double *costs; /* running totals over the batch */
} batch;

int64_t ckm_minibatch_size(int64_t asked, int64_t k) {
    return asked ? asked : CKM_MAX(BATCH_ROWS, BATCH_ROWS_PER_CENTER * k);
}

static double weight_in(const batch *self, int64_t i) {
    return self->weighted ? ckm_weight(&self->state->space->rows, self->rows[i]) : 1;
}

static void label_rows(void *job, int64_t task, int worker) {
    batch *self = job;
    const ckm_finder *finder = &self->state->tracker.finder;
    ckm_tile *tile = &finder->tiles[worker];
    ckm_range part = ckm_piece(ckm_divide_up(self->size, CKM_MAX_TILE_ROWS), self->n_tasks, task);
    int64_t end = CKM_MIN(part.end * CKM_MAX_TILE_ROWS, self->size);
    for (int64_t i = part.begin * CKM_MAX_TILE_ROWS; i < end; i += tile->count) {
        tile->count = (int)CKM_MIN(finder->kernels->tile_rows, end - i);
        memcpy(tile->rows, self->rows + i, (size_t)tile->count * sizeof *tile->rows);
        ckm_tile_nearest(finder, tile, NULL, finder->k);
        memcpy(self->labels + i, tile->labels, (size_t)tile->count * sizeof *tile->labels);
    }
}

/* Sums the batch's rows of some clusters in the tally's records, and notes what each row costs. */
static void sum_rows(batch *self, ckm_range own) {
    ckm_state *state = self->state;
    ckm_tally *tally = ckm_tally_of(state);
    bool anchored_at_centers = true;
    for (int64_t c = own.begin; c < own.end; c++) {
        ckm_tally_clear(tally, c, ckm_center(state, c));
        anchored_at_centers &=
            !ckm_compare_points(ckm_anchor(tally, c), ckm_center(state, c), state->rows->d);
        state->withinss[c] = 0;
    }
    for (int64_t i = 0; i < self->size;) {
        ckm_transfer transfers[AT_ONCE];
        int64_t places[AT_ONCE], count = 0;
        for (; i < self->size && count < AT_ONCE; i++) {
            transfers[count] =
                (ckm_transfer){self->rows[i], self->labels[i], weight_in(self, i), 0};
            places[count] = i;
            count += self->labels[i] >= own.begin && self->labels[i] < own.end;
        }
        ckm_tally_apply(tally, transfers, count, tally->records);
        for (int64_t t = 0; t < count; t++) {
            ckm_transfer one = transfers[t];
            if (!anchored_at_centers)
                one.squares = ckm_distance(state->space, one.row, ckm_center(state, one.cluster));
            self->costs[places[t]] = one.weight * one.squares;
            state->withinss[one.cluster] += self->costs[places[t]];
        }
    }
}

/* Moves one share of the centres towards the means of their rows in the batch. */
static void move_centers(void *job, int64_t task, int worker) {
    batch *self = job;
    ckm_state *state = self->state;
    ckm_range own = ckm_piece(state->k, self->n_shares, task);
    double *moved = ckm_spare_point(state, worker);
    sum_rows(self, own);
    for (int64_t c = own.begin; c < own.end; c++) {
        const double *center = ckm_center(state, c);
        double weight = ckm_cluster_weight(state, c);
        ckm_tally_of(state)->shifts[c] = 0;
        if (weight == 0) continue;
        self->gathered[c] += weight;
        double rate = weight / self->gathered[c];
        ckm_tally_mean(ckm_tally_of(state), c, moved);
        for (int64_t j = 0; rate < 1 && j < state->rows->d; j++)
            moved[j] = center[j] + rate * (moved[j] - center[j]);
        if (!ckm_finish_point(state->space, moved, false)) continue;
        double gain = weight * ckm_point_distance(state->space, moved, center);
        if (ckm_move_center(state, c, moved)) ckm_tally_of(state)->shifts[c] = gain;
    }
}

/* What a cluster of this weight would add to the sum if it had to join the nearest other. */
static double cost_of_losing(const ckm_state *state, int64_t cluster, double weight) {
    double least = INFINITY;
    for (int64_t c = 0; weight > 0 && c < state->k; c++) {
        double gap =
            ckm_point_distance(state->space, ckm_center(state, c), ckm_center(state, cluster));
        if (c != cluster) least = CKM_MIN(least, gap);
    }
    return weight > 0 ? weight * least : 0;
}

/* Moves starved centres to rows of the batch, drawn by cost. `known` holds the clusters' weights by
 * the best account that there is. */
static void revive(batch *self, double ratio, const double *known, ckm_random *random) {
    ckm_state *state = self->state;
    double fullest = 0, all_known = 0, in_batch = 0;
    int64_t revived = 0;
    for (int64_t c = 0; c < state->k; c++) {
        fullest = CKM_MAX(fullest, self->gathered[c]);
        all_known += known[c];
        in_batch += ckm_cluster_weight(state, c);
    }
    for (int64_t i = 1; i < self->size; i++) self->costs[i] += self->costs[i - 1];
    double average_cost = self->costs[self->size - 1] / in_batch * all_known / (double)state->k;
    /* Few enough that a small batch cannot draw in the centres of all the clusters it missed. */
    for (int64_t c = 0; c < state->k && revived < self->size / 8 && average_cost > 0; c++) {
        if (self->gathered[c] >= ratio * fullest || ckm_interrupted(state->context, 0)) continue;
        if (cost_of_losing(state, c, known[c]) >= MISSED * average_cost) continue;
        double target = ckm_uniform(random) * self->costs[self->size - 1];
        int64_t low = 0;
        for (int64_t high = self->size - 1; low < high;) {
            int64_t middle = (low + high) / 2;
            if (self->costs[middle] > target)
                high = middle;
            else
                low = middle + 1;
        }
        ckm_load_row(state->space, self->rows[low], state->spare);
        ckm_move_center(state, c, state->spare);
        self->gathered[c] = CKM_MIN(2 * ratio, 1) * fullest;
        revived++;
    }
}

static void open_batch(batch *self, ckm_state *state, int64_t size) {
    ckm_context *context = state->context;
    *self = (batch){.state = state, .size = size};
    self->rows = CKM_NEW(context, int64_t, size);
    self->labels = CKM_NEW(context, int32_t, size);
    self->costs = CKM_NEW(context, double, size);
}

static void assign_batch(batch *self) {
    ckm_state *state = self->state;
    ckm_context *context = state->context;
    double share = (double)self->size / (double)state->rows->n;
    double work = share * ckm_pass_work(state->rows, state->k);
    ckm_finder_load(&state->tracker.finder, state->k, NULL);
    self->n_tasks = ckm_task_count(context, ckm_divide_up(self->size, CKM_MAX_TILE_ROWS), work);
    ckm_parallel(context, self->n_tasks, work, label_rows, self);
}

static void move_to_batch(batch *self) {
    ckm_state *state = self->state;
    ckm_context *context = state->context;
    double share = (double)self->size / (double)state->rows->n;
    ckm_tally_of(state)->k = state->k;
    self->n_shares = CKM_MIN(context->n_threads, state->k);
    ckm_parallel(context, self->n_shares, 2 * share * ckm_pass_work(state->rows, 0), move_centers,
                 self);
}

static void round_centers(ckm_state *state) {
    for (int64_t c = 0; c < state->k; c++) {
        ckm_copy(state->spare, ckm_center(state, c), state->rows->stride);
        if (ckm_finish_point(state->space, state->spare, true))
            ckm_move_center(state, c, state->spare);
    }
}

/* Shows either every row's label, or the last batch's sums of squares scaled up to all rows. */
static bool report(ckm_observer *observer, ckm_state *state, bool is_start) {
    if (ckm_is_watching(observer) && (is_start || observer->wants_labels)) {
        ckm_state_restart(state, state->k);
        return ckm_report(observer, state, is_start);
    }
    return ckm_show(observer, state, is_start, NULL);
}

ckm_stop ckm_minibatch(ckm_state *state, ckm_minibatch_options options, ckm_random *random,
                       ckm_observer *observer) {
    ckm_context *context = state->context;
    ckm_block *mark = ckm_mark(context);
    batch self;
    ckm_sampler sampler;
    open_batch(&self, state, options.batch_size);
    self.gathered = CKM_ZEROS(context, double, state->k);
    ckm_sampler_open(context, &sampler, state->rows, NULL);
    if (context->status) return CKM_STOP_MAX_ITER;
    double total = ckm_sampler_total(&sampler);

    ckm_stop stop = report(observer, state, true) ? CKM_STOP_CALLBACK : CKM_STOP_NONE;
    for (int64_t step = 1; !stop; step++) {
        for (int64_t i = 0; i < self.size; i++) self.rows[i] = ckm_sampler_draw(&sampler, random);
        for (int64_t c = 0; c < state->k; c++) self.gathered[c] *= 1 - 1 / (double)step;
        assign_batch(&self);
        move_to_batch(&self);
        if (context->status) return CKM_STOP_MAX_ITER;
        double gain = 0, inertia = 0;
        for (int64_t c = 0; c < state->k; c++) {
            gain += ckm_tally_of(state)->shifts[c];
            inertia += state->withinss[c];
            state->withinss[c] *= total / (double)self.size;
        }
        double widening = step * self.size >= state->rows->n ? EXACT_STEP_WORTH : 1;
        if (gain <= widening * options.tol * inertia)
            stop = CKM_STOP_EFFORT;
        else if (step * self.size >= ROWS_PER_CENTER_TO_JUDGE * state->k)
            revive(&self, options.reassignment_ratio, options.known_weights, random);
        if (!stop && step == options.max_iter) stop = CKM_STOP_MAX_ITER;
        if (!stop && report(observer, state, false)) stop = CKM_STOP_CALLBACK;
    }
    ckm_release(context, mark);
    round_centers(state);
    return stop;
}

/* The two centres whose merging adds least to the sum over all that they have gathered, by Ward's
 * formula. Returns that harm. The second is not fixed. */
static double find_cheapest_merge(const batch *self, int64_t pair[2]) {
    const ckm_state *state = self->state;
    double least = INFINITY;
    for (int64_t b = ckm_first_free(state); b < state->k && !ckm_interrupted(state->context, 0);
         b++)
        for (int64_t a = 0; a < b && self->gathered[b] > 0; a++) {
            double share = ckm_is_fixed(state, a)
                               ? 1
                               : self->gathered[a] / (self->gathered[a] + self->gathered[b]);
            double harm =
                share * self->gathered[b] *
                ckm_point_distance(state->space, ckm_center(state, a), ckm_center(state, b));
            if (share == 0 || harm >= least) continue;
            least = harm;
            pair[0] = a;
            pair[1] = b;
        }
    return least;
}

/* A stream that is sorted brings groups that no centre is near. Running means would only drag a
 * centre between them. So while a centre on a costly row gains more than the cheapest merge harms,
 * that swap is made. The pairs are looked at only for a gain above a whole cluster's mean cost. */
static void make_room(batch *self, ckm_random *random) {
    ckm_state *state = self->state;
    const ckm_space *space = state->space;
    double *offered = CKM_NEW(state->context, double, self->size + 2 * state->rows->stride);
    if (state->context->status) return;
    double *site = offered + self->size, *merged = site + state->rows->stride, total = 0;
    for (int64_t i = 0; i < self->size; i++) {
        self->costs[i] = ckm_distance(space, self->rows[i], ckm_center(state, self->labels[i]));
        total += weight_in(self, i) * self->costs[i];
    }
    for (int64_t swaps = 0; swaps < state->k && total > 0; swaps++) {
        int64_t drawn = 0, pair[2] = {0, 0};
        for (double left = ckm_uniform(random) * total; drawn < self->size - 1; drawn++)
            if ((left -= weight_in(self, drawn) * self->costs[drawn]) < 0) break;
        ckm_load_row(space, self->rows[drawn], site);
        double gain = 0;
        for (int64_t i = 0; i < self->size; i++) {
            offered[i] = ckm_distance(space, self->rows[i], site);
            if (i != drawn) gain += weight_in(self, i) * CKM_MAX(self->costs[i] - offered[i], 0);
        }
        if (gain * (double)state->k <= total || !(find_cheapest_merge(self, pair) < gain)) return;
        const double *kept = ckm_center(state, pair[0]), *freed = ckm_center(state, pair[1]);
        self->gathered[pair[0]] += self->gathered[pair[1]];
        double rate = self->gathered[pair[1]] / self->gathered[pair[0]];
        for (int64_t j = 0; j < state->rows->stride; j++)
            merged[j] = kept[j] + rate * (freed[j] - kept[j]);
        if (ckm_finish_point(space, merged, false)) ckm_move_center(state, pair[0], merged);
        ckm_move_center(state, pair[1], site);
        self->gathered[pair[1]] = total = 0;
        for (int64_t i = 0; i < self->size; i++) {
            if (self->labels[i] == pair[0] || self->labels[i] == pair[1]) {
                self->labels[i] = (int32_t)pair[0];
                self->costs[i] = ckm_distance(space, self->rows[i], ckm_center(state, pair[0]));
            }
            if (offered[i] < self->costs[i]) self->labels[i] = (int32_t)pair[1];
            self->costs[i] = CKM_MIN(self->costs[i], offered[i]);
            total += weight_in(self, i) * self->costs[i];
        }
    }
}

void ckm_minibatch_absorb(ckm_state *state, double *gathered, double reassignment_ratio,
                          ckm_random *random) {
    const ckm_rows *rows = state->rows;
    batch self;
    open_batch(&self, state, rows->n);
    if (state->context->status) return;
    self.size = 0;
    self.weighted = true;
    self.gathered = gathered;
    for (int64_t row = 0; row < rows->n; row++)
        if (ckm_weight(rows, row) > 0) self.rows[self.size++] = row;
    if (!self.size) return;
    for (int64_t c = 0; c < state->k; c++) gathered[c] *= rows->weight_unit;
    assign_batch(&self);
    if (reassignment_ratio > 0) make_room(&self, random);
    move_to_batch(&self);
    if (state->context->status) return;
    double in_all = 0, in_batch = 0;
    for (int64_t c = 0; c < state->k; c++) {
        in_all += gathered[c];
        in_batch += ckm_cluster_weight(state, c);
    }
    if (in_all / in_batch * (double)self.size >= (double)(ROWS_PER_CENTER_TO_JUDGE * state->k))
        revive(&self, reassignment_ratio, gathered, random);
    for (int64_t c = 0; c < state->k; c++) gathered[c] /= rows->weight_unit;
    round_centers(state);
}
