/* Distances of any size. Each is measured in the unit of its own largest difference. */
#include "space/space.h"

enum { BEYOND_DOUBLES = 4096 };

/* `shrink` is a power of two, below 1 where a whole difference would overflow. */
static double difference_at(const ckm_space *space, const double *a, const double *b, int64_t j,
                            double shrink) {
    double difference = a[j] * shrink - b[j] * shrink;
    return space->divisors ? difference / space->divisors[j] : difference;
}

static double largest_difference(const ckm_space *space, const double *a, const double *b,
                                 double shrink) {
    double largest = 0;
    for (int64_t j = 0; j < space->rows.d; j++)
        largest = CKM_MAX(largest, fabs(difference_at(space, a, b, j, shrink)));
    return largest;
}

ckm_wide ckm_wide_distance(const ckm_space *space, const double *a, const double *b) {
    for (int64_t j = 0; j < space->rows.d; j++)
        if (!isfinite(a[j]) || !isfinite(b[j])) return (ckm_wide){INFINITY, BEYOND_DOUBLES};
    double shrink = 1, largest = largest_difference(space, a, b, shrink);
    while (largest > DBL_MAX && shrink > 0x1p-1000) {
        shrink *= 0x1p-250;
        largest = largest_difference(space, a, b, shrink);
    }
    if (largest == 0) return (ckm_wide){0, -BEYOND_DOUBLES};
    if (largest > DBL_MAX) return (ckm_wide){1, BEYOND_DOUBLES};

    int exponent = CKM_MAX(ilogb(largest), DBL_MIN_EXP);
    double unit = ldexp(1, -exponent), squares = 0;
    for (int64_t j = 0; j < space->rows.d; j++) {
        double difference = difference_at(space, a, b, j, shrink) * unit;
        squares += difference * difference;
    }
    int fours = (int)floor(ilogb(squares) / 2.0);
    return (ckm_wide){ldexp(squares, -2 * fours), exponent + fours - ilogb(shrink)};
}

int ckm_compare_wide(ckm_wide a, ckm_wide b) {
    if (a.exponent != b.exponent) return a.exponent < b.exponent ? -1 : 1;
    return (a.fraction > b.fraction) - (a.fraction < b.fraction);
}
