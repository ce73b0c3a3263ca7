/* Sweeps of single moves among each row's choices, by the method of multipliers (Hestenes, 1969).
 *
 * A cluster pays a quadratic penalty for the load beyond its limits, shifted by its price. After
 * each sweep the penalty's slope becomes the price, and the penalty grows stiffer, until a single
 * row is too coarse for it. */
#include "loads/loads.h"
#include "runtime/tuned.h"

/* How far a load, shifted by the price, lies above the limits; or below them, as a negative. */
static double overshoot(const ckm_loader *loader, int64_t cluster, double change,
                        double stiffness) {
    double load = loader->loads[cluster] + change + loader->state->prices[cluster] / stiffness;
    double low = loader->low[cluster], high = loader->high[cluster];
    double inset = CKM_MIN(loader->inset, (high - low) / 2);
    return CKM_MAX(load - (high - inset), 0) - CKM_MAX(low + (low > 0 ? inset : 0) - load, 0);
}

double ckm_load_slope(const ckm_loader *loader, int64_t cluster, double stiffness) {
    return stiffness * overshoot(loader, cluster, 0, stiffness);
}

static double penalty_change(const ckm_loader *loader, int64_t cluster, double change,
                             double stiffness) {
    double before = overshoot(loader, cluster, 0, stiffness),
           after = overshoot(loader, cluster, change, stiffness);
    return stiffness / 2 * (after - before) * (after + before);
}

static void sweep(ckm_loader *loader, double stiffness, double *slopes) {
    ckm_state *state = loader->state;
    int64_t width = loader->width;
    for (int64_t c = 0; c < state->k; c++) slopes[c] = ckm_load_slope(loader, c, stiffness);
    for (int64_t row = 0; row < state->rows->n; row++) {
        int32_t from = state->labels[row], to = from;
        if (from < 0 || !ckm_may_leave(loader, from)) continue;
        const int32_t *choices = loader->choices + row * width;
        const double *costs = loader->costs + row * width;
        double demand = loader->demands[row], weight = ckm_weight(state->rows, row), least = 0;
        double own = weight * loader->distances[row];
        for (int64_t i = 0; i < width; i++) {
            /* The penalty is convex, so its slopes bound the change from below. */
            if (!(costs[i] - own + demand * (slopes[choices[i]] - slopes[from]) < least) ||
                choices[i] == from)
                continue;
            double change = costs[i] - own + penalty_change(loader, choices[i], demand, stiffness) +
                            penalty_change(loader, from, -demand, stiffness);
            if (change < least) to = choices[i];
            least = CKM_MIN(change, least);
        }
        if (to == from) continue;
        ckm_move_loaded_row(loader, row, to);
        slopes[from] = ckm_load_slope(loader, from, stiffness);
        slopes[to] = ckm_load_slope(loader, to, stiffness);
    }
    for (int64_t c = 0; c < state->k; c++)
        if (fabs(slopes[c]) < CKM_FARTHEST) state->prices[c] = slopes[c];
}

void ckm_balance_loads(ckm_loader *loader) {
    ckm_state *state = loader->state;
    ckm_block *mark = ckm_mark(state->context);
    double *slopes = CKM_NEW(state->context, double, 2 * state->k);
    if (!slopes) return;
    double *smooth_prices = slopes + state->k;
    ckm_copy(smooth_prices, state->prices, state->k);
    /* A penalty of one margin is reached by so many rows too many. */
    double rows = 2 * (double)state->rows->n_kept / (double)state->k + 8;
    for (; rows > ckm_tuned("loads.stiffest", 4) && !ckm_interrupted(state->context, 0);
         rows /= ckm_tuned("loads.stiffening", 1.25)) {
        double stiffness = loader->margin / loader->mean / rows;
        if (stiffness > DBL_MIN && stiffness < DBL_MAX) sweep(loader, stiffness, slopes);
        /* Under a stiff penalty a price follows single rows, and no longer tells what room is
         * worth. */
        if (rows > ckm_tuned("loads.smooth_from", 200))
            ckm_copy(smooth_prices, state->prices, state->k);
    }
    ckm_copy(state->prices, smooth_prices, state->k);
    ckm_release(state->context, mark);
}
