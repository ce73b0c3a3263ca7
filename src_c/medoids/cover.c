/* The fewest medoids that have every row in reach: a set cover, of which only a part is ever
 * listed.
 *
 * The search knows a pool of sites, and the rows that some earlier answer has missed. Each answer
 * is checked on all rows, and a few of those that it misses join the search. Most rows lie well
 * inside some medoid's reach, and never do. */
#include "medoids/medoids.h"
#include "medoids/weighting.h"
#include "runtime/tuned.h"

enum { SLAB_ROWS = 256, SLAB_BLOCKS = SLAB_ROWS / CKM_SITE_LANES, LEAST_JOINING = 32 };

/* Some of the pairs that are in reach, by their places in the search. */
typedef struct pairs {
    struct pairs *earlier;
    int64_t count;
    int32_t *rows, *sites;
} pairs;

typedef struct {
    ckm_set_cover cover;
    const ckm_rows *rows;
    int32_t *payers, *sites; /* the numbers of the search's rows and sites */
    int32_t *places;         /* by number: a site's place in the search, or -1 */
    int32_t *owners;         /* per row: a site that has it in reach, or -1 */
    int32_t *missed, *spare; /* room for a number for each row or site, and for two */
    pairs *pairs;
    ckm_block *before_lists;

    /* Of the slab that is being measured: */
    ckm_range slab, columns;
    uint16_t *in_reach; /* for each block of its rows and each site, a bit for each row */
    int64_t n_possible;
} covering;

static int32_t place_of_site(covering *self, int32_t site) {
    if (self->places[site] < 0) self->sites[self->places[site] = self->cover.n_sites++] = site;
    return self->places[site];
}

/* ---- Listing ---- */

static void measure_block(void *job, int64_t block, int worker) {
    const covering *self = job;
    const ckm_sites *sites = &ckm_sites_of(self->rows)->sites;
    int64_t first = self->slab.begin + block * CKM_SITE_LANES,
            n_lanes = CKM_MIN(CKM_SITE_LANES, self->slab.end - first);
    int32_t lanes[CKM_SITE_LANES];
    ckm_site_batch batch;
    for (int lane = 0; lane < CKM_SITE_LANES; lane++)
        lanes[lane] = self->payers[first + lane % n_lanes];
    for (int64_t at = self->columns.begin; at < self->columns.end; at += CKM_SITE_BATCH) {
        int64_t count = CKM_MIN(CKM_SITE_BATCH, self->columns.end - at);
        self->rows->kernels->measure_sites(sites, lanes, self->sites + at, count, true, batch);
        for (int64_t i = 0; i < count; i++) {
            uint32_t bits = 0;
            for (int lane = 0; lane < CKM_SITE_LANES; lane++)
                bits |= (uint32_t)(batch[i * CKM_SITE_LANES + lane] <= sites->reach) << lane;
            self->in_reach[block * self->n_possible + at + i] =
                (uint16_t)(bits & ((1u << n_lanes) - 1));
        }
    }
    (void)worker;
}

/* Counts the slab's pairs, and writes them too if there is room. */
static void read_slab(const covering *self, int64_t n_blocks, pairs *own) {
    own->count = 0;
    for (int64_t block = 0; block < n_blocks; block++)
        for (int64_t site = self->columns.begin; site < self->columns.end; site++)
            for (uint32_t bits = self->in_reach[block * self->n_possible + site]; bits;
                 bits &= bits - 1, own->count++) {
                if (!own->sites) continue;
                own->rows[own->count] =
                    (int32_t)(self->slab.begin + block * CKM_SITE_LANES) + ckm_lowest_bit(bits);
                own->sites[own->count] = (int32_t)site;
            }
}

