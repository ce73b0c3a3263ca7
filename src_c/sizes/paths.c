/* Successive shortest paths. Each cluster passes a *quota* of rows, within its limits, to one more
 * node, the sink. A node with more than its quota has an excess, and one with less a deficit.
 * Dijkstra's algorithm grows a forest from all excesses, the prices rise so that its edges cost
 * nothing, and rows move along every path in it that is still free.
 *
 * A cluster trades only with its neighbours, so a settled one offers paths to its near ones alone.
 * One more item of the heap stands for all the others, at a length that none of them is below. */
#include "sizes/edges.h"
#include "sizes/heap.h"

enum { CYCLES_PER_OFFER = 12, CYCLES_PER_NODE = 900, CYCLES_PER_PAIR = 12 };

/* A near cluster's offer, and the one to the same node before it, or -1. */
typedef struct {
    int32_t from, earlier;
} record;

typedef struct {
    ckm_sizer *sizer;
    ckm_edges edges;
    int32_t sink; /* it is node k */
    int64_t *quotas, *excesses;
    /* Item k + 1 + i is node i, and item i stands for the clusters that are far from it. */
    ckm_heap heap;
    double *lengths;  /* of the shortest paths so far, and minus infinity once a node is settled */
    double *reached;  /* the length at which it was */
    double *values;   /* of the edge into it, at that time */
    int32_t *parents; /* or -1 */
    int32_t *turns;   /* its place among the settled nodes */
    record *records;
    int32_t *last_records, n_records;
    int32_t *wide, n_wide; /* the nodes that have made offers to all */
    int64_t unmet;         /* the clusters' deficits, in all */
    double *wasted;        /* per cluster: the cycles that its inexact edges have cost */
    int32_t *settled, n_settled;
    ckm_movers *hops; /* per node of a path */
    int32_t *rows;    /* room for all */
    int unpolled;
} network;

static bool is_interrupted(network *self) {
    ckm_context *context = self->sizer->finder->context;
    self->unpolled = (self->unpolled + 1) % 16;
    return self->unpolled ? context->status != CKM_OK : ckm_interrupted(context, 0);
}

static double price_of(const network *self, int32_t node) {
    return (node == self->sink ? 0 : self->edges.first_prices[node]) + self->edges.rises[node];
}

/* How many rows can pass between a cluster and the sink. */
static int64_t room_between(const network *self, int32_t from, int32_t to) {
    ckm_size_limits limits = self->sizer->limits;
    return to == self->sink ? limits.high[from] - self->quotas[from]
                            : self->quotas[to] - limits.low[to];
}

/* The length of the path to `to` by way of a settled node. */
static double length_by(const network *self, int32_t from, int32_t to) {
    double step;
    if (from == self->sink || to == self->sink)
        step =
            room_between(self, from, to) > 0 ? price_of(self, to) - price_of(self, from) : INFINITY;
    else if (self->edges.sizes[from])
        step = self->edges.values[(int64_t)from * self->sink + to] +
               (self->edges.rises[to] - self->edges.rises[from]);
    else
        step = INFINITY;
    return self->reached[from] + CKM_MAX(step, 0);
}

/* Of equal paths the one by the node settled first wins, so bounds in place of values change
 * nothing. */
static inline void offer_at(network *self, int32_t from, int32_t to, double length) {
    if (length > self->lengths[to] || length == INFINITY) return;
    if (length == self->lengths[to] &&
        (self->parents[to] < 0 || self->turns[self->parents[to]] <= self->turns[from]))
        return;
    self->lengths[to] = length;
    self->parents[to] = from;
    ckm_heap_lower(&self->heap, (ckm_ranked){length, self->sink + 1 + to});
}

static void offer(network *self, int32_t from, int32_t to) {
    offer_at(self, from, to, length_by(self, from, to));
}

static void offer_to_all(network *self, int32_t from) {
    self->wide[self->n_wide++] = from;
    for (int32_t to = 0; to < self->sink; to++)
        if (self->lengths[to] > -INFINITY) offer(self, from, to);
}

static void offer_to_near(network *self, int32_t from) {
    ckm_edges *edges = &self->edges;
    const ckm_near *near = &edges->near[from];
    if (self->wasted[from] > ckm_work_of_measuring_all(edges, from)) {
        ckm_measure_all_edges(edges, from);
        self->wasted[from] = 0;
        edges->near[from].count = -1;
    }
    if (near->count < 0) ckm_list_near(edges, from, near->bar);
    const double *values = edges->values + (int64_t)from * self->sink;
    double rise = edges->rises[from], start = self->reached[from];
    int32_t n_better = 0, better[CKM_MOST_NEAR], n_records = self->n_records;
    double lengths[CKM_MOST_NEAR];
    for (int32_t i = 0; i < near->count; i++) {
        int32_t to = better[n_better] = near->ids[i];
        double step = values[to] + (edges->rises[to] - rise);
        double length = lengths[n_better] = start + (step + fabs(step)) / 2;
        n_better += length < self->lengths[to];
        self->records[n_records] = (record){from, self->last_records[to]};
        self->last_records[to] = n_records++;
    }
    self->n_records = n_records;
    for (int32_t i = 0; i < n_better; i++) offer_at(self, from, better[i], lengths[i]);
    if (near->bar == INFINITY) return;
    double least = near->bar - rise - (fabs(near->bar) + rise) * 0x1p-50;
    ckm_heap_lower(&self->heap, (ckm_ranked){start + CKM_MAX(least, 0), from});
}

