/* Decides whether to filter with copies of the rows as 16-bit integers, and keeps those copies.
 *
 * Int16 copies halve the arithmetic and the memory traffic of a score, but leave more centres in
 * doubt. They lose when rows lie far from the origin beside the gaps between their rivals, so a
 * sample is tried first. */
#include "nearest/finder.h"

/* On AVX2, int16 copies measured no faster below FROM_D. Those made tile by tile, and not kept,
 * need more centres to repay the making. */
enum {
    FROM_D = 20,
    UP_TO_D = 16384,
    FROM_ROWS = 1024,
    UNKEPT_FROM_K = 48,
    PROBES = 32,
    MOST_RIVALS = 128
};
static const double DOUBTS_PER_ROW = 0.5,
                    DOUBTS_PER_RIVAL = 0.01; /* that int16 copies can afford */

double ckm_int16_bytes(const ckm_space *space) {
    return (double)space->rows.n * (double)(2 * space->frame.filter_stride + 4);
}

/* How many rivals a probe's int16 copies could not tell from its nearest. */
static int64_t count_doubts(const ckm_space *space, const double *probe, const double *rivals,
                            int64_t n_rivals, double longest) {
    double distances[MOST_RIVALS], least = INFINITY;
    for (int64_t i = 0; i < n_rivals; i++) {
        distances[i] = ckm_point_distance(space, probe, rivals + i * space->rows.stride);
        least = CKM_MIN(distances[i], least);
    }
    double length = ckm_point_distance(space, probe, space->frame.origin);
    double product = CKM_MIN(sqrt(length) * sqrt(longest), 3 * length);
    double window = 2 * ckm_int16_error(&space->rows, true).per_product * product;
    int64_t doubts = 0;
    for (int64_t i = 0; i < n_rivals; i++)
        doubts += distances[i] > least && distances[i] < least + window;
    return doubts;
}

/* Evenly spaced rows stand in for the centres. */
static bool int16s_suffice(ckm_context *context, const ckm_space *space, int64_t k) {
    int64_t n = space->rows.n, stride = space->rows.stride, n_rivals = CKM_MIN(k, MOST_RIVALS);
    ckm_block *mark = ckm_mark(context);
    double *rivals = CKM_NEW(context, double, (n_rivals + 1) * stride), longest = 0;
    if (context->status) return false;
    for (int64_t i = 0; i < n_rivals; i++) {
        ckm_load_row(space, n / n_rivals * i, rivals + i * stride);
        double length = ckm_point_distance(space, rivals + i * stride, space->frame.origin);
        longest = CKM_MAX(length, longest);
    }
    double *probe = rivals + n_rivals * stride;
    int64_t doubts = 0;
    for (int64_t i = 0; i < PROBES; i++) {
        ckm_load_row(space, n / PROBES * i + 3, probe);
        doubts += count_doubts(space, probe, rivals, n_rivals, longest);
    }
    ckm_release(context, mark);
    return (double)doubts <= CKM_MAX(DOUBTS_PER_ROW, DOUBTS_PER_RIVAL * (double)n_rivals) * PROBES;
}

bool ckm_can_use_int16(const ckm_space *space) {
    const ckm_rows *rows = &space->rows;
    if (!rows->kernels->encode || !ckm_scores_by_list(rows)) return false;
    return !space->frame.by_differences && rows->d >= FROM_D && rows->d <= UP_TO_D;
}

bool ckm_int16s_pay(ckm_context *context, const ckm_space *space, int64_t k, bool many_passes) {
    if (context->status || !ckm_can_use_int16(space) || space->rows.n < FROM_ROWS) return false;
    if (!many_passes && k < UNKEPT_FROM_K) return false;
    return int16s_suffice(context, space, k);
}

typedef struct {
    const ckm_finder *finder;
    int64_t n_tasks;
    int16_t *int16s;
    float *lengths;
} encoding;

static void encode_rows(void *job, int64_t task, int worker) {
    encoding *self = job;
    const ckm_finder *finder = self->finder;
    ckm_range part = ckm_piece(finder->space->rows.n, self->n_tasks, task);
    for (int64_t row = part.begin; row < part.end; row++)
        ckm_int16_of(finder, row, finder->tiles[worker].staging,
                     self->int16s + row * finder->panel.stride, &self->lengths[row]);
}

void ckm_keep_int16s(ckm_finder *finder) {
    ckm_context *context = finder->context;
    const ckm_rows *rows = &finder->space->rows;
    double work = ckm_pass_work(rows, 0);
    encoding job = {.finder = finder, .n_tasks = ckm_task_count(context, rows->n, work)};
    job.int16s = CKM_NEW(context, int16_t, rows->n * finder->panel.stride);
    job.lengths = CKM_NEW(context, float, rows->n);
    ckm_parallel(context, job.n_tasks, work, encode_rows, &job);
    finder->row_int16s = job.int16s;
    finder->int16_lengths = job.lengths;
}
