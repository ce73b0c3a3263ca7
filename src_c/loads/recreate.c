/* Ruin and recreate, after Christiaens and Vanden Berghe (2020). A step takes out a few rows along
 * a walk through neighbouring clusters, sometimes moves a centre, puts the rows back greedily, and
 * is accepted as in simulated annealing.
 *
 * A cluster outside its limits pays a penalty for each unit of its excess. Steps start at such
 * clusters by preference, and each one that fails raises the penalty there. So an excess is pushed
 * on from cluster to cluster, until it finds room. */
#include "loads/journal.h"
#include "runtime/tuned.h"

/* A cluster's *fringe* is the rows that are cheapest to move out of it or into it. */
enum { FRINGE = 48, FRINGE_CHOICES = 3, LEAST_EPOCH = 400 };
/* The limits are given up after so many steps that come no nearer to them. */
enum { LEAST_PATIENCE = 150000, PATIENCE_PER_CLUSTER = 1500 };
/* After so many such steps the packing is *stuck*. Cost then hardly counts until the limits are
 * met: rows are traded with any cluster, and the penalties stay nearly equal. */
enum { LEAST_STUCK = 3000, STUCK_PER_CLUSTER = 200, MOST_IN_REACH = 100 };
/* Penalties are multiples of the loader's margin. None rises above HARDEST, and in a stuck packing
 * all start at WHEN_STUCK. */
static const double HARDEST = 0x1p100, WHEN_STUCK = 0x1p40;

typedef struct {
    ckm_loader *loader;
    ckm_state *state;
    ckm_recreation asked;
    ckm_random *random;
    ckm_journal journal;
    ckm_ranked *fringes; /* FRINGE per cluster, in order */
    int64_t *fringe_sizes;
    double *hardness; /* per cluster: the margins by which its penalty exceeds twice its price */
    int32_t *offenders, n_offenders; /* the clusters outside their limits */
    double cost, excess, temperature;
    double softest, hardest, hardening, relocation_share, most_taken, staying_share;
    double lasting_share; /* of a listed cost, that the moves of centres are expected to leave */
    ckm_snapshot best;
    double best_excess;
    double nearest; /* the least excess since mending began */
    bool is_stuck;
    int64_t n_steps, kept_at,
        nearer_at; /* steps: so far, at the last copy and at the last progress */
} recreating;

static double penalty_at(const recreating *self, int32_t cluster) {
    return 2 * fabs(self->state->prices[cluster]) + self->hardness[cluster] * self->loader->margin;
}

static void offer_to_fringe(recreating *self, int32_t cluster, int64_t row, double key) {
    self->fringe_sizes[cluster] =
        ckm_keep_lowest(self->fringes + (int64_t)cluster * FRINGE, self->fringe_sizes[cluster],
                        FRINGE, (ckm_ranked){key, row});
}

static void open_epoch(recreating *self) {
    ckm_loader *loader = self->loader;
    ckm_state *state = self->state;
    int64_t width = loader->width;
    if (self->asked.moves_centers || self->n_offenders) ckm_list_choices(loader);
    if (state->context->status) return;
    ckm_journal_link(&self->journal);
    memset(self->fringe_sizes, 0, (size_t)state->k * sizeof *self->fringe_sizes);
    self->cost = self->excess = self->n_offenders = 0;
    for (int64_t row = 0; row < state->rows->n; row++) {
        int32_t label = state->labels[row];
        if (label < 0) continue;
        double own = ckm_weight(state->rows, row) * loader->distances[row], least = INFINITY;
        self->cost += own;
        for (int64_t at = row * width; at < row * width + CKM_MIN(width, FRINGE_CHOICES); at++) {
            int32_t other = loader->choices[at];
            double extra = loader->costs[at] - own +
                           loader->demands[row] * (state->prices[other] - state->prices[label]);
            if (other == label ||
                (loader->demands[row] == 0 && extra >= 0 && !self->asked.moves_centers))
                continue;
            offer_to_fringe(self, other, row, extra);
            least = CKM_MIN(extra, least);
        }
        offer_to_fringe(self, label, row, least);
    }
    for (int32_t c = 0; c < state->k; c++) {
        double excess = ckm_excess_with(loader, c, 0, 0);
        self->excess += excess;
        if (excess > 0) self->offenders[self->n_offenders++] = c;
        if (excess == 0) self->hardness[c] = sqrt(self->hardness[c] * self->softest);
    }
}

