/* What the search asks of the sum of squares. Every answer comes from the tally. */
#include "squares/squares.h"

static const double RECOUNTING_WORK = 0.5; /* in readings of the rows */
static const double SPLIT_STEP = 0.4;      /* of the way from a centre to the row */

static void open_tally(ckm_state *state, bool in_place) {
    ckm_tally *tally = CKM_NEW(state->context, ckm_tally, 1);
    if (!tally) return;
    ckm_tally_open(state->context, tally, state->space, state->capacity,
                   in_place ? state->labels : NULL);
    state->of_loss = tally;
    state->counted = tally->counted;
    state->off_center = tally->moved;
    state->spread = tally->spread;
}

static double recounting_work(const ckm_state *state) {
    return RECOUNTING_WORK * (state->assignment->is_approximate ? ckm_pass_work(state->rows, 0)
                                                                : ckm_state_pass(state));
}

static void recount(ckm_state *state) {
    ckm_tally_reset(ckm_tally_of(state), state->centers, state->k);
    ckm_tally_sync(ckm_tally_of(state), state->labels);
    state->work += recounting_work(state);
}

static void resize(ckm_state *state) {
    if (ckm_tally_of(state)->shares_labels) {
        recount(state);
        return;
    }
    ckm_tally_resize(ckm_tally_of(state), state->centers, state->k, state->labels);
    state->work += recounting_work(state);
}

static int64_t follow(ckm_state *state) {
    CKM_ASSERT(!ckm_tally_of(state)->shares_labels);
    return ckm_tally_sync(ckm_tally_of(state), state->labels);
}

static void move(ckm_state *state, int64_t row, int32_t to) {
    ckm_tally_move(ckm_tally_of(state), row, to);
}

static void review(ckm_state *state) { ckm_tally_review(ckm_tally_of(state)); }

static int64_t members(const ckm_state *state, int64_t cluster) {
    return (int64_t)ckm_totals(ckm_tally_of(state), cluster)[CKM_MEMBERS];
}

static double weight_of(const ckm_state *state, int64_t cluster) {
    return ckm_totals(ckm_tally_of(state), cluster)[CKM_WEIGHT];
}

/* ---- Centres and costs ---- */

typedef struct {
    ckm_state *state;
    int64_t n_tasks;
} per_cluster;

static void for_each_cluster(ckm_state *state, ckm_task *run) {
    double work = 4 * (double)(state->k * state->rows->d);
    per_cluster job = {state, ckm_task_count(state->context, state->k, work)};
    ckm_parallel(state->context, job.n_tasks, work, run, &job);
}

static void move_centers(void *job, int64_t task, int worker) {
    per_cluster *self = job;
    ckm_state *state = self->state;
    ckm_tally *tally = ckm_tally_of(state);
    double *mean = ckm_spare_point(state, worker);
    ckm_range part = ckm_piece(state->k, self->n_tasks, task);
    for (int64_t c = part.begin; c < part.end; c++) {
        tally->shifts[c] = 0;
        if (!state->off_center[c] || !members(state, c)) continue;
        state->off_center[c] = 0;
        ckm_tally_mean(tally, c, mean);
        if (!ckm_finish_point(state->space, mean, true)) continue;
        double shift = ckm_point_distance(state->space, mean, ckm_center(state, c));
        if (ckm_move_center(state, c, mean)) tally->shifts[c] = shift;
    }
}

static double update(ckm_state *state) {
    double shift = 0;
    for_each_cluster(state, move_centers);
    for (int64_t c = 0; c < state->k && !state->context->status; c++)
        shift += ckm_tally_of(state)->shifts[c];
    return shift;
}

/* A cluster's sum of squares about a point is that about its mean, plus its weight times the
 * squared distance between the two. */
static double cost_about(const ckm_state *state, int64_t cluster, const double *point) {
    const ckm_tally *tally = ckm_tally_of(state);
    if (!members(state, cluster)) return 0;
    return tally->costs[cluster] +
           weight_of(state, cluster) * ckm_tally_offset(tally, cluster, point);
}

static void measure_clusters(void *job, int64_t task, int worker) {
    per_cluster *self = job;
    ckm_state *state = self->state;
    ckm_range part = ckm_piece(state->k, self->n_tasks, task);
    (void)worker;
    for (int64_t c = part.begin; c < part.end; c++)
        state->withinss[c] = cost_about(state, c, ckm_center(state, c));
}

static void measure(ckm_state *state) { for_each_cluster(state, measure_clusters); }

static double total(ckm_state *state) {
    const ckm_rows *rows = state->rows;
    ckm_block *mark = ckm_mark(state->context);
    double *grand = CKM_ZEROS(state->context, double, rows->stride), *mean = state->spare;
    double weight = 0, sum = 0;
    if (state->context->status) return 0;
    for (int64_t c = 0; c < state->k; c++) {
        if (!members(state, c)) continue;
        ckm_tally_mean(ckm_tally_of(state), c, mean);
        weight += weight_of(state, c);
        double share = weight_of(state, c) / weight;
        for (int64_t j = 0; j < rows->d; j++) grand[j] += share * (mean[j] - grand[j]);
    }
    /* If the directions cancel, every unit vector is an equally good centre. */
    if (!ckm_finish_point(state->space, grand, false))
        ckm_copy(grand, state->centers, rows->stride);
    for (int64_t c = 0; c < state->k; c++) sum += cost_about(state, c, grand);
    ckm_release(state->context, mark);
    return sum;
}

