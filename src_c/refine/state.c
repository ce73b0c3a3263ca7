#include "refine/state.h"

/* An update's work, in full assignments: a floor for the bounds, and a share that grows with the
 * rows that changed, since each stands for several that had to be searched. */
static const double UPDATE_WORK = 0.1, WORK_PER_CHANGE = 12;
static const double TALLY_WORK = 0.5;

enum { RELIST_EVERY = 6 }; /* assignments */

static void open_state(ckm_context *context, ckm_state *state, const ckm_space *space,
                       int32_t *labels, ckm_tracker_options options, bool is_lean) {
    int64_t capacity = options.capacity, stride = space->rows.stride;
    *state =
        (ckm_state){.context = context, .space = space, .rows = &space->rows, .capacity = capacity};
    state->centers = CKM_ZEROS(context, double, capacity *stride);
    state->withinss = CKM_NEW(context, double, capacity);
    state->shifts = CKM_NEW(context, double, capacity);
    state->spare = CKM_ZEROS(context, double, context->n_threads *(stride + CKM_POINT_PADDING));
    ckm_tracker_open(context, &state->tracker, space, state->centers, labels, options);
    ckm_tally_open(context, &state->tally, space, capacity, is_lean ? labels : NULL);
    state->is_lean = is_lean;
}

void ckm_state_open(ckm_context *context, ckm_state *state, const ckm_space *space, int32_t *labels,
                    ckm_tracker_options options) {
    open_state(context, state, space, labels, options, false);
}

void ckm_state_open_lean(ckm_context *context, ckm_state *state, const ckm_space *space,
                         int32_t *labels, ckm_tracker_options options) {
    options.keep_bounds = options.copies_rows = false;
    open_state(context, state, space, labels, options, true);
}

static void relist(ckm_state *state) {
    ckm_near_relist(state->nearby, state->k, state->list_width);
    state->list_age = 0;
    state->work += ckm_work(state->k, ckm_counted_entries(state->rows), state->k) /
                   ckm_state_pass_work(state) / 2;
}

static void label_nearby(ckm_state *state, const int32_t *hints) {
    int64_t searched = ckm_near_label(state->nearby, hints, state->tracker.labels);
    state->work += UPDATE_WORK + (double)searched / (double)state->rows->n;
}

static void label_sized(ckm_state *state) {
    CKM_ASSERT(state->k == state->sizer->k);
    state->sizer->work = 0;
    ckm_assign_sized(state->sizer, state->tracker.labels);
    state->work += state->sizer->work;
}

void ckm_state_narrow(ckm_state *state, ckm_near *nearby, int64_t width) {
    CKM_ASSERT(!state->is_lean);
    state->nearby = nearby;
    state->list_width = width;
    relist(state);
}

void ckm_state_widen(ckm_state *state) {
    state->nearby = NULL;
    ckm_tracker_restart(&state->tracker, state->k, false);
    ckm_tally_sync(&state->tally, state->tracker.labels);
}

void ckm_state_age_lists(ckm_state *state) {
    state->list_age++;
    if (state->list_age > RELIST_EVERY) relist(state);
}

static void restart(ckm_state *state, int64_t k, bool may_repeat) {
    if (state->context->status) return;
    CKM_ASSERT(k >= 1 && k <= state->capacity);
    state->k = k;
    if (state->sizer) {
        label_sized(state);
    } else if (state->nearby) {
        relist(state);
        label_nearby(state, state->tracker.labels);
    } else {
        ckm_tracker_restart(&state->tracker, k, may_repeat);
        state->work += 1;
    }
    ckm_tally_reset(&state->tally, state->centers, k);
    ckm_tally_sync(&state->tally, state->tracker.labels);
    state->work += TALLY_WORK;
}

void ckm_state_restart(ckm_state *state, int64_t k) { restart(state, k, false); }
void ckm_state_restart_given(ckm_state *state, int64_t k) { restart(state, k, true); }

void ckm_state_resize(ckm_state *state, int64_t k) {
    if (state->nearby || state->sizer || state->context->status) {
        restart(state, k, false);
        return;
    }
    CKM_ASSERT(k >= 1 && k <= state->capacity);
    state->k = k;
    ckm_tracker_restart(&state->tracker, k, false);
    ckm_tally_resize(&state->tally, state->centers, k, state->tracker.labels);
    state->work += 1 + TALLY_WORK;
}

void ckm_state_restart_from(ckm_state *state, const double *centers, int64_t k) {
    if (state->context->status) return;
    ckm_copy(state->centers, centers, k * state->rows->stride);
    restart(state, k, false);
}

int64_t ckm_state_assign(ckm_state *state) {
    if (state->is_lean) {
        ckm_state_restart(state, state->k);
        return state->rows->n;
    }
    if (state->sizer) {
        label_sized(state);
        return ckm_tally_sync(&state->tally, state->tracker.labels);
    }
    if (state->nearby) {
        ckm_state_age_lists(state);
        label_nearby(state, state->tally.counted);
        return ckm_tally_sync(&state->tally, state->tracker.labels);
    }
    ckm_tracker_update(&state->tracker, state->tally.spread);
    int64_t changes = ckm_tally_sync(&state->tally, state->tracker.labels);
    state->work +=
        CKM_MIN(UPDATE_WORK + WORK_PER_CHANGE * (double)changes / (double)state->rows->n, 1);
    return changes;
}

