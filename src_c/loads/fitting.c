/* Closes one cluster after another. Each trades border rows with the clusters that are still open,
 * and takes the cheapest set of trades that brings its load within its limits. That is a knapsack
 * problem, which a dynamic program over the load solves nearly exactly.
 *
 * An open cluster takes whatever it is given at its price, and passes the error on when its own
 * turn comes. The order ends at a cluster whose limits do not bind, and gives each of the others a
 * wide border with those after it. */
#include "loads/loads.h"
#include "runtime/tuned.h"

enum { MOST_TRADES = 40, BINS = 128 };

/* A row that joins or leaves the cluster that is being closed. */
typedef struct {
    int32_t row, to;
    double load, cost; /* what it adds to that cluster, and to the cost with its partner's price */
} trade;

/* A set of trades, and what they add up to. */
typedef struct {
    uint64_t members;
    double load, cost;
} deal;

typedef struct {
    ckm_loader *loader;
    ckm_state *state;
    int64_t *starts;  /* of each cluster among the takers */
    int64_t *takers;  /* the places in the loader's choices that name it */
    uint8_t *is_open; /* per cluster */
    double *slopes;   /* per cluster: its price, as its present load raises or lowers it */
    double stiffness;
    double load_left, low_left, high_left; /* the totals of the open clusters */
} fitting;

static void list_takers(fitting *self) {
    const ckm_loader *loader = self->loader;
    const ckm_state *state = self->state;
    int64_t *ends = self->starts + 1, size = state->rows->n * loader->width;
    for (int64_t at = 0; at < size; at++)
        if (loader->choices[at] >= 0) ends[loader->choices[at] + 1]++;
    for (int64_t c = 0; c < state->k; c++) ends[c + 1] += ends[c];
    for (int64_t at = 0; at < size; at++)
        if (loader->choices[at] >= 0) self->takers[ends[loader->choices[at]]++] = at;
}

/* What it adds to the cost, at the slopes, to move a row to the choice at this place. */
static double cost_of_move(const fitting *self, int64_t row, int64_t place) {
    const ckm_loader *loader = self->loader;
    double own = ckm_weight(self->state->rows, row) * loader->distances[row];
    double slope = self->slopes[loader->choices[place]] - self->slopes[self->state->labels[row]];
    return loader->costs[place] - own + loader->demands[row] * slope;
}

/* ---- The order ---- */

/* Adds to each cluster's border with those in the order, now that one more has joined them. */
static void widen_borders(const fitting *self, int32_t cluster, double *borders) {
    const ckm_loader *loader = self->loader;
    for (int64_t i = self->starts[cluster]; i < self->starts[cluster + 1]; i++) {
        int64_t row = self->takers[i] / loader->width;
        double unit = loader->margin * loader->demands[row];
        if (!(unit > 0)) continue;
        double depth = 0.1 + fabs(cost_of_move(self, row, self->takers[i])) / unit;
        if (depth <= DBL_MAX) borders[self->state->labels[row]] += 1 / (depth * depth);
    }
}

/* The reverse of the order of closing. Of equal borders, the lowest price comes first. */
static void order_by_borders(fitting *self, double *borders, int32_t *order) {
    const ckm_state *state = self->state;
    for (int64_t count = 0; count < state->k; count++) {
        int32_t best = -1;
        for (int32_t c = 0; c < state->k; c++) {
            if (self->is_open[c]) continue;
            if (best < 0 || borders[c] > borders[best] ||
                (borders[c] == borders[best] && fabs(state->prices[c]) < fabs(state->prices[best])))
                best = c;
        }
        self->is_open[order[count] = best] = 1;
        widen_borders(self, best, borders);
        if (count % 64 == 0 && ckm_interrupted(state->context, 0)) return;
    }
}

/* ---- Closing one cluster ---- */

/* The place of a row's cheapest choice that is open, or -1. */
static int64_t find_way_out(const fitting *self, int64_t row) {
    const ckm_loader *loader = self->loader;
    int64_t best = -1;
    double least = INFINITY;
    for (int64_t at = row * loader->width; at < (row + 1) * loader->width; at++) {
        double cost = cost_of_move(self, row, at);
        if (!self->is_open[loader->choices[at]] || !(cost < least)) continue;
        least = cost;
        best = at;
    }
    return best;
}

/* Lists the cheapest trades, and returns how many. Light rows fill gaps and heavy ones move much
 * load, so the rank is between the cost of a row and that of a unit of its demand. */
static int64_t list_trades(const fitting *self, int32_t cluster, trade *trades) {
    const ckm_loader *loader = self->loader;
    ckm_ranked cheapest[MOST_TRADES];
    int64_t count = 0;
    for (int64_t i = self->starts[cluster]; i < self->starts[cluster + 1]; i++) {
        int64_t place = self->takers[i], row = place / loader->width;
        int32_t label = self->state->labels[row];
        if (loader->demands[row] == 0 || (label != cluster && !self->is_open[label])) continue;
        if (label == cluster) place = find_way_out(self, row);
        if (place < 0) continue;
        double rank = cost_of_move(self, row, place) / sqrt(loader->demands[row]);
        if (isfinite(rank))
            count = ckm_keep_lowest(cheapest, count, MOST_TRADES, (ckm_ranked){rank, place});
    }
    for (int64_t i = 0; i < count; i++) {
        int64_t place = cheapest[i].index, row = place / loader->width;
        int32_t to = loader->choices[place];
        double demand = loader->demands[row];
        trades[i] = (trade){(int32_t)row, to, to == cluster ? demand : -demand,
                            cost_of_move(self, row, place)};
    }
    return count;
}