/* The sink is one node, and so would take one path in each forest. While it lacks many rows, a
 * cluster that has room for them takes over that part of its deficit. */
static void take_over_deficit(network *self, int32_t node) {
    int64_t room = room_between(self, node, self->sink);
    if (room <= 0 || price_of(self, node) < price_of(self, self->sink)) return;
    if (self->unmet + room > -self->excesses[self->sink]) return;
    self->quotas[node] += room;
    self->excesses[node] -= room;
    self->excesses[self->sink] += room;
    self->unmet += room;
}

static void settle(network *self, int32_t node) {
    int32_t k = self->sink, parent = self->parents[node];
    self->reached[node] = self->lengths[node];
    self->lengths[node] = -INFINITY;
    self->settled[self->turns[node] = self->n_settled++] = node;
    self->sizer->work += CYCLES_PER_NODE + (node == k) * CYCLES_PER_OFFER * k;
    if (node == k) {
        offer_to_all(self, k);
        return;
    }
    if (parent >= 0 && parent != k)
        self->values[node] = self->edges.values[(int64_t)parent * k + node];
    if (self->lengths[k] > -INFINITY) take_over_deficit(self, node);
    offer(self, node, k);
    if (self->edges.sizes[node]) offer_to_near(self, node);
}

/* The nearest node that is not settled, once the edge into it is exact. */
static int32_t find_nearest(network *self) {
    while (self->heap.count && !is_interrupted(self)) {
        int32_t item = (int32_t)ckm_heap_pop(&self->heap).index, node = item - self->sink - 1;
        if (node < 0) {
            offer_to_all(self, item);
            ckm_list_near(&self->edges, item, INFINITY);
            continue;
        }
        int32_t parent = self->parents[node];
        if (parent < 0 || parent == self->sink || node == self->sink ||
            ckm_edge_is_exact(&self->edges, parent, node))
            return node;
        ckm_measure_edge(&self->edges, parent, node, &(ckm_movers){.rows = self->rows});
        self->wasted[parent] += CYCLES_PER_OFFER * (CKM_MOST_NEAR + self->n_wide);
        self->lengths[node] = INFINITY;
        for (int32_t at = self->last_records[node]; at >= 0; at = self->records[at].earlier)
            offer(self, self->records[at].from, node);
        for (int32_t i = 0; i < self->n_wide; i++) offer(self, self->wide[i], node);
    }
    return -1;
}

/* Settles nodes until half of the deficits are reached, and raises the prices. False if there is no
 * deficit. */
static bool grow_forest(network *self) {
    int64_t deficits = 0;
    ckm_heap_clear(&self->heap);
    self->n_settled = self->n_records = self->n_wide = 0;
    self->unmet = 0;
    for (int32_t node = 0; node <= self->sink; node++) {
        self->lengths[node] = self->excesses[node] > 0 ? 0 : INFINITY;
        self->parents[node] = self->last_records[node] = -1;
        if (self->excesses[node] > 0)
            ckm_heap_lower(&self->heap, (ckm_ranked){0, self->sink + 1 + node});
        deficits += self->excesses[node] < 0;
        if (node < self->sink) self->unmet += CKM_MAX(-self->excesses[node], 0);
    }
    if (!deficits) return false;
    for (int64_t wanted = ckm_divide_up(deficits, 2); wanted > 0;) {
        int32_t node = find_nearest(self);
        if (node < 0) break;
        wanted -= self->excesses[node] < 0;
        settle(self, node);
    }
    if (self->sizer->finder->context->status) return false;
    double longest = self->reached[self->settled[self->n_settled - 1]];
    for (int32_t i = 0; i < self->n_settled; i++)
        self->edges.rises[self->settled[i]] += longest - self->reached[self->settled[i]];
    return true;
}