typedef struct {
    ckm_state *state;
    int64_t n_tasks;
    bool round;
} per_cluster;

static double sum_over_clusters(ckm_state *state, ckm_task *run, bool round,
                                const double *results) {
    double work = 4 * (double)(state->k * state->rows->d), sum = 0;
    per_cluster job = {state, ckm_task_count(state->context, state->k, work), round};
    ckm_parallel(state->context, job.n_tasks, work, run, &job);
    for (int64_t c = 0; c < state->k && !state->context->status; c++) sum += results[c];
    return sum;
}

static void move_centers(void *job, int64_t task, int worker) {
    per_cluster *self = job;
    ckm_state *state = self->state;
    const ckm_rows *rows = state->rows;
    double *mean = ckm_spare_point(state, worker);
    ckm_range part = ckm_piece(state->k, self->n_tasks, task);
    for (int64_t c = part.begin; c < part.end; c++) {
        state->shifts[c] = 0;
        if (!state->tally.moved[c] || ckm_is_empty(state, c)) continue;
        state->tally.moved[c] = 0;
        ckm_tally_mean(&state->tally, c, mean);
        if (!ckm_finish_point(state->space, mean, self->round)) continue;
        state->shifts[c] = ckm_point_distance(state->space, mean, ckm_center(state, c));
        ckm_copy(ckm_center(state, c), mean, rows->stride);
    }
}

double ckm_state_update(ckm_state *state, bool round) {
    ckm_refill(state);
    return sum_over_clusters(state, move_centers, round, state->shifts);
}

static void measure_clusters(void *job, int64_t task, int worker) {
    per_cluster *self = job;
    ckm_state *state = self->state;
    ckm_range part = ckm_piece(state->k, self->n_tasks, task);
    (void)worker;
    for (int64_t c = part.begin; c < part.end; c++) {
        double offset =
            ckm_is_empty(state, c) ? 0 : ckm_tally_offset(&state->tally, c, ckm_center(state, c));
        state->withinss[c] = state->tally.costs[c] + ckm_cluster_weight(state, c) * offset;
    }
}

double ckm_state_inertia(ckm_state *state) {
    return sum_over_clusters(state, measure_clusters, false, state->withinss);
}

/* What moving a centre to its mean would take off withinss, which must be up to date. */
static double pending_gain(ckm_state *state, int64_t cluster) {
    double *mean = state->spare;
    if (ckm_is_empty(state, cluster)) return 0;
    ckm_tally_mean(&state->tally, cluster, mean);
    if (!ckm_finish_point(state->space, mean, true)) return 0;
    double offset = ckm_tally_offset(&state->tally, cluster, mean);
    return state->withinss[cluster] -
           (state->tally.costs[cluster] + ckm_cluster_weight(state, cluster) * offset);
}

double ckm_state_pending_gain(ckm_state *state) {
    double gain = 0;
    ckm_state_inertia(state);
    for (int64_t c = 0; c < state->k && !state->context->status; c++)
        gain += pending_gain(state, c);
    return gain;
}

bool ckm_state_is_centered(ckm_state *state, double share) {
    ckm_state_inertia(state);
    for (int64_t c = 0; c < state->k && !state->context->status; c++)
        if (ckm_is_empty(state, c) || pending_gain(state, c) > share * state->withinss[c])
            return false;
    return true;
}

double ckm_state_total(ckm_state *state) {
    const ckm_rows *rows = state->rows;
    ckm_block *mark = ckm_mark(state->context);
    double *grand = CKM_ZEROS(state->context, double, rows->stride), *mean = state->spare;
    double weight = 0, total = 0;
    if (state->context->status) return 0;
    for (int64_t c = 0; c < state->k; c++) {
        if (ckm_is_empty(state, c)) continue;
        ckm_tally_mean(&state->tally, c, mean);
        weight += ckm_cluster_weight(state, c);
        double share = ckm_cluster_weight(state, c) / weight;
        for (int64_t j = 0; j < rows->d; j++) grand[j] += share * (mean[j] - grand[j]);
    }
    /* If the directions cancel, every unit vector is an equally good centre. */
    if (!ckm_finish_point(state->space, grand, false))
        ckm_copy(grand, state->centers, rows->stride);
    for (int64_t c = 0; c < state->k; c++)
        if (!ckm_is_empty(state, c))
            total += state->tally.costs[c] +
                     ckm_cluster_weight(state, c) * ckm_tally_offset(&state->tally, c, grand);
    ckm_release(state->context, mark);
    return total;
}

double ckm_state_tolerance(ckm_state *state, double tol) {
    if (tol == 0 || state->context->status) return 0;
    double weight = 0;
    for (int64_t c = 0; c < state->k; c++) weight += ckm_cluster_weight(state, c);
    return tol * (ckm_state_total(state) / weight / (double)state->rows->callers_d);
}