/* Keeps the cheapest deal for each bin of the load. The bins are `step` wide, and two of them meet
 * at `edge`, which lies in their middle. */
static void combine_trades(const trade *trades, int64_t count, double edge, double step,
                           deal *deals) {
    deal before[BINS];
    for (int bin = 0; bin < BINS; bin++) deals[bin] = (deal){.cost = INFINITY};
    deals[ckm_clamp((int64_t)(BINS / 2 - edge / step), 0, BINS - 1)].cost = 0;
    for (int64_t i = 0; i < count; i++) {
        memcpy(before, deals, sizeof before);
        for (const deal *old = before; old < before + BINS; old++) {
            deal next = {old->members | UINT64_C(1) << i, old->load + trades[i].load,
                         old->cost + trades[i].cost};
            double bin = BINS / 2 + (next.load - edge) / step;
            if (bin >= 0 && bin < BINS && next.cost < deals[(int)bin].cost) deals[(int)bin] = next;
        }
    }
}

/* The cheapest deal that adds between `least` and `most` to the load, or else the nearest. */
static uint64_t choose_deal(const trade *trades, int64_t count, double slope, double least,
                            double most) {
    double edge = fabs(least) < fabs(most) ? least : most, typical = 0;
    for (int64_t i = 0; i < count; i++) typical += fabs(trades[i].load) / (double)count;
    double reach = ckm_tuned("fitting.reach", 2) * typical;
    bool is_free = least < -reach && most > reach;
    double step = (reach + (is_free ? 0 : fabs(edge))) / (BINS / 2);
    if (!(step > DBL_MIN && step <= DBL_MAX)) return 0;
    /* A load that meets a limit exactly must fall in the bin on its good side. */
    edge = is_free ? 0 : edge + (edge == most ? step : -step) * 0x1p-20;

    deal deals[BINS], best = {0};
    double best_excess = CKM_MAX(CKM_MAX(least, -most), 0);
    combine_trades(trades, count, edge, step, deals);
    for (deal *own = deals; own < deals + BINS; own++) {
        double excess = CKM_MAX(CKM_MAX(least - own->load, own->load - most), 0);
        own->cost -= slope * own->load; /* within its limits, a closed cluster has no price */
        if (!(own->cost <= DBL_MAX) || excess > best_excess) continue;
        if (excess == best_excess && own->cost >= best.cost) continue;
        best = *own;
        best_excess = excess;
    }
    return best.members;
}

static void close_cluster(fitting *self, int32_t cluster) {
    ckm_loader *loader = self->loader;
    double low = loader->low[cluster], high = CKM_MIN(loader->high[cluster], loader->total);
    self->is_open[cluster] = 0;
    self->low_left -= low;
    self->high_left -= high;
    /* The clusters that stay open must be able to hold the rest. */
    double least = CKM_MIN(CKM_MAX(low, self->load_left - self->high_left), high);
    double most = CKM_MAX(CKM_MIN(high, self->load_left - self->low_left), least);
    trade trades[MOST_TRADES];
    int64_t count = list_trades(self, cluster, trades);
    uint64_t chosen = choose_deal(trades, count, self->slopes[cluster],
                                  least - loader->loads[cluster], most - loader->loads[cluster]);
    for (int64_t i = 0; i < count; i++) {
        int32_t from = self->state->labels[trades[i].row], to = trades[i].to;
        if (!(chosen >> i & 1) || !ckm_may_leave(loader, from)) continue;
        int32_t partner = to == cluster ? from : to;
        ckm_move_loaded_row(loader, trades[i].row, to);
        self->slopes[partner] = ckm_load_slope(loader, partner, self->stiffness);
    }
    self->load_left -= loader->loads[cluster];
}

void ckm_fit_loads(ckm_loader *loader) {
    ckm_state *state = loader->state;
    ckm_context *context = state->context;
    int64_t k = state->k;
    ckm_block *mark = ckm_mark(context);
    fitting self = {loader, state, .load_left = loader->total};
    /* A penalty of one margin is reached by this share of a cluster's rows. */
    double rows = ckm_tuned("fitting.softness", 0.5) * (double)state->rows->n_kept / (double)k;
    self.stiffness = loader->margin / loader->mean / rows;
    if (!(self.stiffness > DBL_MIN && self.stiffness < DBL_MAX)) return;
    self.starts = CKM_ZEROS(context, int64_t, k + 2);
    self.takers = CKM_NEW(context, int64_t, state->rows->n * loader->width);
    self.is_open = CKM_ZEROS(context, uint8_t, k);
    self.slopes = CKM_NEW(context, double, k);
    double *borders = CKM_ZEROS(context, double, k);
    int32_t *order = CKM_NEW(context, int32_t, k);
    if (context->status) return;
    for (int64_t c = 0; c < k; c++) {
        self.slopes[c] = ckm_load_slope(loader, c, self.stiffness);
        self.low_left += loader->low[c];
        self.high_left += CKM_MIN(loader->high[c], loader->total);
    }
    list_takers(&self);
    order_by_borders(&self, borders, order);
    for (int64_t i = k - 1; i > 0 && !ckm_interrupted(context, 0); i--)
        close_cluster(&self, order[i]);
    ckm_release(context, mark);
}