static void list_pairs(covering *self, ckm_range rows, ckm_range sites) {
    ckm_context *context = self->cover.context;
    self->columns = sites;
    for (int64_t first = rows.begin; first < rows.end && sites.begin < sites.end;
         first += SLAB_ROWS) {
        self->slab = (ckm_range){first, CKM_MIN(first + SLAB_ROWS, rows.end)};
        int64_t n_blocks = ckm_divide_up(self->slab.end - first, CKM_SITE_LANES);
        double work = (double)(n_blocks * CKM_SITE_LANES * (sites.end - sites.begin)) *
                      (2 + ckm_sites_of(self->rows)->pair_work);
        pairs *own = CKM_ZEROS(context, pairs, 1);
        ckm_parallel(context, n_blocks, work, measure_block, self);
        if (context->status) return;
        read_slab(self, n_blocks, own);
        own->rows = CKM_NEW(context, int32_t, own->count);
        own->sites = CKM_NEW(context, int32_t, own->count);
        if (context->status) return;
        read_slab(self, n_blocks, own);
        own->earlier = self->pairs;
        self->pairs = own;
        self->cover.work += work;
    }
}

static int32_t *sort_pairs(covering *self, bool by_row, int64_t count, int64_t *starts) {
    memset(starts, 0, (size_t)(count + 1) * sizeof *starts);
    for (const pairs *own = self->pairs; own; own = own->earlier)
        for (int64_t i = 0; i < own->count; i++) starts[(by_row ? own->rows : own->sites)[i]]++;
    for (int64_t i = 0; i < count; i++) starts[i + 1] += starts[i];
    int32_t *sorted = CKM_NEW(self->cover.context, int32_t, starts[count]);
    for (const pairs *own = self->pairs; own && sorted; own = own->earlier)
        for (int64_t i = 0; i < own->count; i++)
            sorted[--starts[(by_row ? own->rows : own->sites)[i]]] =
                (by_row ? own->sites : own->rows)[i];
    self->cover.work += 12 * (double)starts[count];
    return sorted;
}

/* ---- Checking ---- */

/* Lists the rows that the chosen sites miss, and returns how many they are. */
static int64_t find_missed(covering *self) {
    ckm_set_cover *cover = &self->cover;
    int32_t *medoids = self->spare, *nearest = self->spare + cover->n_chosen;
    int64_t count = 0, n_missed = 0, first_payer = ckm_site_of(self->rows, 0);
    for (int32_t i = 0; i < cover->n_chosen; i++) medoids[i] = self->sites[cover->chosen[i]];
    for (int64_t row = 0; row < self->rows->n; row++) {
        bool is_owned =
            self->owners[row] >= 0 && cover->sites[self->places[self->owners[row]]].place >= 0;
        if (!is_owned && !ckm_is_omitted(self->rows, row))
            self->missed[count++] = (int32_t)(first_payer + row);
    }
    ckm_find_nearest_sites(cover->context, self->rows, self->missed, count, medoids,
                           cover->n_chosen, nearest);
    cover->work += 4 * (double)self->rows->n +
                   (double)(count * (cover->n_chosen + 8)) * ckm_sites_of(self->rows)->pair_work;
    for (int64_t i = 0; i < count && !cover->context->status; i++)
        if ((self->owners[self->missed[i] - first_payer] = nearest[i]) < 0)
            self->missed[n_missed++] = self->missed[i];
    return n_missed;
}

/* Each row from `first` on brings its nearest site, unless the new pairs give it a wide choice. */
static void add_nearest_sites(covering *self, int64_t first, const pairs *earlier) {
    int32_t *counts = self->spare;
    memset(counts + first, 0, (size_t)(self->cover.n_rows - first) * sizeof *counts);
    for (const pairs *own = self->pairs; own != earlier; own = own->earlier)
        for (int64_t i = 0; i < own->count; i++) counts[own->rows[i]]++;
    for (int64_t row = first; row < self->cover.n_rows; row++) {
        double site;
        if (counts[row] >= ckm_tuned("cover.wide_choice", 48)) continue;
        self->rows->layout->load(self->rows, self->payers[row] - ckm_site_of(self->rows, 0), &site);
        place_of_site(self, (int32_t)site);
    }
}

/* For a cover of the search's rows. Some of those that it misses join them. False if there are
 * none. */