/* How many rows can go to this deficit at no cost. Notes the movers of each hop. */
static int64_t measure_path(network *self, int32_t end) {
    int32_t node = end, *room = self->rows;
    int64_t count = -self->excesses[end], k = self->sink;
    for (int32_t from; (from = self->parents[node]) >= 0; node = from) {
        if (from == k || node == k)
            count = CKM_MIN(count, room_between(self, from, node));
        else if (!self->edges.sizes[from] ||
                 self->edges.values[from * k + node] > self->values[node])
            return 0;
    }
    count = CKM_MIN(count, self->excesses[node]);
    node = end;
    for (int32_t from; count > 0 && (from = self->parents[node]) >= 0; node = from) {
        if (from == k || node == k) continue;
        ckm_movers *movers = &self->hops[node];
        movers->rows = room;
        ckm_measure_edge(&self->edges, from, node, movers);
        if (self->edges.values[from * k + node] > self->values[node]) return 0;
        count = CKM_MIN(count, movers->count);
        room += movers->count;
    }
    return count;
}

static void move_rows(network *self, int32_t end, int64_t count) {
    int32_t node = end;
    for (int32_t from; (from = self->parents[node]) >= 0; node = from) {
        if (node == self->sink)
            self->quotas[from] += count;
        else if (from == self->sink)
            self->quotas[node] -= count;
        else
            ckm_move_along(&self->edges, from, node, &self->hops[node], count);
    }
    self->excesses[end] += count;
    self->excesses[node] -= count;
}

/* A cluster with a price is at the limit that the price defends. */
static void set_quotas(network *self) {
    const ckm_sizer *sizer = self->sizer;
    self->excesses[self->sink] = 0;
    for (int32_t c = 0; c < self->sink; c++) {
        int64_t low = sizer->limits.low[c], high = sizer->limits.high[c],
                size = self->edges.sizes[c];
        self->quotas[c] = sizer->prices[c] > 0   ? high
                          : sizer->prices[c] < 0 ? low
                                                 : ckm_clamp(size, low, high);
        self->excesses[c] = size - self->quotas[c];
        self->excesses[self->sink] -= self->excesses[c];
    }
}

/* Measures the prices from the sink's, without the rounding that would give a free cluster one. */
static void keep_prices(network *self) {
    ckm_sizer *sizer = self->sizer;
    for (int32_t c = 0; c < self->sink; c++) {
        double price =
            self->edges.first_prices[c] + (self->edges.rises[c] - self->edges.rises[self->sink]);
        if (self->quotas[c] < sizer->limits.high[c]) price = CKM_MIN(price, 0);
        if (self->quotas[c] > sizer->limits.low[c]) price = CKM_MAX(price, 0);
        sizer->prices[c] = price;
    }
}

void ckm_augment(ckm_sizer *sizer) {
    ckm_context *context = sizer->finder->context;
    int64_t n_nodes = sizer->k + 1;
    ckm_block *mark = ckm_mark(context);
    network self = {.sizer = sizer, .sink = (int32_t)sizer->k};
    ckm_edges_open(&self.edges, sizer);
    self.quotas = CKM_NEW(context, int64_t, n_nodes);
    self.excesses = CKM_NEW(context, int64_t, n_nodes);
    self.lengths = CKM_NEW(context, double, n_nodes);
    self.reached = CKM_NEW(context, double, n_nodes);
    self.heap = (ckm_heap){CKM_NEW(context, ckm_ranked, 2 * n_nodes),
                           CKM_NEW(context, int32_t, 2 * n_nodes), 0};
    self.turns = CKM_NEW(context, int32_t, n_nodes);
    self.records = CKM_NEW(context, record, n_nodes * CKM_MOST_NEAR);
    self.last_records = CKM_NEW(context, int32_t, n_nodes);
    self.wide = CKM_NEW(context, int32_t, n_nodes);
    self.values = CKM_NEW(context, double, n_nodes);
    self.parents = CKM_NEW(context, int32_t, n_nodes);
    self.settled = CKM_NEW(context, int32_t, n_nodes);
    self.wasted = CKM_ZEROS(context, double, n_nodes);
    self.hops = CKM_NEW(context, ckm_movers, n_nodes);
    self.rows = CKM_NEW(context, int32_t, sizer->finder->space->rows.n);
    if (context->status) return;
    memset(self.heap.places, 0xff, 2 * (size_t)n_nodes * sizeof(int32_t));
    set_quotas(&self);
    for (double counted = sizer->work; grow_forest(&self); counted = sizer->work) {
        for (int32_t i = 0; i < self.n_settled && !is_interrupted(&self); i++) {
            int32_t end = self.settled[i];
            int64_t count = self.excesses[end] < 0 ? measure_path(&self, end) : 0;
            if (count > 0) move_rows(&self, end, count);
        }
        ckm_advance(context, sizer->work - counted);
    }
    keep_prices(&self);
    if (sizer->parts_ties) ckm_part_ties(&self.edges, self.rows);
    sizer->work += CYCLES_PER_PAIR * (double)(sizer->k * sizer->k);
    ckm_release(context, mark);
}
