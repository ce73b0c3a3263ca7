/* The Lagrangian bound for medoids. With a multiplier m for each row, a candidate's *gain* is the
 * weighted sum of max(0, m - distance). No k medoids cost less than the weighted sum of m, less the
 * k highest gains.
 *
 * The volume algorithm (Barahona and Anbil, 2000) finds m, on lists of the rows that are near the
 * most promising candidates. Then all gains are measured, which gives the bound, and the next
 * lists.
 *
 * Rounding. Those gains are sums of n terms in doubles, none above its weighted multiplier. */
#include "medoids/medoids.h"
#include "proof/proof.h"
#include "runtime/tuned.h"

typedef struct {
    int32_t row;
    float cost; /* weighted, in units of the mean */
} entry;

typedef struct {
    const ckm_claim *claim;
    const ckm_sites *sites;
    int64_t n, n_sites, n_listed, n_tasks;
    int32_t *payers, *positions; /* the rows' sites; 0, 1, ... */
    ckm_payer *terms;    /* `nearest` is the multiplier, and `next` the most that it may become */
    ckm_ranked *ranking; /* the candidates, with minus their gains */
    double unit;

    int64_t *starts; /* of each listed candidate's entries */
    entry *entries;  /* NULL while they are being counted */
    float *asks;     /* the weighted multipliers that are on trial */
    ckm_ranked *gains;
} pricing;

/* Shows a batch of distances at a time, from the rows to a block of the ranking. */
static void measure_block(pricing *self, int64_t first, int64_t end, int worker, bool lists) {
    const ckm_kernels *kernels = self->claim->space->rows.kernels;
    int32_t lanes[CKM_SITE_LANES];
    int64_t counts[CKM_SITE_LANES] = {0}, filled = CKM_MIN(CKM_SITE_LANES, end - first);
    double gains[CKM_SITE_LANES] = {0}, unused[CKM_SITE_LANES] = {0};
    ckm_site_batch batch;
    for (int lane = 0; lane < CKM_SITE_LANES; lane++)
        lanes[lane] = (int32_t)self->ranking[first + CKM_MIN(lane, filled - 1)].index;
    for (int64_t row = 0; row < self->n; row += CKM_SITE_BATCH) {
        int64_t size = CKM_MIN(CKM_SITE_BATCH, self->n - row);
        if (row % (64 * CKM_SITE_BATCH) == 0 && ckm_interrupted(self->claim->context, worker))
            return;
        kernels->measure_sites(self->sites, lanes, self->payers + row, size, false, batch);
        if (!lists)
            kernels->weigh_swaps(batch, self->terms, self->positions + row, size, gains, unused);
        for (int64_t i = 0; lists && i < size; i++) {
            const ckm_payer *own = &self->terms[row + i];
            for (int lane = 0; lane < filled; lane++) {
                double distance = batch[i * CKM_SITE_LANES + lane];
                if (!(distance < own->next)) continue;
                if (self->entries)
                    self->entries[self->starts[first + lane] + counts[lane]] =
                        (entry){(int32_t)(row + i), (float)(own->weight * distance / self->unit)};
                counts[lane]++;
            }
        }
    }
    for (int lane = 0; lane < filled; lane++) {
        if (!lists) self->ranking[first + lane].key = -gains[lane];
        if (lists && !self->entries) self->starts[first + lane + 1] = counts[lane];
    }
}

static void price_block(void *job, int64_t task, int worker) {
    measure_block(job, task * CKM_SITE_LANES, ((pricing *)job)->n_sites, worker, false);
}

static void list_block(void *job, int64_t task, int worker) {
    measure_block(job, task * CKM_SITE_LANES, ((pricing *)job)->n_listed, worker, true);
}

static void for_blocks(pricing *self, int64_t count, ckm_task *run) {
    double work =
        (double)self->n * (double)count * (1 + ckm_sites_of(&self->claim->space->rows)->pair_work);
    ckm_parallel(self->claim->context, ckm_divide_up(count, CKM_SITE_LANES), work, run, self);
}

/* Ranks all candidates, and returns the bound. */
static double price(pricing *self) {
    double total = 0, gains = 0, k = (double)self->claim->k;
    for_blocks(self, self->n_sites, price_block);
    if (self->claim->context->status) return 0;
    ckm_sort_ranked(self->ranking, self->n_sites);
    for (int64_t i = 0; i < self->n; i++) total += self->terms[i].weight * self->terms[i].nearest;
    for (int64_t c = 0; c < CKM_MIN(self->claim->k, self->n_sites); c++)
        gains -= self->ranking[c].key;
    return total - gains - (k + 1) * ckm_rounding_share(self->n + self->sites->d) * total;
}

