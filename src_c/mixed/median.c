/* Quickselect by weight. Each round weighs the values on either side of a pivot, and keeps the side
 * that holds the median. No loop has a branch that depends on the values. */
#include "mixed/median.h"

#include "runtime/random.h"

enum { PIVOT_SAMPLE = 15, SAMPLE_FROM = 200 };

/* Keeps the values on one side of the pivot, and returns how many. */
static int64_t keep_side(double *values, double *weights, int64_t count, double pivot, bool below) {
    int64_t kept = 0;
    double sign = below ? 1 : -1;
    for (int64_t i = 0; i < count; i++) {
        double value = values[i];
        values[kept] = value;
        if (weights) weights[kept] = weights[i];
        kept += sign * value < sign * pivot;
    }
    return kept;
}

/* A value a little past the one with this share below it, towards the middle, so that the next
 * round most likely keeps the smaller side. */
static double choose_pivot(const double *values, int64_t count, double share, ckm_random *random) {
    double sorted[PIVOT_SAMPLE];
    int size = count < SAMPLE_FROM ? 3 : PIVOT_SAMPLE;
    for (int i = 0; i < size; i++) {
        double value = values[ckm_random_below(random, count)];
        int at = i;
        for (; at > 0 && sorted[at - 1] > value; at--) sorted[at] = sorted[at - 1];
        sorted[at] = value;
    }
    return sorted[ckm_clamp((int64_t)((0.1 + 0.8 * share) * size), 0, size - 1)];
}

double ckm_median(double *values, double *weights, int64_t count, double guess) {
    ckm_random random = {0};
    double total = weights ? 0 : (double)count;
    for (int64_t i = 0; weights && i < count; i++) total += weights[i];
    double wanted = total / 2, leeway = weights ? CKM_SAME_WEIGHT * total : 0;
    for (double pivot = guess;; pivot = choose_pivot(values, count, wanted / total, &random)) {
        int64_t n_below = 0, n_above = 0;
        for (int64_t i = 0; i < count; i++) {
            n_below += values[i] < pivot;
            n_above += values[i] > pivot;
        }
        double below = weights ? 0 : (double)n_below, above = weights ? 0 : (double)n_above;
        for (int64_t i = 0; weights && i < count; i++) {
            below += values[i] < pivot ? weights[i] : 0;
            above += values[i] > pivot ? weights[i] : 0;
        }
        double through = total - above;
        if (n_below && below > wanted + leeway) {
            count = keep_side(values, weights, count, pivot, true);
            total = below;
        } else if (n_above && through < wanted - leeway) {
            count = keep_side(values, weights, count, pivot, false);
            wanted -= through;
            total = above;
        } else {
            bool reaches_down = n_below && below >= wanted - leeway,
                 reaches_up = n_above && through <= wanted + leeway;
            double low = reaches_down ? -INFINITY : pivot, high = reaches_up ? INFINITY : pivot;
            for (int64_t i = 0; (reaches_down || reaches_up) && i < count; i++) {
                low = reaches_down && values[i] < pivot && values[i] > low ? values[i] : low;
                high = reaches_up && values[i] > pivot && values[i] < high ? values[i] : high;
            }
            return low == high ? low : low / 2 + high / 2;
        }
    }
}