/* ---- Removing a centre costs what Ward's criterion says of its cheapest merger ---- */

typedef struct {
    const ckm_state *state;
    double *weights, *harms;
    int32_t *heirs;
    int64_t n_tasks;
} pairing;

/* `measured` is NULL, or has the distances to all centres, `step` apart. */
static void find_partner(pairing *self, int64_t a, const double *measured, int64_t step) {
    const ckm_state *state = self->state;
    const int32_t *list = NULL;
    int64_t count = state->k;
    if (state->assignment->neighbors) list = state->assignment->neighbors(state, a, &count);
    const double *weights = self->weights;
    double least = INFINITY, weight = weights[a];
    int32_t partner = a == 0;
    for (int32_t i = 0; i < count; i++) {
        int32_t b = list ? list[i] : i;
        double distance =
            measured ? measured[b * step]
                     : ckm_point_distance(state->space, ckm_center(state, a), ckm_center(state, b));
        double pull = weight * weights[b] * distance;
        if (pull >= least * (weight + weights[b]) || b == a) continue;
        least = pull / (weight + weights[b]);
        partner = b;
    }
    self->heirs[a] = partner;
    self->harms[a] = isfinite(least) ? least : 0;
}

static void find_partners(void *job, int64_t task, int worker) {
    pairing *self = job;
    const ckm_state *state = self->state;
    ckm_range part = ckm_piece(state->k, self->n_tasks, task);
    if (state->assignment->neighbors || !ckm_scores_by_list(state->rows)) {
        for (int64_t a = part.begin; a < part.end; a++) find_partner(self, a, NULL, 0);
        return;
    }
    ckm_space of_centers = ckm_space_of_points(state->space, state->centers, state->k, NULL);
    ckm_finder finder = ckm_finder_over(&state->tracker.finder, &of_centers);
    ckm_tile *tile = &finder.tiles[worker];
    int lanes = finder.kernels->tile_rows;
    while (ckm_tile_fill(&finder, tile, &part.begin, part.end, NULL)) {
        ckm_tile_measure(&finder, tile, NULL, state->k);
        for (int lane = 0; lane < tile->count; lane++)
            find_partner(self, tile->rows[lane], tile->exact + lane, lanes);
    }
}

static void weigh_removals(ckm_state *state, double *harms, int32_t *heirs) {
    ckm_context *context = state->context;
    ckm_block *mark = ckm_mark(context);
    pairing self = {state, CKM_NEW(context, double, state->k), harms, heirs, 0};
    if (context->status) return;
    int64_t n_partners = state->k;
    if (state->assignment->neighbors) state->assignment->neighbors(state, 0, &n_partners);
    double work = (double)state->k * (double)n_partners * (12 + (double)state->rows->d / 2);
    self.n_tasks = ckm_task_count(context, ckm_divide_up(state->k, CKM_MAX_TILE_ROWS), work);
    for (int64_t c = 0; c < state->k; c++) self.weights[c] = ckm_mass(state, c);
    ckm_parallel(context, self.n_tasks, work, find_partners, &self);
    state->work += work;
    ckm_release(context, mark);
}

static void absorb(ckm_state *state, int64_t heir, int64_t gone, int worker) {
    const double *own = ckm_center(state, heir), *other = ckm_center(state, gone);
    double *merged = ckm_spare_point(state, worker), weight = weight_of(state, gone);
    double share = weight > 0 ? weight / (weight + weight_of(state, heir)) : 0;
    for (int64_t j = 0; j < state->rows->d; j++) merged[j] = own[j] + share * (other[j] - own[j]);
    ckm_move_center(state, heir, ckm_finish_point(state->space, merged, true) ? merged : other);
}

/* The two centres step apart, so the cluster is cut by a plane through its old centre. */
static void split(ckm_state *state, int64_t cluster, int64_t row, int64_t second) {
    const ckm_space *space = state->space;
    const double *old = ckm_center(state, cluster);
    double *back = state->spare, *ahead = back + state->rows->stride;
    ckm_load_row(space, row, ahead);
    for (int64_t j = 0; j < state->rows->d; j++) {
        double step = SPLIT_STEP * (ahead[j] - old[j]);
        ahead[j] = old[j] + step;
        back[j] = old[j] - step;
    }
    if (ckm_finish_point(space, back, false)) ckm_move_center(state, cluster, back);
    if (!ckm_finish_point(space, ahead, false)) ckm_load_row(space, row, ahead);
    ckm_move_center(state, second, ahead);
}

static void move_rows(ckm_state *state, int64_t passes, double work_limit) {
    ckm_hartigan(state, passes, work_limit, NULL);
}

const ckm_loss ckm_squares_loss = {
    .open = open_tally,
    .recount = recount,
    .resize = resize,
    .follow = follow,
    .move = move,
    .review = review,
    .members = members,
    .weight = weight_of,
    .update = update,
    .measure = measure,
    .total = total,
    .weigh_removals = weigh_removals,
    .is_smooth = true,
    .absorb = absorb,
    .split = split,
    .move_rows = move_rows,
    .bisect = ckm_bisect,
    .anneal = ckm_anneal,
};