static bool add_missed_rows(covering *self) {
    ckm_set_cover *cover = &self->cover;
    int64_t n_missed = find_missed(self), old_rows = cover->n_rows, old_sites = cover->n_sites;
    if (!n_missed) return false;
    for (int64_t i = 0; i < CKM_MIN(n_missed, LEAST_JOINING + cover->n_chosen + old_rows / 8);
         i++) {
        int32_t *drawn = self->missed + i + ckm_random_below(&cover->random, n_missed - i),
                payer = *drawn;
        *drawn = self->missed[i];
        CKM_ASSERT(cover->n_rows < self->rows->n);
        cover->rows[cover->n_rows].weight = 1;
        self->payers[cover->n_rows++] = payer;
    }
    ckm_release(cover->context, self->before_lists);
    const pairs *earlier = self->pairs;
    list_pairs(self, (ckm_range){old_rows, cover->n_rows}, (ckm_range){0, old_sites});
    add_nearest_sites(self, old_rows, earlier);
    list_pairs(self, (ckm_range){0, cover->n_rows}, (ckm_range){old_sites, cover->n_sites});
    self->before_lists = ckm_mark(cover->context);
    cover->of_rows = sort_pairs(self, true, cover->n_rows, cover->row_starts);
    cover->of_sites = sort_pairs(self, false, cover->n_sites, cover->site_starts);
    if (cover->context->status) return false;
    ckm_choose_sites(cover, cover->chosen, cover->n_chosen);
    return true;
}

/* ---- The search ---- */

/* Makes a cover of the search's rows one of all rows. Sites are added only where swaps fail. */
static void complete(covering *self, double patience, double work_limit) {
    ckm_set_cover *cover = &self->cover;
    while (add_missed_rows(self))
        while (!ckm_swap_sites(cover, CKM_MIN(patience, work_limit - cover->work)) &&
               !cover->context->status)
            for (int32_t left = 1 + cover->n_chosen / 64; left && cover->n_uncovered; left--)
                ckm_add_site(cover);
}

/* Drops sites for as long as swaps can cover the search's rows again. */
static void shrink(covering *self, int64_t enough, double patience, double work_limit) {
    ckm_set_cover *cover = &self->cover;
    for (int32_t count; (count = cover->n_chosen) > enough;) {
        memcpy(self->spare, cover->chosen, (size_t)count * sizeof *self->spare);
        ckm_drop_site(cover);
        if (ckm_swap_sites(cover, CKM_MIN(patience, work_limit - cover->work))) continue;
        ckm_choose_sites(cover, self->spare, count);
        return;
    }
}

static void open_covering(covering *self, const ckm_options *options, const int64_t *given,
                          int64_t n_given) {
    ckm_set_cover *cover = &self->cover;
    ckm_context *context = cover->context;
    const ckm_site_rows *sites = ckm_sites_of(self->rows);
    int64_t n = self->rows->n, m = self->n_possible = sites->candidates ? sites->n_candidates : n;
    cover->row_starts = CKM_ZEROS(context, int64_t, n + 1);
    cover->site_starts = CKM_ZEROS(context, int64_t, m + 1);
    cover->sites = CKM_ZEROS(context, ckm_cover_site, m);
    cover->rows = CKM_NEW(context, ckm_cover_row, n);
    cover->chosen = CKM_NEW(context, int32_t, m);
    cover->uncovered = CKM_NEW(context, int32_t, n);
    self->payers = CKM_NEW(context, int32_t, n);
    self->sites = CKM_NEW(context, int32_t, m);
    self->places = CKM_NEW(context, int32_t, sites->n_numbers);
    self->owners = CKM_NEW(context, int32_t, n);
    self->missed = CKM_NEW(context, int32_t, n);
    self->spare = CKM_NEW(context, int32_t, n + m);
    self->in_reach = CKM_NEW(context, uint16_t, SLAB_BLOCKS * m);
    self->before_lists = ckm_mark(context);
    if (context->status) return;
    memset(self->places, 0xff, (size_t)sites->n_numbers * sizeof *self->places);
    memset(self->owners, 0xff, (size_t)n * sizeof *self->owners);
    for (int64_t c = 0; c < n_given; c++) place_of_site(self, (int32_t)given[c]);
    for (int32_t c = 0; c < cover->n_sites; c++) self->spare[c] = c;
    int32_t n_chosen = cover->n_sites;
    double share = ckm_tuned("cover.pool", 4000) * sqrt(options->effort) / (double)m;
    for (int32_t i = 0; i < m; i++)
        if (ckm_uniform(&cover->random) < share &&
            (sites->candidates || !ckm_is_omitted(self->rows, i)))
            place_of_site(self, sites->candidates ? sites->candidates[i] : i);
    ckm_choose_sites(cover, self->spare, n_chosen);
}

