/* BIC = 2 log L - (3k - 1) log n, under a mixture with one Gaussian per cluster, as in Song and
 * Zhong's Ckmeans.1d.dp. With g the gap to the nearest value outside the cluster, a single value
 * has variance g^2 and several equal values have g^2 / 36. As there, weights count as copies in
 * the means, the likelihood and n, while the correction of a variance counts rows. */
#include "optimal1d/optimal1d.h"

enum { SEGMENT_PAIRS = 1 << 16, MAX_SEGMENTS = 1 << 16 };
static const double NEGLIGIBLE = -37; /* log of a relative density that a double cannot see */
static const double TWO_PI = 6.283185307179586;

typedef struct {
    double mean, log_peak, precision; /* the density is exp(log_peak - precision (x - mean)^2) */
} gaussian;

typedef struct {
    const ckm_space *space;
    const gaussian *mixture;
    const ckm_class *classes;
    const ckm_range *reaches; /* per class: the Gaussians that count anywhere in it */
    int64_t k, n_segments;
    double *sums;
} likelihood;

static double variance_of(const ckm_space *space, const ckm_class *classes, int64_t k, int64_t c) {
    const ckm_class *own = &classes[c];
    double members = (double)own->members;
    if (own->low < own->high)
        return (own->cost - own->offset * (own->offset / own->weight)) / own->weight * members /
               (members - 1);
    double below = c > 0 ? own->low - classes[c - 1].high : INFINITY;
    double above = c < k - 1 ? classes[c + 1].low - own->high : INFINITY;
    double gap = CKM_MIN(below, above) * space->frame.scale[0];
    return gap * gap / (own->members > 1 ? 36 : 1);
}

static double log_density(const gaussian *one, double value, double unit) {
    double difference = (value - one->mean) * unit;
    return one->log_peak - one->precision * difference * difference;
}

/* Within a class, its own Gaussian is lowest at an end, and any other is highest at the end that
 * faces it. */
static ckm_range find_reach(const likelihood *self, int64_t c) {
    const gaussian *mixture = self->mixture;
    double low = self->classes[c].low, high = self->classes[c].high,
           unit = self->space->frame.scale[0];
    double bar = NEGLIGIBLE +
                 CKM_MIN(log_density(mixture + c, low, unit), log_density(mixture + c, high, unit));
    ckm_range reach = {0, self->k};
    while (reach.begin < c && log_density(mixture + reach.begin, low, unit) < bar) reach.begin++;
    while (reach.end > c + 1 && log_density(mixture + reach.end - 1, high, unit) < bar) reach.end--;
    return reach;
}

static int64_t class_of(const likelihood *self, double value) {
    int64_t first = 0;
    for (int64_t count = self->k; count > 1; count -= count / 2)
        first += value >= self->classes[first + count / 2].low ? count / 2 : 0;
    return first;
}

static void sum_segment(void *job, int64_t task, int worker) {
    likelihood *self = job;
    ckm_range part = ckm_piece(self->space->rows.n, self->n_segments, task);
    double sum = 0, unit = self->space->frame.scale[0];
    (void)worker;
    for (int64_t row = part.begin; row < part.end; row++) {
        double weight = ckm_weight(&self->space->rows, row),
               value = ckm_value(&self->space->rows, row), top = -INFINITY, density = 0;
        if (weight == 0) continue;
        ckm_range reach = self->reaches[class_of(self, value)];
        for (int64_t c = reach.begin; c < reach.end; c++)
            top = CKM_MAX(top, log_density(self->mixture + c, value, unit));
        for (int64_t c = reach.begin; c < reach.end; c++) {
            double relative = log_density(self->mixture + c, value, unit) - top;
            if (relative > NEGLIGIBLE) density += exp(relative);
        }
        sum += weight * (top + log(density));
    }
    self->sums[task] = sum;
}

double ckm_bic(ckm_context *context, const ckm_space *space, const ckm_class *classes, int64_t k,
               double log_unit) {
    if (k == 1 && classes->low == classes->high) return INFINITY;
    ckm_block *mark = ckm_mark(context);
    gaussian *mixture = CKM_NEW(context, gaussian, k);
    ckm_range *reaches = CKM_NEW(context, ckm_range, k);
    likelihood self = {
        space,
        mixture,
        classes,
        reaches,
        k,
        ckm_clamp(space->rows.n * k / SEGMENT_PAIRS, 1, CKM_MIN(space->rows.n, MAX_SEGMENTS)),
        NULL};
    self.sums = CKM_ZEROS(context, double, self.n_segments);
    if (context->status) return NAN;
    double total = 0, sum = 0;
    for (int64_t c = 0; c < k; c++) total += classes[c].weight;
    for (int64_t c = 0; c < k; c++) {
        double variance = variance_of(space, classes, k, c), share = classes[c].weight / total;
        variance = CKM_MAX(variance, DBL_MIN);
        double mean = classes[c].center + classes[c].offset / classes[c].weight * space->unscale[0];
        mixture[c] =
            (gaussian){mean, log(share) - log(TWO_PI * variance) / 2 + log_unit, 0.5 / variance};
    }
    for (int64_t c = 0; c < k && !ckm_interrupted(context, 0); c++)
        reaches[c] = find_reach(&self, c);
    ckm_parallel(context, self.n_segments, (double)space->rows.n * (double)(100 + 10 * k),
                 sum_segment, &self);
    for (int64_t segment = 0; segment < self.n_segments; segment++) sum += self.sums[segment];
    ckm_release(context, mark);
    return 2 * sum / space->rows.weight_unit -
           (double)(3 * k - 1) * log(total / space->rows.weight_unit);
}
