/* Silhouettes (Rousseeuw), from direct differences in double. A task holds a group of rows and
 * streams all the others past it, cluster by cluster, so each row needs only a running sum and a
 * minimum. */
#include "score/score.h"

/* GROUP rows share the conversion of each BLOCK of others, whose distances stay in cache. */
enum { GROUP = 8 * CKM_DIRECT_ROWS, BLOCK = 32 };

/* A row whose mean distances are below this has lost digits to underflow. It is measured again in a
 * scale that is 2^FINER times larger, in which the largest value still fits. */
static const double UNRESOLVED = 0x1p-400;
enum { FINER = 578 };

typedef struct {
    ckm_context *context;
    const ckm_space *space;
    const int32_t *labels;
    int64_t k, scratch_size;
    int64_t *starts, *members; /* the rows of positive weight, by cluster */
    double *weights, *scratch, *silhouettes;
    uint8_t *unresolved; /* the rows that are still to be measured */
} profile;

/* Writes a row as its `direct` function takes it, its coordinates `step` apart. */
static void write_row(const ckm_space *space, int64_t row, double *point, double *out,
                      int64_t step) {
    const ckm_rows *rows = &space->rows;
    if (ckm_has_filter(rows)) {
        ckm_load_row(space, row, point);
        ckm_scale_point(space, point, out, step);
        return;
    }
    for (int64_t j = 0; j < rows->d; j++)
        out[j * step] = rows->layout->unfiltered->cell(rows, row, j);
}

/* Adds the weighted distances from each of the group's rows to the members [begin, end). A row is
 * at no distance from itself, whatever the diagonal of a matrix says. */
static void add_distances(const profile *self, const double *columns, ckm_range group,
                          int64_t begin, int64_t end, double *others, double *sums) {
    const ckm_rows *rows = &self->space->rows;
    double *point = others + BLOCK * rows->d, distances[BLOCK * CKM_DIRECT_ROWS], weights[BLOCK];
    for (int64_t i = 0; i < end - begin; i++) {
        write_row(self->space, self->members[begin + i], point, others + i * rows->d, 1);
        weights[i] = ckm_weight(rows, self->members[begin + i]);
    }
    for (int64_t first = 0; first < group.end - group.begin; first += CKM_DIRECT_ROWS) {
        const double *own = columns + first * rows->d;
        if (ckm_has_filter(rows))
            rows->kernels->direct(own, others, end - begin, rows->d, distances);
        else
            rows->layout->unfiltered->direct(rows, own, others, end - begin, distances);
        bool may_meet_itself =
            self->members[begin] < group.end && self->members[end - 1] >= group.begin;
        for (int64_t i = 0; may_meet_itself && i < end - begin; i++) {
            int64_t lane = self->members[begin + i] - group.begin - first;
            if (lane >= 0 && lane < CKM_DIRECT_ROWS) distances[i * CKM_DIRECT_ROWS + lane] = 0;
        }
        for (int64_t i = 0; i < end - begin; i++)
            for (int lane = 0; lane < CKM_DIRECT_ROWS; lane++)
                sums[first + lane] += weights[i] * distances[i * CKM_DIRECT_ROWS + lane];
    }
}