/* A given medoid that was dropped hands its place to the nearest new one. The rest follow in order.
 */
static void write_medoids(covering *self, const int32_t *best, int64_t n_best, int64_t *medoids,
                          int64_t *count) {
    const ckm_site_rows *sites = ckm_sites_of(self->rows);
    int32_t *fresh = self->spare;
    int64_t n_fresh = 0, n_given = *count;
    ckm_choose_sites(&self->cover, best, (int32_t)n_best);
    for (int32_t site = 0; site < sites->n_numbers; site++)
        if (self->places[site] >= n_given && self->cover.sites[self->places[site]].place >= 0)
            fresh[n_fresh++] = site;
    for (int64_t c = 0; c < n_given && n_fresh; c++) {
        if (self->cover.sites[c].place >= 0) continue;
        ckm_ranked nearest = {INFINITY, 0};
        for (int64_t i = 0; i < n_fresh; i++) {
            double gap = self->rows->kernels->site_distance(&sites->plain, medoids[c], fresh[i]);
            if (gap < nearest.key) nearest = (ckm_ranked){gap, i};
        }
        medoids[c] = fresh[nearest.index];
        fresh[nearest.index] = fresh[--n_fresh];
    }
    for (int64_t i = 0; i < n_fresh; i++) medoids[(*count)++] = fresh[i];
}

void ckm_cover_rows(ckm_context *context, const ckm_rows *rows, const ckm_options *options,
                    int64_t enough, int64_t *medoids, int64_t *count) {
    ckm_block *mark = ckm_mark(context);
    covering self = {{.context = context,
                      .random = ckm_random_stream(options->seed, -2),
                      .n_fixed = (int32_t)options->n_fixed},
                     .rows = rows};
    ckm_set_cover *cover = &self.cover;
    int32_t *best = CKM_NEW(context, int32_t, ckm_sites_of(rows)->n_numbers),
            n_best = INT32_MAX;
    enough = CKM_MAX(enough, CKM_MAX(*count, 1));
    open_covering(&self, options, medoids, *count);
    if (!context->status) complete(&self, 0, 0);
    if (context->status) return;
    double usual =
        CKM_MIN(ckm_tuned("cover.cycles", 1.5e9),
                ckm_tuned("cover.cycles_per_pair", 2e5) * (double)cover->row_starts[cover->n_rows]);
    double limit =
        cover->work + options->effort * (usual + ckm_tuned("cover.first_shares", 6) * cover->work +
                                         ckm_tuned("cover.cycles_per_row", 3e4) * (double)rows->n);
    for (double patience = (limit - cover->work) / ckm_tuned("cover.first_patience", 500);
         !ckm_interrupted(context, 0); patience *= 1.5) {
        if (cover->n_chosen < n_best)
            memcpy(best, cover->chosen, (size_t)(n_best = cover->n_chosen) * sizeof *best);
        if (n_best <= enough || !(cover->work < limit)) break;
        shrink(&self, enough, patience, limit);
        complete(&self, patience, limit);
    }
    if (!context->status) write_medoids(&self, best, n_best, medoids, count);
    ckm_release(context, mark);
}
