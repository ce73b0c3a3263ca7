#include "squares/means.h"

#include "runtime/tuned.h"

static bool are_dense(const ckm_means *self) { return ckm_scores_by_list(self->state->rows); }

static float *values_of(const ckm_means *self, int64_t cluster) {
    return self->values + cluster * self->stride;
}

/* ---- Dense rows ---- */

static const float *filtered(const ckm_means *self, int64_t row, int worker) {
    const ckm_space *space = self->state->space;
    float *floats = self->state->tracker.finder.tiles[worker].staging;
    space->rows.layout->filter_row(&space->rows, &space->frame, row, floats);
    return floats;
}

static ckm_single_row copied(const ckm_means *self, int64_t row, int worker) {
    const ckm_finder *finder = &self->state->tracker.finder;
    return ckm_read_single_row(finder, row, &finder->tiles[worker]);
}

/* Brings a mean's copy and its length up to date. */
static void refresh(const ckm_means *self, int32_t cluster) {
    const ckm_rows *rows = self->state->rows;
    float length;
    self->has_moved[cluster] = 0;
    if (self->panel.coder) {
        rows->kernels->measure_means(self->zeros, self->values, self->stride, &cluster, 1, &length);
        ckm_copy_center(&self->panel, cluster, values_of(self, cluster), 1, length);
    }
    if (rows->metric == CKM_METRIC_EUCLIDEAN) return;
    rows->kernels->measure_means(self->origin, self->values, self->stride, &cluster, 1, &length);
    self->lengths[cluster] = length;
}

/* Returns whether all the scores can be trusted. */
static bool measure_in_bytes(const ckm_means *self, int64_t row, const int32_t *ids, int64_t count,
                             int worker, float *distances) {
    ckm_single_row own = copied(self, row, worker);
    bool are_trusted = own.length < CKM_FAR_ROW;
    self->panel.coder->score_row(&self->panel, &own, ids, count, distances);
    for (int64_t i = 0; i < count; i++)
        are_trusted &= distances[i] >= ckm_least_trusted(own.rounding.unit);
    return are_trusted;
}

/* Moves a mean by this share of the way to a row, or to its copy if that was trusted. */
static void pull(const ckm_means *self, const ckm_move *move, int32_t cluster, double share,
                 int worker) {
    float *mean = values_of(self, cluster);
    self->has_moved[cluster] = 1;
    if (!move->is_by_copy) {
        self->state->rows->kernels->pull_mean(mean, filtered(self, move->row, worker), self->stride,
                                              (float)share);
        return;
    }
    ckm_single_row own = copied(self, move->row, worker);
    self->panel.coder->blend(mean, (float)(1 - share), own.codes, (float)share * own.rounding.unit,
                             self->stride);
}

/* A task follows the moves for its own share of the clusters. */
static void follow_dense(void *job, int64_t task, int worker) {
    const ckm_means *self = job;
    ckm_range own = ckm_piece(self->state->k, self->n_tasks, task);
    for (const ckm_move *move = self->moves; move < self->moves + self->n_moves; move++) {
        double weight = ckm_weight(self->state->rows, move->row);
        if (move->from >= own.begin && move->from < own.end)
            pull(self, move, move->from, -weight / move->left, worker);
        if (move->to >= own.begin && move->to < own.end)
            pull(self, move, move->to, weight / move->joined, worker);
    }
    for (int64_t c = own.begin; c < own.end; c++)
        if (self->has_moved[c]) refresh(self, (int32_t)c);
}

/* ---- Sparse rows, whose filter has its origin at zero ---- */

/* What turns a row's stored values into filter space. */
static double factor_of(const ckm_means *self, int64_t row) {
    const ckm_space *space = self->state->space;
    return ckm_row_gain(&space->rows, row) * space->frame.filter_scale[0];
}