static void score_group(void *job, int64_t task, int worker) {
    const profile *self = job;
    const ckm_rows *rows = &self->space->rows;
    int64_t first = task * GROUP, size = CKM_MIN(GROUP, rows->n - first), d = rows->d;
    double *columns = self->scratch + worker * self->scratch_size, *others = columns + GROUP * d;
    double sums[GROUP], within[GROUP] = {0}, between[GROUP];
    if (!memchr(self->unresolved + first, 1, (size_t)size)) return;
    for (int64_t i = 0; i < size; i++) {
        write_row(self->space, first + i, others,
                  columns + i / CKM_DIRECT_ROWS * CKM_DIRECT_ROWS * d + i % CKM_DIRECT_ROWS,
                  CKM_DIRECT_ROWS);
        between[i] = INFINITY;
    }
    for (int64_t c = 0; c < self->k; c++) {
        if (self->weights[c] == 0) continue;
        ckm_clear(sums, GROUP);
        for (int64_t begin = self->starts[c]; begin < self->starts[c + 1]; begin += BLOCK) {
            if (ckm_interrupted(self->context, worker)) return;
            add_distances(self, columns, (ckm_range){first, first + size}, begin,
                          CKM_MIN(begin + BLOCK, self->starts[c + 1]), others, sums);
        }
        for (int64_t i = 0; i < size; i++) {
            if (self->labels[first + i] == c)
                within[i] = sums[i];
            else
                between[i] = CKM_MIN(between[i], sums[i] / self->weights[c]);
        }
    }
    for (int64_t i = 0; i < size; i++) {
        int64_t row = first + i;
        if (!self->unresolved[row]) continue;
        self->unresolved[row] = 0;
        self->silhouettes[row] = NAN;
        if (self->labels[row] < 0 || ckm_is_omitted(rows, row)) continue;
        /* The row leaves itself out: one copy, or all of it if it weighs less. */
        double rest =
            self->weights[self->labels[row]] - CKM_MIN(ckm_weight(rows, row), rows->weight_unit);
        double own = rest > 0 ? within[i] / rest : 0, larger = CKM_MAX(own, between[i]);
        self->silhouettes[row] = rest > 0 && larger > 0 ? (between[i] - own) / larger : 0;
        self->unresolved[row] = rest > 0 && larger < UNRESOLVED;
    }
}

void ckm_score_silhouettes(ckm_context *context, const ckm_space *space, const int32_t *labels,
                           int64_t k, double *silhouettes) {
    profile self = {
        .context = context, .space = space, .labels = labels, .k = k, .silhouettes = silhouettes};
    self.scratch_size =
        ckm_round_up((GROUP + BLOCK) * space->rows.d + space->rows.stride, CKM_POINT_PADDING);
    self.starts = CKM_ZEROS(context, int64_t, k + 2);
    self.members = CKM_NEW(context, int64_t, space->rows.n);
    self.weights = CKM_ZEROS(context, double, k);
    self.scratch = CKM_ZEROS(context, double, context->n_threads * self.scratch_size);
    self.unresolved = CKM_NEW(context, uint8_t, space->rows.n);
    int64_t n_clusters = 0;
    for (int64_t row = 0; row < space->rows.n && !context->status; row++) {
        if (labels[row] >= k) ckm_fail(context, CKM_ERROR_ARGUMENT);
        if (labels[row] < 0 || labels[row] >= k || ckm_weight(&space->rows, row) == 0) continue;
        n_clusters += self.starts[labels[row] + 2] == 0;
        self.starts[labels[row] + 2]++;
        self.weights[labels[row]] += ckm_weight(&space->rows, row);
    }
    if (n_clusters < 2) ckm_fail(context, CKM_ERROR_ARGUMENT);
    if (context->status) return;
    for (int64_t c = 2; c < k + 2; c++) self.starts[c] += self.starts[c - 1];
    for (int64_t row = 0; row < space->rows.n; row++)
        if (labels[row] >= 0 && ckm_weight(&space->rows, row) > 0)
            self.members[self.starts[labels[row] + 1]++] = row;
    memset(self.unresolved, 1, (size_t)space->rows.n);
    bool is_rescaled = ckm_has_filter(&space->rows); /* a table's scale was fitted to its rows */
    for (int pass = 0; pass < 1 + is_rescaled; pass++) {
        ckm_space scaled = *space;
        if (is_rescaled)
            scaled = ckm_space_rescaled(context, space,
                                        ckm_safe_exponent(space->magnitude) + pass * FINER);
        self.space = &scaled;
        ckm_parallel(context, ckm_divide_up(space->rows.n, GROUP),
                     4 * ckm_pass_work(&space->rows, space->rows.n), score_group, &self);
    }
}