/* ---- One step ---- */

/* Mostly from the front of the fringe. Now and then any row, since room may be far away. */
static int32_t draw_row(recreating *self, int32_t cluster) {
    double uniform = ckm_uniform(self->random);
    int64_t size = self->fringe_sizes[cluster];
    if (!size || uniform > 0.98)
        return (int32_t)ckm_random_below(self->random, self->state->rows->n);
    return (int32_t)self
        ->fringes[(int64_t)cluster * FRINGE + (int64_t)(uniform * uniform * (double)size)]
        .index;
}

static void ruin_along_a_walk(recreating *self, int32_t cluster) {
    const ckm_loader *loader = self->loader;
    int64_t length = 2 + (int64_t)(ckm_uniform(self->random) *
                                   (self->is_stuck && self->n_offenders ? 2 : self->most_taken));
    for (int64_t i = 0; i < length; i++) {
        int32_t row = draw_row(self, cluster), label = self->state->labels[row];
        ckm_take_out(&self->journal, row);
        if (label < 0 || ckm_uniform(self->random) < self->staying_share) continue;
        const int32_t *choices = loader->choices + row * loader->width;
        cluster = label != cluster ? label : choices[choices[0] == label];
    }
}

static void empty(recreating *self, int32_t cluster) {
    ckm_journal *journal = &self->journal;
    if (cluster < 0 || self->loader->sizes[cluster] > CKM_LARGEST_RECENTERED) return;
    for (int32_t row = journal->heads[cluster], next; row >= 0; row = next) {
        next = journal->next[row];
        ckm_take_out(journal, row);
    }
}

/* Moves a centre to a row nearby or anywhere, and frees the rows on both ends. */
static void ruin_by_relocation(recreating *self, int32_t cluster) {
    const ckm_state *state = self->state;
    bool is_far = ckm_uniform(self->random) < 0.3;
    int32_t row =
        draw_row(self, is_far ? (int32_t)ckm_random_below(self->random, state->k) : cluster);
    int32_t host = state->labels[row];
    if (host < 0) return;
    empty(self, cluster);
    empty(self, host);
    ckm_journal_relocate(&self->journal, cluster, row);
    ruin_along_a_walk(self, host);
}

typedef struct {
    int32_t cluster;
    double cost, distance;
} placing;

/* The row is not expected to cost less than `least` there, before any penalty. */
static void consider(const recreating *self, int32_t row, double weight, int32_t cluster,
                     double least, placing *best) {
    const ckm_loader *loader = self->loader;
    bool may_reward = loader->loads[cluster] < loader->low[cluster] || !loader->sizes[cluster];
    if (least > best->cost && !may_reward) return;
    double excess = ckm_excess_with(loader, cluster, loader->demands[row], 1) -
                    ckm_excess_with(loader, cluster, 0, 0);
    double penalty = penalty_at(self, cluster) * excess;
    if (least + penalty > best->cost || !ckm_can_touch(&self->journal, cluster)) return;
    double distance = ckm_distance(self->state->space, row, ckm_center(self->state, cluster));
    distance = CKM_MIN(distance, CKM_FARTHEST);
    double cost = weight * distance + penalty;
    if (cost < best->cost || (cost == best->cost && distance < best->distance))
        *best = (placing){cluster, cost, distance};
}

/* The heaviest rows go first as often as not. `stranger` is one more cluster that all may try, and
 * if the packing `is_stuck` they may try every cluster that was touched. */