static void measure_sparse(const ckm_means *self, int64_t row, const int32_t *ids, int64_t count,
                           float *distances) {
    const ckm_rows *rows = self->state->rows;
    ckm_entries own = rows->layout->entries(rows, row);
    double factor = factor_of(self, row), length = 0, products[CKM_LONGEST_SHORTLIST + 1] = {0};
    CKM_ASSERT(count <= CKM_LONGEST_SHORTLIST + 1);
    for (int64_t i = 0; i < own.count; i++) {
        double value = ckm_entry(rows, own, i) * factor;
        length += value * value;
        for (int64_t c = 0; c < count; c++)
            products[c] += value * values_of(self, ids[c])[own.columns[i]];
    }
    for (int64_t c = 0; c < count; c++) {
        double distance = length - 2 * products[c] / self->weights[ids[c]] + self->lengths[ids[c]];
        distances[c] = distance < CKM_FAR_ROW ? (float)CKM_MAX(distance, 0) : INFINITY;
    }
}

static void add_sparse(const ckm_means *self, int64_t row, int32_t cluster, double weight,
                       double after) {
    const ckm_rows *rows = self->state->rows;
    ckm_entries own = rows->layout->entries(rows, row);
    double factor = weight * factor_of(self, row), before = after - weight;
    double squares = self->lengths[cluster] * before * before;
    for (int64_t i = 0; i < own.count; i++) {
        float *sum = values_of(self, cluster) + own.columns[i];
        double old = *sum;
        *sum = (float)(old + ckm_entry(rows, own, i) * factor);
        squares += ((double)*sum - old) * ((double)*sum + old);
    }
    self->lengths[cluster] = squares / (after * after);
}

/* ---- Either ---- */

static void copy_means(void *job, int64_t task, int worker) {
    const ckm_means *self = job;
    ckm_state *state = self->state;
    const ckm_frame *frame = &state->space->frame;
    double *mean = ckm_spare_point(state, worker);
    ckm_range part = ckm_piece(state->k, self->n_tasks, task);
    for (int64_t c = part.begin; c < part.end; c++) {
        float *values = values_of(self, c);
        self->drifts[c] = INFINITY;
        if (!ckm_occupants(state, c)) continue;
        self->weights[c] = self->weights_before[c] = ckm_mass(state, c);
        ckm_center_of_mass(state, c, mean);
        double factor = are_dense(self) ? 1 : self->weights[c];
        for (int64_t j = 0; j < frame->d; j++) {
            mean[j] = (mean[j] - frame->origin[j]) * frame->filter_scale[j];
            values[j] = (float)(factor * mean[j]);
        }
        self->lengths[c] = state->rows->kernels->sum_squares(mean, false, frame->d);
        if (!are_dense(self)) continue;
        refresh(self, (int32_t)c);
        memcpy(self->before + c * self->stride, values, (size_t)self->stride * sizeof *values);
    }
}

void ckm_means_open(ckm_means *self, ckm_state *state) {
    ckm_context *context = state->context;
    const ckm_frame *frame = &state->space->frame;
    double work = 4 * (double)(state->k * frame->d);
    *self = (ckm_means){.state = state, .stride = frame->filter_stride};
    int64_t size = state->k * self->stride;
    self->values = CKM_ZEROS(context, float, size);
    self->before = CKM_ZEROS(context, float, are_dense(self) ? size : 0);
    self->pushes = CKM_ZEROS(context, float, are_dense(self) ? size : 0);
    self->weights = CKM_ZEROS(context, double, state->k);
    self->weights_before = CKM_ZEROS(context, double, state->k);
    self->lengths = CKM_ZEROS(context, double, state->k);
    self->drifts = CKM_NEW(context, float, state->k);
    self->origin = CKM_ZEROS(context, float, self->stride);
    self->zeros = CKM_ZEROS(context, float, self->stride);
    self->has_moved = CKM_ZEROS(context, uint8_t, state->k);
    self->panel = (ckm_panel){.d = frame->d, .stride = self->stride};
    if (ckm_has_bytes(&state->tracker.finder))
        self->panel.coder = state->tracker.finder.panel.coder;
    ckm_open_copies(context, &self->panel, state->k);
    for (int64_t j = 0; j < frame->d && !context->status; j++)
        self->origin[j] = (float)(-frame->origin[j] * frame->filter_scale[j]);
    self->n_tasks = ckm_task_count(context, state->k, work);
    ckm_parallel(context, self->n_tasks, work, copy_means, self);
}