/* Lists the first candidates of the ranking, as far as so many entries allow. */
static void make_lists(pricing *self, double room) {
    ckm_context *context = self->claim->context;
    int64_t k = self->claim->k;
    self->n_listed =
        (int64_t)CKM_MIN((double)self->n_sites, (double)k * (1 + room / (double)self->n / 1.5));
    self->starts = CKM_ZEROS(context, int64_t, self->n_listed + 1);
    self->entries = NULL;
    for_blocks(self, self->n_listed, list_block);
    for (int64_t c = 0; c < self->n_listed && !context->status; c++) {
        self->starts[c + 1] += self->starts[c];
        if ((double)self->starts[c + 1] > room) self->n_listed = c + 1;
    }
    self->entries = CKM_NEW(context, entry, context->status ? 0 : self->starts[self->n_listed]);
    self->gains = CKM_NEW(context, ckm_ranked, self->n_listed);
    for_blocks(self, self->n_listed, list_block);
}

static void add_gains(void *job, int64_t task, int worker) {
    const pricing *self = job;
    ckm_range part = ckm_piece(self->n_listed, self->n_tasks, task);
    (void)worker;
    for (int64_t c = part.begin; c < part.end; c++) {
        const entry *own = self->entries + self->starts[c],
                    *end = self->entries + self->starts[c + 1];
        float sums[4] = {0}; /* of twice the positive parts, which takes no branch */
        for (; own + 4 <= end; own += 4)
            for (int i = 0; i < 4; i++)
                sums[i] += self->asks[own[i].row] - own[i].cost +
                           fabsf(self->asks[own[i].row] - own[i].cost);
        for (; own < end; own++) sums[0] += 2 * CKM_MAX(self->asks[own->row] - own->cost, 0);
        double gain = ((double)sums[0] + sums[1] + sums[2] + sums[3]) / 2;
        self->gains[c] = (ckm_ranked){gain < DBL_MAX ? -gain : -DBL_MAX, c};
    }
}

/* Returns the bound on the lists, and counts how often each row is served. `bar` is a gain that k
 * candidates reached last time, and spares most of the sorting. */
static double try_asks(pricing *self, float *served, double *bar) {
    int64_t k = CKM_MIN(self->claim->k, self->n_listed), count = 0;
    double value = 0, work = 2 * (double)self->starts[self->n_listed];
    self->n_tasks = ckm_task_count(self->claim->context, self->n_listed, work);
    ckm_parallel(self->claim->context, self->n_tasks, work, add_gains, self);
    if (self->claim->context->status) return 0;
    for (int64_t c = 0; c < self->n_listed; c++) {
        ckm_ranked own = self->gains[c];
        if (own.key > *bar) continue;
        self->gains[c] = self->gains[count];
        self->gains[count++] = own;
    }
    ckm_sort_ranked(self->gains, count = count < k ? self->n_listed : count);
    *bar = self->gains[CKM_MIN(2 * k, count - 1)].key * 0.995;
    for (int64_t i = 0; i < self->n; i++) value += self->asks[i], served[i] = 0;
    for (const ckm_ranked *open = self->gains; open < self->gains + k; open++) {
        value += open->key;
        for (int64_t at = self->starts[open->index]; at < self->starts[open->index + 1]; at++)
            served[self->entries[at].row] +=
                self->asks[self->entries[at].row] > self->entries[at].cost;
    }
    return value;
}