static void recreate(recreating *self, int32_t stranger, bool is_stuck) {
    ckm_journal *journal = &self->journal;
    const ckm_loader *loader = self->loader;
    ckm_row_before *rows = journal->rows;
    bool by_demand = ckm_uniform(self->random) < 0.5;
    for (int64_t i = 1; i < journal->n_taken; i++) {
        ckm_row_before row = rows[i];
        int64_t at = by_demand ? i : ckm_random_below(self->random, i + 1);
        if (!by_demand) rows[i] = rows[at];
        for (; by_demand && at > 0 && loader->demands[rows[at - 1].row] < loader->demands[row.row];
             at--)
            rows[at] = rows[at - 1];
        rows[at] = row;
    }
    for (int64_t i = 0; i < journal->n_taken; i++) {
        int32_t row = rows[i].row;
        double weight = ckm_weight(self->state->rows, row);
        placing best = {rows[i].label, INFINITY, CKM_FARTHEST};
        bool has_tried_own = false, has_tried_stranger = false;
        for (int64_t at = row * loader->width; at < (row + 1) * loader->width; at++) {
            int32_t cluster = loader->choices[at];
            has_tried_own |= cluster == rows[i].label;
            has_tried_stranger |= cluster == stranger;
            double least = cluster == stranger ? 0 : self->lasting_share * loader->costs[at];
            consider(self, row, weight, cluster, least, &best);
        }
        if (!has_tried_own) consider(self, row, weight, rows[i].label, 0, &best);
        if (!has_tried_stranger) consider(self, row, weight, stranger, 0, &best);
        for (int64_t at = 0; is_stuck && at < journal->n_touched; at++)
            consider(self, row, weight, journal->touched[at].cluster, 0, &best);
        ckm_put_in(journal, row, best.cluster, best.distance);
    }
}

static void recenter_changed(recreating *self) {
    ckm_journal *journal = &self->journal;
    bool has_changed[CKM_MOST_TOUCHED] = {false};
    for (int64_t i = 0; i < journal->n_taken; i++) {
        int32_t from = journal->rows[i].label, to = self->state->labels[journal->rows[i].row];
        if (from != to)
            has_changed[journal->places[from]] = has_changed[journal->places[to]] = true;
    }
    for (int64_t i = 0; i < journal->n_touched; i++)
        if (has_changed[i] || journal->touched[i].has_moved)
            ckm_journal_recenter(journal, journal->touched[i].cluster);
}

static void note_excesses(recreating *self) {
    const ckm_journal *journal = &self->journal;
    for (const ckm_cluster_before *own = journal->touched;
         own < journal->touched + journal->n_touched; own++) {
        double excess = ckm_excess_with(self->loader, own->cluster, 0, 0);
        self->excess += excess - own->excess;
        if (excess > 0 && own->excess == 0) self->offenders[self->n_offenders++] = own->cluster;
        for (int32_t i = 0; excess == 0 && own->excess > 0 && i < self->n_offenders; i++)
            if (self->offenders[i] == own->cluster)
                self->offenders[i] = self->offenders[--self->n_offenders];
    }
    if (!self->n_offenders) self->excess = 0;
}

