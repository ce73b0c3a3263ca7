/* Successive shortest paths. Each cluster passes a *quota* of rows, within its limits, to one more
 * node, the sink. A node with more than its quota has an excess, and one with less a deficit.
 * Dijkstra's algorithm grows a forest from all excesses, the prices rise so that its edges cost
 * nothing, and rows move along every path in it that is still free. */
#include "sizes/edges.h"

enum { CYCLES_PER_OFFER = 12 };

typedef struct {
    ckm_sizer *sizer;
    ckm_edges edges;
    int32_t sink;  /* it is node k */
    double *rises; /* per node: of its price, since the first prices */
    int64_t *quotas, *excesses;
    double *lengths; /* of the shortest paths */
    double *pending; /* the same for nodes that are not settled, and infinity for the others */
    double *values;  /* of the edge into each node, when it was settled */
    double *parents; /* node numbers or -1, as doubles for the sake of vectors */
    double *closed;  /* infinity for a settled node, and 0 for the others */
    double *wasted;  /* per cluster: the cycles that its inexact edges have cost */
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
    return (node == self->sink ? 0 : self->edges.first_prices[node]) + self->rises[node];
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
               (self->rises[to] - self->rises[from]);
    else
        step = INFINITY;
    return self->lengths[from] + CKM_MAX(step, 0);
}

/* Of equal paths the one by the node settled first wins, so bounds in place of values change
 * nothing. */
static void offer(network *self, int32_t from, int32_t to) {
    double length = length_by(self, from, to);
    if (!(length < self->pending[to])) return;
    self->pending[to] = length;
    self->parents[to] = from;
}

/* The same for all clusters from one. The sink lies among the nodes that a vector reaches past the
 * last cluster, so it is closed meanwhile. */
static void offer_clusters(network *self, int32_t from) {
    if (self->wasted[from] > ckm_work_of_measuring_all(&self->edges, from)) {
        ckm_measure_all_edges(&self->edges, from);
        self->wasted[from] = 0;
    }
    ckm_paths paths = {self->rises, self->closed, self->pending, self->parents};
    double of_sink = self->closed[self->sink];
    self->closed[self->sink] = INFINITY;
    self->sizer->finder->kernels->relax_edges(self->edges.values + (int64_t)from * self->sink,
                                              self->sink, from, self->lengths[from], &paths);
    self->closed[self->sink] = of_sink;
}

static void settle(network *self, int32_t node) {
    int32_t k = self->sink, parent = (int32_t)self->parents[node];
    self->lengths[node] = self->pending[node];
    self->pending[node] = INFINITY;
    self->closed[node] = INFINITY;
    self->settled[self->n_settled++] = node;
    if (parent >= 0 && parent != k && node != k)
        self->values[node] = self->edges.values[(int64_t)parent * k + node];
    if (self->closed[k] == 0) offer(self, node, k);
    for (int32_t other = 0; node == k && other < k; other++)
        if (self->closed[other] == 0) offer(self, node, other);
    if (node < k && self->edges.sizes[node]) offer_clusters(self, node);
    self->sizer->work += 6 * (double)k + 300;
}

/* The nearest node that is not settled, once the edge into it is exact. */
static int32_t find_nearest(network *self) {
    for (;;) {
        int32_t node =
            (int32_t)self->sizer->finder->kernels->find_least(self->pending, self->sink + 1);
        double least = self->pending[node];
        int32_t parent = (int32_t)self->parents[node];
        if (least == INFINITY || is_interrupted(self)) return -1;
        if (parent < 0 || parent == self->sink || node == self->sink ||
            ckm_edge_is_exact(&self->edges, parent, node))
            return node;
        ckm_measure_edge(&self->edges, parent, node, &(ckm_movers){.rows = self->rows});
        self->wasted[parent] += CYCLES_PER_OFFER * self->n_settled;
        self->pending[node] = INFINITY;
        for (int32_t i = 0; i < self->n_settled; i++) offer(self, self->settled[i], node);
    }
}

/* Settles nodes until half of the deficits are reached, and raises the prices. False if there is no
 * deficit. */
static bool grow_forest(network *self) {
    int64_t deficits = 0;
    for (int32_t node = 0; node <= self->sink; node++) {
        self->pending[node] = self->excesses[node] > 0 ? 0 : INFINITY;
        self->parents[node] = -1;
        self->closed[node] = 0;
        deficits += self->excesses[node] < 0;
    }
    self->n_settled = 0;
    if (!deficits) return false;
    int64_t wanted = ckm_divide_up(deficits, 2);
    while (wanted) {
        int32_t node = find_nearest(self);
        if (node < 0) break;
        settle(self, node);
        wanted -= self->excesses[node] < 0;
    }
    if (self->sizer->finder->context->status) return false;
    double longest = self->lengths[self->settled[self->n_settled - 1]];
    for (int32_t i = 0; i < self->n_settled; i++)
        self->rises[self->settled[i]] += longest - self->lengths[self->settled[i]];
    return true;
}

/* How many rows can go to this deficit at no cost. Notes the movers of each hop. */
static int64_t measure_path(network *self, int32_t end) {
    int32_t node = end, *room = self->rows;
    int64_t count = -self->excesses[end], k = self->sink;
    for (int32_t from; (from = (int32_t)self->parents[node]) >= 0; node = from) {
        if (from == k || node == k)
            count = CKM_MIN(count, room_between(self, from, node));
        else if (!self->edges.sizes[from] ||
                 self->edges.values[from * k + node] > self->values[node])
            return 0;
    }
    count = CKM_MIN(count, self->excesses[node]);
    node = end;
    for (int32_t from; count > 0 && (from = (int32_t)self->parents[node]) >= 0; node = from) {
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
    for (int32_t from; (from = (int32_t)self->parents[node]) >= 0; node = from) {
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
        double price = self->edges.first_prices[c] + (self->rises[c] - self->rises[self->sink]);
        if (self->quotas[c] < sizer->limits.high[c]) price = CKM_MIN(price, 0);
        if (self->quotas[c] > sizer->limits.low[c]) price = CKM_MAX(price, 0);
        sizer->prices[c] = price;
    }
}

void ckm_augment(ckm_sizer *sizer) {
    ckm_context *context = sizer->finder->context;
    int64_t n_nodes = sizer->k + CKM_MAX_LANES; /* with the sink, and padding */
    ckm_block *mark = ckm_mark(context);
    network self = {.sizer = sizer, .sink = (int32_t)sizer->k};
    ckm_edges_open(&self.edges, sizer);
    self.rises = CKM_ZEROS(context, double, n_nodes);
    self.quotas = CKM_NEW(context, int64_t, n_nodes);
    self.excesses = CKM_NEW(context, int64_t, n_nodes);
    self.lengths = CKM_NEW(context, double, n_nodes);
    self.pending = CKM_NEW(context, double, n_nodes);
    self.values = CKM_NEW(context, double, n_nodes);
    self.parents = CKM_ZEROS(context, double, n_nodes);
    self.settled = CKM_NEW(context, int32_t, n_nodes);
    self.closed = CKM_NEW(context, double, n_nodes);
    self.wasted = CKM_ZEROS(context, double, n_nodes);
    self.hops = CKM_NEW(context, ckm_movers, n_nodes);
    self.rows = CKM_NEW(context, int32_t, sizer->finder->space->rows.n);
    if (context->status) return;
    for (int64_t node = sizer->k; node < n_nodes; node++)
        self.pending[node] = self.closed[node] = INFINITY;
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
    ckm_release(context, mark);
}
