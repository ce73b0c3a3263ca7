#include "space/probe.h"

/* The origin comes from 12 rows, and three times as many for each further step of depth. */
enum { GROUP_ROWS = 4, MOST_DEPTH = 5, SERVED_PER_SAMPLE = 50 };
enum { SERVED_PER_PROBE = 16, LEAST_PROBES = 8, MOST_PROBES = 32 };
/* An origin this many spacings from the nearest two probes has been dragged away from the bulk. */
static const double DRAGGED = 1024;
/* At this many spacings from the origin, over the root of d + 10, the error of a product is a
 * twentieth of the squared spacing. */
static const double FAR_APART = 370;

/* Evenly spaced rows of positive weight. */
typedef struct {
    const ckm_rows *rows;
    int64_t taken, count, row;
} walk;

/* Past the last such row, `point` is left as it is. */
static void load_next(walk *self, double *point) {
    const ckm_rows *rows = self->rows;
    self->row = CKM_MAX(self->row, rows->n / self->count * self->taken +
                                       rows->n % self->count * self->taken / self->count);
    self->taken++;
    while (self->row < rows->n && ckm_weight(rows, self->row) == 0) self->row++;
    if (self->row < rows->n) rows->layout->load(rows, self->row, point);
}

/* At depth 0 the mean of a few rows, and above it the median of three from one depth less. `out`
 * has room for 2 x depth more points. */
static void estimate_middle(walk *sample, int depth, double *point, double *out) {
    int64_t d = sample->rows->d;
    if (depth == 0) {
        ckm_clear(out, d);
        for (int i = 0; i < GROUP_ROWS; i++) {
            load_next(sample, point);
            for (int64_t j = 0; j < d; j++) out[j] += point[j] / GROUP_ROWS;
        }
        return;
    }
    for (int i = 0; i < 3; i++) estimate_middle(sample, depth - 1, point, out + i * d);
    for (int64_t j = 0; j < d; j++) {
        double low = CKM_MIN(out[j], out[d + j]), high = CKM_MAX(out[j], out[d + j]);
        out[j] = CKM_MAX(low, CKM_MIN(high, out[2 * d + j]));
    }
}

static double largest_difference(const double *a, const double *b, const double *divisors,
                                 int64_t d) {
    double largest[4] = {0};
    int64_t j = 0;
    for (; !divisors && j + 4 <= d; j += 4)
        for (int i = 0; i < 4; i++) largest[i] = CKM_MAX(largest[i], fabs(a[j + i] - b[j + i]));
    for (; j < d; j++)
        largest[0] = CKM_MAX(largest[0], fabs(a[j] - b[j]) / (divisors ? divisors[j] : 1));
    return CKM_MAX(CKM_MAX(largest[0], largest[1]), CKM_MAX(largest[2], largest[3]));
}

/* Compares each probe with the one before. The second least difference is the spacing, so that one
 * pair of near twins does not set it. Leaves one of the nearest pair in `nearest`. */
static double find_spacing(const ckm_rows *rows, const double *divisors, int64_t n_probes,
                           double *points, double *nearest) {
    int64_t d = rows->d;
    walk sample = {.rows = rows, .count = n_probes};
    double *before = points, *now = points + d;
    double least = INFINITY, second = INFINITY;
    load_next(&sample, now);
    ckm_copy(nearest, now, d);
    for (int64_t i = 1; i < n_probes; i++) {
        ckm_copy(before, now, d);
        load_next(&sample, now);
        double difference = largest_difference(before, now, divisors, d);
        if (difference == 0) continue;
        if (difference < least) ckm_copy(nearest, now, d);
        second = CKM_MIN(second, CKM_MAX(least, difference));
        least = CKM_MIN(least, difference);
    }
    if (isfinite(second) && n_probes >= LEAST_PROBES) return second;
    return isfinite(least) ? least : 0;
}

/* The share of the probes that lie over `limit` from the origin in some column. */
static double share_beyond(const ckm_rows *rows, const double *divisors, int64_t n_probes,
                           const double *origin, double limit, double *point) {
    walk sample = {.rows = rows, .count = n_probes};
    int64_t count = 0;
    for (int64_t i = 0; i < n_probes; i++) {
        load_next(&sample, point);
        count += largest_difference(point, origin, divisors, rows->d) > limit;
    }
    return (double)count / (double)n_probes;
}

ckm_bulk ckm_probe(ckm_context *context, const ckm_rows *rows, const double *divisors,
                   int64_t n_served, double *origin) {
    int64_t d = rows->d;
    walk sample = {.rows = rows, .count = 3 * GROUP_ROWS};
    int depth = 1;
    while (depth < MOST_DEPTH && sample.count * SERVED_PER_SAMPLE < CKM_MIN(rows->n, n_served)) {
        sample.count *= 3;
        depth++;
    }
    ckm_block *mark = ckm_mark(context);
    double *nearest = CKM_ZEROS(context, double, (2 * depth + 3) * d);
    if (context->status) return (ckm_bulk){0};
    double *point = nearest + d, *middle = point + d;
    int64_t n_probes =
        CKM_MIN(rows->n, ckm_clamp(n_served / SERVED_PER_PROBE, LEAST_PROBES, MOST_PROBES));
    double spacing = find_spacing(rows, divisors, n_probes, point, nearest);
    if (origin) {
        estimate_middle(&sample, depth, point, middle);
        bool is_dragged = !(largest_difference(middle, nearest, divisors, d) <= DRAGGED * spacing);
        ckm_copy(origin, is_dragged ? nearest : middle, d);
    }
    ckm_bulk bulk = {.spacing = spacing};
    if (origin && d > CKM_FEW_COLUMNS && n_probes == MOST_PROBES) {
        double limit = FAR_APART * spacing / sqrt((double)d + 10);
        bulk.has_far_groups = share_beyond(rows, divisors, n_probes, origin, limit, point) > 0.25;
    }
    ckm_release(context, mark);
    return bulk;
}