static void take_step(recreating *self, double mending_share) {
    ckm_journal *journal = &self->journal;
    ckm_random *random = self->random;
    int64_t k = self->state->k;
    bool mends = self->n_offenders && ckm_uniform(random) < mending_share;
    int32_t cluster = mends ? self->offenders[ckm_random_below(random, self->n_offenders)]
                            : (int32_t)ckm_random_below(random, k);
    if (mends) {
        double *own = &self->hardness[cluster];
        *own = self->is_stuck ? *own + WHEN_STUCK / 512
                              : CKM_MIN(*own * self->hardening, self->hardest);
    }
    if (self->asked.relocates && !ckm_is_fixed(self->state, cluster) &&
        ckm_uniform(random) < self->relocation_share)
        ruin_by_relocation(self, cluster);
    else
        ruin_along_a_walk(self, cluster);
    bool is_over = self->loader->loads[cluster] > self->loader->high[cluster];
    bool is_stuck = mends && self->is_stuck;
    int32_t stranger = mends && (is_over || is_stuck || ckm_uniform(random) < 0.25)
                           ? (int32_t)ckm_random_below(random, k)
                           : cluster;
    if (is_stuck) {
        ruin_along_a_walk(self, stranger);
        ruin_along_a_walk(self, (int32_t)ckm_random_below(random, k));
    }
    recreate(self, stranger, is_stuck);

    double penalty = 0;
    for (const ckm_cluster_before *own = journal->touched;
         own < journal->touched + journal->n_touched; own++)
        penalty += penalty_at(self, own->cluster) *
                   (ckm_excess_with(self->loader, own->cluster, 0, 0) - own->excess);
    if (self->asked.moves_centers) recenter_changed(self);
    /* Near enough to minus the logarithm of a uniform number, and the same on every machine. */
    double allowance = 2 * self->temperature * (1 / sqrt(sqrt(1 - ckm_uniform(random))) - 1);
    bool keep = journal->change + penalty <= allowance;
    if (keep) {
        self->cost += journal->change;
        note_excesses(self);
    }
    ckm_journal_close(journal, keep);
    self->n_steps++;
}

/* ---- Epochs, between which the centres and the choices are brought up to date ---- */

static void keep_if_best(recreating *self) {
    if (self->excess < self->nearest * (1 - 1e-9)) {
        self->nearest = self->excess;
        self->nearer_at = self->n_steps;
    }
    bool is_nearer = self->excess < self->best_excess * (1 - 1e-9);
    if (!is_nearer && !(self->excess <= self->best_excess && self->cost < self->best.inertia))
        return;
    ckm_snapshot_keep(&self->best, self->state, self->cost);
    self->best_excess = self->excess;
    self->kept_at = self->n_steps;
}

/* Returns whether to go on. With a `mending_share` of 1 it ends once the limits are met. */
static bool run_epoch(recreating *self, int64_t steps, double mending_share) {
    ckm_state *state = self->state;
    int64_t copy_steps = (state->rows->n + 2 * state->k * state->rows->stride) / 256;
    open_epoch(self);
    for (int64_t i = 0; i < steps && (self->n_offenders || mending_share < 1); i++) {
        if (i % 256 == 0 && ckm_interrupted(state->context, 0)) return false;
        ckm_advance(state->context, CKM_RECREATION_WORK);
        if (self->n_steps - self->kept_at >= copy_steps) keep_if_best(self);
        take_step(self, mending_share);
    }
    keep_if_best(self);
    return !state->context->status;
}

static bool end_epoch(recreating *self) {
    if (self->asked.moves_centers) ckm_update_loaded_centers(self->loader);
    if (!self->asked.report) return true;
    ckm_count_loaded_rows(self->loader);
    return !self->asked.report(self->asked.job);
}

/* Returns whether it ran to its end. */
static bool anneal(recreating *self, double steps, double n_epochs, double first_heat) {
    for (double done = 0; done < n_epochs; done++) {
        double left = 1 - done / (n_epochs - 1);
        self->temperature = first_heat * left * left;
        if (!run_epoch(self, (int64_t)(steps / n_epochs), 0.25) || !end_epoch(self)) return false;
    }
    return true;
}

static void mend(recreating *self, int64_t epoch, int64_t patience) {
    self->temperature = 0;
    self->nearer_at = self->n_steps;
    /* Limits that cannot be met can still be approached for ever, by ever smaller gains. */
    double last = (double)self->n_steps +
                  (double)patience * (1 + (double)self->n_offenders / 16) * self->asked.persistence;
    while (run_epoch(self, epoch, 1) && self->n_offenders &&
           self->n_steps - self->nearer_at < patience && (double)self->n_steps < last)
        continue;
}

/* Annealing mostly ends outside the limits, but at a lower cost than the best within them. */
static bool is_worth_mending(const recreating *self) {
    return self->best_excess > 0 || (self->n_offenders && self->cost < self->best.inertia);
}

/* A penalty that ran away would buy a fit with rows from afar, where a longer look finds one
 * nearby. So penalties have a ceiling, which rises only while the loads come no nearer to their
 * limits. */