bool ckm_means_measure(const ckm_means *self, int64_t row, const int32_t *ids, int64_t count,
                       int worker, float *distances) {
    if (self->panel.coder && measure_in_bytes(self, row, ids, count, worker, distances))
        return true;
    if (are_dense(self))
        self->state->rows->kernels->measure_means(filtered(self, row, worker), self->values,
                                                  self->stride, ids, count, distances);
    else
        measure_sparse(self, row, ids, count, distances);
    return false;
}

void ckm_means_prefetch(const ckm_means *self, int64_t row) {
    const ckm_rows *rows = self->state->rows;
    if (self->panel.coder)
        ckm_prefetch_scored(&self->state->tracker.finder, row);
    else
        rows->layout->prefetch(rows, row);
}

void ckm_means_move(ckm_means *self, ckm_move *moves, int64_t count) {
    ckm_state *state = self->state;
    for (ckm_move *move = moves; move < moves + count; move++) {
        double weight = ckm_weight(state->rows, move->row);
        move->left = self->weights[move->from] -= weight;
        move->joined = self->weights[move->to] += weight;
        CKM_ASSERT(move->left > 0);
        if (are_dense(self)) continue;
        add_sparse(self, move->row, move->from, -weight, move->left);
        add_sparse(self, move->row, move->to, weight, move->joined);
    }
    if (!are_dense(self) || !count) return;
    self->moves = moves;
    self->n_moves = count;
    self->n_tasks = CKM_MIN(state->context->n_threads, state->k);
    ckm_parallel(state->context, self->n_tasks, 2 * (double)(count * self->stride), follow_dense,
                 self);
}

static void push_some(void *job, int64_t task, int worker) {
    const ckm_means *self = job;
    const ckm_state *state = self->state;
    ckm_range part = ckm_piece(state->k, self->n_tasks, task);
    float *step = state->tracker.finder.tiles[worker].staging;
    /* The mean of a few rows moves mostly by chance, so it gets less of the momentum. */
    double steady_size = ckm_tuned("annealing.steady_size", 60);
    for (int32_t c = (int32_t)part.begin; c < part.end; c++) {
        if (!(self->weights[c] > 0)) continue;
        float *values = values_of(self, c), *before = self->before + c * self->stride;
        float *push = self->pushes + c * self->stride;
        double size = (double)ckm_members(state, c);
        float share = (float)(self->momentum * size / (size + steady_size));
        /* A push is an error in the sum, so it has been diluted as the weight grew. */
        float left = (float)(self->weights_before[c] / self->weights[c]);
        for (int64_t j = 0; j < self->stride; j++) {
            float mean = values[j] - left * push[j], pushed_before = before[j] + push[j];
            push[j] = share * (mean - before[j]);
            before[j] = mean;
            values[j] = mean + push[j];
            step[j] = values[j] - pushed_before;
        }
        self->drifts[c] = (float)sqrt(state->rows->kernels->sum_squares(step, true, self->stride));
        self->weights_before[c] = self->weights[c];
        refresh(self, c);
    }
}

void ckm_means_push(ckm_means *self, double momentum) {
    double work = 2 * (double)(self->state->k * self->stride);
    if (!are_dense(self)) return;
    self->momentum = momentum;
    self->n_tasks = ckm_task_count(self->state->context, self->state->k, work);
    ckm_parallel(self->state->context, self->n_tasks, work, push_some, self);
}