static void run_volume(pricing *self, int64_t rounds, double *pace) {
    ckm_context *context = self->claim->context;
    int64_t n = self->n, idle = 0;
    float *served = CKM_NEW(context, float, n);
    double *slopes = CKM_ZEROS(context, double, n), best = -INFINITY, step = 0, bar = 0;
    double goal = self->claim->cost / self->unit, memory = ckm_tuned("volume.memory", 0.95);
    for (int64_t round = 0; round < rounds && !ckm_interrupted(context, 0); round++) {
        for (int64_t i = 0; i < n; i++) {
            const ckm_payer *own = &self->terms[i];
            double ask = CKM_MAX(CKM_MIN(own->nearest + step * slopes[i], own->next), 0);
            self->asks[i] = (float)(own->weight * ask / self->unit);
        }
        double value = try_asks(self, served, &bar), length = 0,
               share = CKM_MAX(1 - memory, 1 / (double)(round + 1));
        if (context->status || !isfinite(value)) return;
        for (int64_t i = 0; i < n; i++) {
            ckm_payer *own = &self->terms[i];
            if (value > best)
                own->nearest = CKM_MAX(CKM_MIN(own->nearest + step * slopes[i], own->next), 0);
            slopes[i] += share * (1 - served[i] - slopes[i]);
            length += own->weight * slopes[i] * slopes[i];
        }
        idle = value > best ? 0 : idle + 1;
        *pace = !idle ? CKM_MIN(*pace * 1.1, 2) : idle % 20 ? *pace : *pace * 0.66;
        best = CKM_MAX(best, value);
        if (!(goal - best > 1e-5 * goal && length > 0)) return;
        step = *pace * (goal - best) * self->unit / length;
    }
}

double ckm_bound_medoids(const ckm_claim *claim) {
    ckm_context *context = claim->context;
    const ckm_rows *rows = &claim->space->rows;
    const ckm_site_rows *sites = ckm_sites_of(rows);
    int64_t count = sites->candidates ? sites->n_candidates : rows->n;
    pricing self = {claim, &sites->sites, .unit = claim->cost / (double)claim->n};
    /* Rows that the effort cannot measure against every candidate get a multiplier of 0. They are
     * the last, and lower no bound on the others. */
    double stages = 2 + floor(sqrt(claim->effort)), pair = 1 + sites->pair_work;
    double cycles = claim->effort * (ckm_tuned("volume.cycles", 3e10) + 1e4 * (double)claim->n);
    self.n = (int64_t)CKM_MIN((double)claim->n, 1 + cycles / ((stages + 1) * (double)count * pair));
    self.payers = CKM_NEW(context, int32_t, self.n);
    self.positions = CKM_NEW(context, int32_t, self.n);
    self.terms = CKM_NEW(context, ckm_payer, self.n);
    self.asks = CKM_NEW(context, float, self.n);
    self.ranking = CKM_NEW(context, ckm_ranked, count);
    if (context->status) return 0;
    for (int64_t c = 0; c < count; c++)
        if (sites->candidates || !ckm_is_omitted(rows, c))
            self.ranking[self.n_sites++] =
                (ckm_ranked){0, sites->candidates ? sites->candidates[c] : c};
    for (int32_t i = 0; i < self.n; i++) {
        double first = ckm_first_multiplier(claim, i);
        self.payers[i] = ckm_site_of(rows, claim->rows[i]);
        self.positions[i] = i;
        self.terms[i] = (ckm_payer){
            .weight = ckm_weight(rows, claim->rows[i]), .nearest = first, .next = first};
    }
    context->work_done = 0;
    context->work_expected = (stages + 3) * (double)self.n * (double)count * pair;
    double bound = price(&self), pace = 0.1;
    double room =
        CKM_MAX(ckm_tuned("volume.entries", 4e5) * sqrt(claim->effort), 24 * (double)self.n);
    for (double stage = 0; stage < stages && bound < claim->cost * (1 - 2e-5) && !context->status;
         stage++) {
        ckm_block *mark = ckm_mark(context);
        for (int64_t i = 0; i < self.n; i++) {
            /* A row that is most of its cluster may come to ask for what its next medoid costs. */
            ckm_payer *own = &self.terms[i];
            double next = CKM_MIN(claim->next[i], claim->cost / own->weight);
            double slack = (claim->cost / (double)claim->k + 4 * own->weight * next) /
                           claim->totals[claim->labels[i]];
            own->next =
                own->nearest + ckm_tuned("volume.reach", 0.4) * CKM_MAX(slack, own->nearest);
        }
        make_lists(&self, room);
        pace = CKM_MAX(pace, 0.02);
        if (!context->status)
            run_volume(
                &self,
                20 + (int64_t)(ckm_tuned("volume.rounds", 300) * sqrt(CKM_MIN(claim->effort, 1e6))),
                &pace);
        ckm_release(context, mark);
        double found = price(&self);
        bound = CKM_MAX(bound, found);
    }
    return CKM_MAX(bound, 0);
}