static void mend_ever_harder(recreating *self, int64_t epoch, int64_t patience) {
    enum { STAGES = 12 };
    self->nearest = INFINITY;
    for (int stage = 0; stage <= STAGES && is_worth_mending(self); stage++) {
        if (stage == STAGES) self->hardest = HARDEST;
        mend(self, epoch, stage == STAGES ? patience : patience / STAGES);
        self->hardest *= 2;
        self->softest *= 1.5;
    }
}

void ckm_ruin_and_recreate(ckm_loader *loader, ckm_recreation asked, ckm_random *random) {
    ckm_state *state = loader->state;
    ckm_context *context = state->context;
    int64_t k = state->k, n = state->rows->n;
    if (k < 2) return;
    ckm_block *mark = ckm_mark(context);
    recreating self = {loader, state, asked, random, .best_excess = INFINITY};
    self.softest = ckm_tuned("loads.penalty", 1);
    self.hardest = ckm_tuned("loads.hardest", 16);
    self.hardening = 1 + ckm_tuned("loads.hardening", 0.03);
    /* A relocation takes out whole clusters, so it is tried less often the larger they are. */
    self.relocation_share =
        CKM_MIN(ckm_tuned("loads.relocated_rows", 4) * (double)k / (double)n, 0.5);
    self.most_taken = ckm_tuned("loads.most_taken", 10);
    self.staying_share = ckm_tuned("loads.staying_share", 0.6);
    self.lasting_share = ckm_tuned("loads.lasting_share", 0.7);
    ckm_journal_open(&self.journal, loader);
    self.fringes = CKM_NEW(context, ckm_ranked, k * FRINGE);
    self.fringe_sizes = CKM_NEW(context, int64_t, k);
    self.hardness = CKM_NEW(context, double, k);
    self.offenders = CKM_NEW(context, int32_t, k);
    self.best = ckm_snapshot_open(state, k, true);
    if (context->status) return;
    for (int64_t c = 0; c < k; c++) self.hardness[c] = self.softest;

    int64_t epoch = LEAST_EPOCH + n + k * k / 64;
    double n_epochs = ceil(asked.steps / (double)epoch), size = (double)n / (double)k;
    if (n_epochs < 4) n_epochs = 2;
    /* In a large cluster the rows that matter lie ever nearer to its border. */
    double first_heat = asked.heat * ckm_tuned("loads.heat", 2) * loader->margin * loader->mean /
                        (1 + size / ckm_tuned("loads.heated_size", 30));
    bool goes_on = anneal(&self, asked.steps, n_epochs, first_heat);
    bool needs_mending = is_worth_mending(&self);
    int64_t patience =
        LEAST_STUCK + STUCK_PER_CLUSTER * CKM_MIN(k, MOST_IN_REACH + self.n_offenders);
    mend_ever_harder(&self, CKM_MIN(epoch, CKM_MAX(patience / 4, n / 4)), patience);
    for (int64_t c = 0; c < k; c++)
        self.hardness[c] = self.softest = CKM_MIN(self.hardest, WHEN_STUCK);
    if (self.best_excess > 0 && !context->status) {
        ckm_snapshot_recall(&self.best, state);
        ckm_measure_loads(loader);
        self.is_stuck = true;
        for (int64_t c = 0; c < k; c++) self.hardness[c] = self.softest = WHEN_STUCK;
        mend(&self, epoch, LEAST_PATIENCE + PATIENCE_PER_CLUSTER * k);
    }
    /* Mending has little regard for the cost. Under its penalties, annealing wins some back. */
    if (needs_mending && goes_on && self.best_excess == 0) {
        ckm_snapshot_recall(&self.best, state);
        ckm_measure_loads(loader);
        anneal(&self, asked.steps / 2, CKM_MAX(floor(n_epochs / 2), 2), first_heat);
    }
    ckm_snapshot_recall(&self.best, state);
    ckm_release(context, mark);
    ckm_measure_loads(loader);
}
