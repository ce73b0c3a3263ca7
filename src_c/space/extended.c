/* Distances of any size. Each is measured in the unit of its own largest difference, and is rounded
 * as an exact distance is, so that a near tie goes the same way on either path. */
#include "space/space.h"

enum { BEYOND_DOUBLES = 4096 };

/* `shrink` is a power of two, below 1 where a whole difference would overflow. */
static double difference_at(const ckm_space *space, const double *a, const double *b, int64_t j,
                            double shrink) {
    double difference = a[j] * shrink - b[j] * shrink;
    if (!space->divisors) return difference;
    int exponent;
    double fraction = frexp(space->divisors[j], &exponent);
    return ldexp(difference, -exponent) * (1 / fraction);
}

static double largest_difference(const ckm_space *space, const double *a, const double *b,
                                 double shrink) {
    double largest = 0;
    for (int64_t j = 0; j < space->rows.d; j++)
        largest = CKM_MAX(largest, fabs(difference_at(space, a, b, j, shrink)));
    return largest;
}

/* In the order of kernels/exact.inc: few columns one by one, and more in two octets. */
static double sum_squares(const ckm_space *space, const double *a, const double *b, double shrink,
                          double unit) {
    int n_sums = space->rows.d <= CKM_FEW_COLUMNS ? 1 : 16;
    double sums[16] = {0};
    for (int64_t j = 0; j < space->rows.d; j++) {
        double difference = difference_at(space, a, b, j, shrink) * unit;
        sums[j % n_sums] += difference * difference;
    }
    for (int half = n_sums / 2; half; half /= 2)
        for (int i = 0; i < half; i++) sums[i] += sums[i + half];
    return sums[0];
}

ckm_extended ckm_extended_distance(const ckm_space *space, const double *a, const double *b) {
    for (int64_t j = 0; j < space->rows.d; j++)
        if (!isfinite(a[j]) || !isfinite(b[j])) return (ckm_extended){INFINITY, BEYOND_DOUBLES};
    double shrink = 1, largest = largest_difference(space, a, b, shrink);
    while (largest > DBL_MAX && shrink > 0x1p-1000) {
        shrink *= 0x1p-250;
        largest = largest_difference(space, a, b, shrink);
    }
    if (largest == 0) return (ckm_extended){0, -BEYOND_DOUBLES};
    if (largest > DBL_MAX) return (ckm_extended){1, BEYOND_DOUBLES};

    int exponent = CKM_MAX(ilogb(largest), DBL_MIN_EXP);
    double squares = sum_squares(space, a, b, shrink, ldexp(1, -exponent));
    int fours = (int)floor(ilogb(squares) / 2.0);
    return (ckm_extended){ldexp(squares, -2 * fours), exponent + fours - ilogb(shrink)};
}

int ckm_compare_extended(ckm_extended a, ckm_extended b) {
    if (a.exponent != b.exponent) return a.exponent < b.exponent ? -1 : 1;
    return (a.fraction > b.fraction) - (a.fraction < b.fraction);
}

ckm_extended ckm_extended_sum(ckm_extended a, double value, int exponent) {
    if (!isfinite(a.fraction)) return a;
    int top = exponent + ilogb(value) / 2;
    if (a.fraction > 0) top = CKM_MAX(top, a.exponent);
    ckm_extended sum = {
        ldexp(a.fraction, 2 * (a.exponent - top)) + ldexp(value, 2 * (exponent - top)), top};
    for (; sum.fraction >= 4; sum.exponent++) sum.fraction /= 4;
    for (; sum.fraction < 1; sum.exponent--) sum.fraction *= 4;
    return sum;
}
