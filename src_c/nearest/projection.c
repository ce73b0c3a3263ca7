/* An exact filter in fewer columns, for wide rows whose spectrum is not flat.
 *
 * Let B be any p x d matrix that lengthens no vector; basis.c makes one from the centres' leading
 * principal directions. Then M = I - B'B is positive semidefinite, and the Cauchy-Schwarz
 * inequality for the form M gives
 *
 *     x.c = Bx.Bc + x'Mc <= Bx.Bc + r(x) r(c),    where r(x)^2 = x'Mx = |x|^2 - |Bx|^2.
 *
 * So |x|^2 + |c|^2 - 2 (Bx.Bc + r(x) r(c)) is a lower bound on the squared distance, and it is the
 * usual score in p + 1 columns. Only a centre whose bound is under the best score so far is scored
 * in all d. The others keep their bound as their score, which all that reads a score allows for.
 * With byte copies, x and c stand for those, and the bound is on their score.
 *
 * Rounding. With u = 2^-24, Bx is computed to within e |x|, where e is sqrt(p) (d / 4 + 16) u for
 * floats, the error of an int16 copy (space/copy_errors.h) for those, and 16 u for bytes. So Bx.Bc
 * is off by at most (2 e + e^2) |x| |c| and |Bx|^2 by (2 e + e^2) |x|^2. The squared lengths are
 * off by (d / 4 + 8) u of themselves, and the sums over p + 1 columns by (p + 16) u. Int16 copies
 * of p + 1 columns, of which a row's has half the usual length, add 3 f |x| |c|, where f is an
 * int16 copy's error there. Since 2 |x| |c| <= |x|^2 + |c|^2, `error` below exceeds all of this as
 * a share of |x|^2 + |c|^2. It is added to each r^2, which is then never too small, and taken off
 * each squared length. Its last term and CKM_SCORE_FLOOR cover vectors too short for an int16 copy.
 * tests/c/bounds.c checks the result. */
#include "nearest/basis.h"
#include "runtime/tuned.h"

/* Below these, no projection repaid its own cost on embeddings or images. */
enum { FROM_D = 96, UP_TO_D = 8192, FROM_K = 128, MOST_DIRECTIONS = 384 };
enum { ROWS_PER_DIRECTION = 32 }; /* to repay fitting the basis */
enum { CENTERS_PER_WANTED = 16 };
enum { PROBES = 64, LEAST_DIRECTIONS = 15, CANDIDATES_AT_ONCE = 4 };
/* Centres that spread over more than this share of the columns have a flat spectrum. */
static const double FLAT_SHARE = 0.4;
/* A centre that is scored for one row costs as much as this many in a tile. */
static const double CANDIDATE_COST = 5;
static const double MOST_COST = 0.8; /* as a share of scoring all columns */

typedef struct {
    ckm_tile tile;       /* of projected rows; its scores are those of the tile that it serves */
    int32_t *candidates; /* k for each lane */
    float *least;        /* per lane: the least scores so far, ascending */
    double n_scored;     /* in all columns */
} scratch;

struct ckm_projection {
    int64_t count, most; /* directions in use, or 0; that there is room for */
    int64_t wanted;      /* nearest centres for each row */
    int64_t fitted_k, n_updates;
    bool is_fresh;
    float error;
    double cost; /* as a share of scoring all columns */
    ckm_panel basis, panel;
    scratch *scratch; /* one per worker */
};

static void open_panel(const ckm_finder *finder, ckm_panel *panel, const ckm_coder *coder,
                       int64_t count, int64_t d) {
    ckm_context *context = finder->context;
    *panel = (ckm_panel){.d = d, .stride = ckm_round_up(d, CKM_FILTER_PADDING), .coder = coder};
    panel->values = CKM_ZEROS(context, float, count * panel->stride);
    panel->lengths = CKM_ZEROS(context, float, count);
    ckm_open_copies(context, panel, count);
}

static int64_t most_directions(const ckm_rows *rows, int64_t k) {
    int64_t most = CKM_MIN(CKM_MIN(rows->d, k) * 3 / 8, rows->n / ROWS_PER_DIRECTION);
    return CKM_MIN(most, MOST_DIRECTIONS) / 16 * 16 - 1;
}

static bool may_project(const ckm_finder *finder, int64_t k) {
    const ckm_rows *rows = &finder->space->rows;
    return ckm_scores_by_list(rows) && !finder->panel.by_differences && rows->d >= FROM_D &&
           rows->d <= UP_TO_D && k >= FROM_K && most_directions(rows, k) >= LEAST_DIRECTIONS;
}

/* Each direction is a column of the scan. It is also like two more centres: one to project the row,
 * and one for the candidates. */
double ckm_guess_projected_share(const ckm_finder *finder, int64_t k, double spread) {
    if (!may_project(finder, k)) return 1;
    double directions = ckm_tuned("projection.directions_per_spread", 1.5) * spread;
    return CKM_MIN(directions * (1 / (double)finder->space->rows.d + 2 / (double)k), 1);
}

void ckm_projection_open(ckm_finder *finder, int64_t capacity) {
    ckm_context *context = finder->context;
    const ckm_rows *rows = &finder->space->rows;
    int64_t most = most_directions(rows, capacity), lanes = finder->kernels->tile_rows;
    if (!may_project(finder, capacity)) return;
    ckm_projection *self = CKM_ZEROS(context, ckm_projection, 1);
    if (!self) return;
    *self = (ckm_projection){.most = most};
    const ckm_coder *coder = finder->panel.coder, *int16s = &ckm_choose_coders()->int16s;
    open_panel(finder, &self->basis, coder, most, rows->d);
    open_panel(finder, &self->panel, coder && int16s->size ? int16s : NULL, capacity, most + 1);
    self->scratch = CKM_ZEROS(context, scratch, context->n_threads);
    for (int worker = 0; worker < context->n_threads && !context->status; worker++) {
        scratch *own = &self->scratch[worker];
        own->tile.columns = CKM_NEW(context, float, (most + 1) * lanes);
        own->tile.code_columns = CKM_NEW(context, int16_t, (most + 1) * lanes);
        own->candidates = CKM_NEW(context, int32_t, capacity * lanes);
        own->least = CKM_NEW(context, float, capacity / CENTERS_PER_WANTED * lanes);
    }
    if (!context->status) finder->projection = self;
}

/* ---- The centres ---- */

/* The squared length of a centre as the finder scores it. */
static float scored_length(const ckm_panel *whole, int64_t center) {
    return whole->coder ? whole->copy_lengths[center] : whole->lengths[center];
}

/* Puts a centre in a lane as if it were a row. */
static void put_center(const ckm_finder *finder, ckm_tile *tile, int lane, int64_t center) {
    const ckm_panel *whole = &finder->panel;
    const void *values = whole->coder ? (const void *)ckm_center_codes(whole, center)
                                      : whole->values + center * whole->stride;
    ckm_rounding rounding = {0};
    if (ckm_has_bytes(finder)) {
        int8_t *restrict codes = (int8_t *)tile->code_staging + lane * whole->stride;
        int32_t sum = 0;
        for (int64_t j = 0, count = whole->stride; j < count; j++)
            sum += codes[j] = (int8_t)(((const int8_t *)values)[j] - CKM_CENTER_ZERO);
        rounding = (ckm_rounding){.unit = whole->units[center], .offset = -CKM_CENTER_ZERO * sum};
        values = codes;
    }
    ckm_put_in_lane(tile, lane, values, 4 * scored_length(whole, center), rounding);
}

static void project_centers(void *job, int64_t task, int worker) {
    const ckm_finder *finder = job;
    ckm_projection *self = finder->projection;
    const ckm_panel *whole = &finder->panel;
    ckm_panel *panel = &self->panel;
    ckm_tile *tile = &finder->tiles[worker];
    float *columns = self->scratch[worker].tile.columns;
    int64_t lanes = finder->kernels->tile_rows, first = task * lanes;
    /* The panel has each centre times -2, so the last column must change its sign too. */
    for (int lane = 0; lane < lanes; lane++)
        put_center(finder, tile, lane, CKM_MIN(first + lane, finder->k - 1));
    finder->kernels->project(&self->basis, self->count, self->error, tile, columns);
    for (int64_t c = first; c < CKM_MIN(first + lanes, finder->k); c++) {
        float *values = panel->values + c * panel->stride;
        for (int64_t j = 0; j <= self->count; j++) values[j] = columns[j * lanes + c - first];
        values[self->count] *= -1;
        panel->lengths[c] = scored_length(whole, c) * (1 - self->error);
        if (!panel->coder) continue;
        ckm_copy_center(panel, c, values, -2, scored_length(whole, c) * (1 + 2 * self->error));
        panel->units[c] *= 2; /* since the rows' copies have half the usual length */
        panel->copy_lengths[c] = panel->lengths[c];
    }
}

static void use_directions(ckm_finder *finder, int64_t count) {
    ckm_projection *self = finder->projection;
    double d = (double)finder->panel.d, p = (double)count, step = 0.5 / CKM_INT16_LENGTH;
    double e = ckm_has_bytes(finder) ? 0x1p-20
               : finder->panel.coder ? step * sqrt(d) + 0x1p-20
                                     : sqrt(p) * (d / 4 + 16) * 0x1p-24;
    double f = self->panel.coder ? step * sqrt(p + 1) : 0;
    CKM_ASSERT((count + 1) % CKM_FILTER_PADDING == 0 && count <= self->most);
    self->error = (float)(2.1 * e + 3.2 * f + (d + 4 * p + 128) * 0x1p-24 + 0x1p-14);
    self->count = count;
    self->panel.d = self->panel.stride = count + 1;
    ckm_parallel(finder->context, ckm_divide_up(finder->k, finder->kernels->tile_rows),
                 ckm_work(finder->k, d, count), project_centers, finder);
    self->is_fresh = !finder->context->status;
}

/* ---- The rows ---- */

static scratch *scratch_of(const ckm_finder *finder, const ckm_tile *tile) {
    return &finder->projection->scratch[tile - finder->tiles];
}

bool ckm_tile_bound(const ckm_finder *finder, ckm_tile *tile) {
    const ckm_projection *self = finder->projection;
    const ckm_kernels *kernels = finder->kernels;
    if (!self || !self->is_fresh) return false;
    ckm_tile *projected = &scratch_of(finder, tile)->tile;
    ckm_tile_pack_untransposed(finder, tile);
    for (int lane = 0; lane < kernels->tile_rows; lane++) {
        if (!(tile->lengths[lane] < CKM_FAR_ROW)) return false;
        ckm_single_row row = ckm_row_of_lane(tile, lane);
        tile->slacks[lane] = ckm_slack(&finder->panel, &row);
        projected->lengths[lane] = tile->lengths[lane] * (1 - self->error);
    }
    kernels->project(&self->basis, self->count, self->error, tile, projected->columns);
    projected->scores = tile->scores;
    projected->wants_ranking = true;
    if (self->panel.coder) {
        kernels->encode_columns(self->panel.d / 2, projected);
        self->panel.coder->score(&self->panel, NULL, finder->k, projected);
    } else {
        kernels->score(&self->panel, NULL, finder->k, projected);
    }
    tile->is_measured = false;
    return true;
}

/* Replaces a few of one lane's bounds by scores, and returns the lane's new limit. */
static float score_some(const ckm_finder *finder, ckm_tile *tile, scratch *own, int lane,
                        const int32_t *ids, int64_t count) {
    int64_t wanted = finder->projection->wanted;
    float scores[CANDIDATES_AT_ONCE], *least = own->least + lane * wanted;
    ckm_single_row row = ckm_row_of_lane(tile, lane);
    ckm_score_single_row(finder, &row, ids, count, scores);
    for (int64_t i = 0; i < count; i++) {
        if (finder->discounts) scores[i] *= finder->discounts[ids[i]];
        tile->scores[ids[i] * finder->kernels->tile_rows + lane] = scores[i];
        int64_t at = wanted - 1;
        if (!(scores[i] < least[at])) continue;
        for (; at > 0 && least[at - 1] > scores[i]; at--) least[at] = least[at - 1];
        least[at] = scores[i];
    }
    own->n_scored += (double)count;
    return ckm_reach(finder, tile, lane, CKM_MAX(least[wanted - 1], 0));
}

/* Each lane's first guesses are the lowest bounds in `wanted` classes of centres. A centre's class
 * is its number modulo `wanted`. */
static void guess(const ckm_finder *finder, ckm_tile *tile, scratch *own, float *limits) {
    int64_t k = finder->k, wanted = finder->projection->wanted;
    int lanes = finder->kernels->tile_rows;
    if (wanted == 1) {
        finder->kernels->best_two(&own->tile, k, 0);
        for (int lane = 0; lane < lanes; lane++) own->candidates[lane * k] = own->tile.labels[lane];
    }
    for (int32_t first = 0; wanted > 1 && first < wanted; first++) {
        int32_t where[CKM_MAX_TILE_ROWS];
        finder->kernels->least_in_class(tile, k, first, wanted, where);
        for (int lane = 0; lane < lanes; lane++) own->candidates[lane * k + first] = where[lane];
    }
    for (int lane = 0; lane < tile->count; lane++) {
        for (int64_t i = 0; i < wanted; i++) own->least[lane * wanted + i] = CKM_NO_SCORE;
        for (int64_t i = 0; i < wanted; i += CANDIDATES_AT_ONCE)
            limits[lane] = score_some(finder, tile, own, lane, own->candidates + lane * k + i,
                                      CKM_MIN(wanted - i, CANDIDATES_AT_ONCE));
    }
}

bool ckm_tile_score_nearest(const ckm_finder *finder, ckm_tile *tile, float *limits) {
    if (!ckm_tile_bound(finder, tile)) return false;
    scratch *own = scratch_of(finder, tile);
    int64_t k = finder->k, wanted = finder->projection->wanted, counts[CKM_MAX_TILE_ROWS] = {0};
    int lanes = finder->kernels->tile_rows;
    memset(limits, 0, CKM_MAX_TILE_ROWS * sizeof *limits);
    if (finder->discounts) finder->kernels->scale_scores(tile, NULL, k, finder->discounts);
    guess(finder, tile, own, limits);
    int64_t n_hits = finder->kernels->not_above(tile, k, ckm_tile_lanes(tile), limits, NULL, NULL);
    for (const ckm_hit *hit = tile->hits; hit < tile->hits + n_hits; hit++) {
        int32_t c = hit->position, class = wanted == 1 ? 0 : c % (int32_t)wanted;
        for (uint32_t bits = hit->lanes; bits; bits &= bits - 1) {
            int lane = ckm_lowest_bit(bits);
            int32_t *listed = own->candidates + lane * k;
            if (listed[class] != c) listed[wanted + counts[lane]++] = c;
        }
    }
    /* The limit falls as better centres turn up, and rules out more of the list. */
    for (int lane = 0; lane < tile->count; lane++) {
        const int32_t *listed = own->candidates + lane * k + wanted;
        for (int64_t i = 0; i < counts[lane];) {
            int32_t ids[CANDIDATES_AT_ONCE];
            int64_t count = 0;
            for (; i < counts[lane] && count < CANDIDATES_AT_ONCE; i++) {
                ids[count] = listed[i];
                count += tile->scores[listed[i] * lanes + lane] <= limits[lane];
            }
            limits[lane] = score_some(finder, tile, own, lane, ids, count);
        }
    }
    return true;
}

/* ---- Choosing the number of directions ---- */

/* A column of a full scan is this much quicker than one of the projection. */
static double speed_of_scan(const ckm_finder *finder) {
    return ckm_has_bytes(finder)
               ? ckm_tuned("projection.byte_speed", ckm_choose_coders()->byte_speed)
               : 1;
}

/* The share of a full scan that evenly spaced rows take with the present directions. */
static double probe(const ckm_finder *finder) {
    const ckm_projection *self = finder->projection;
    const ckm_rows *rows = &finder->space->rows;
    ckm_tile *tile = finder->tiles;
    double d = (double)rows->d, k = (double)finder->k, p = (double)self->count, n_probes = 0;
    float limits[CKM_MAX_TILE_ROWS];
    self->scratch->n_scored = 0;
    for (int64_t i = 0; i < PROBES;) {
        for (tile->count = 0; i < PROBES && tile->count < finder->kernels->tile_rows; i++) {
            tile->rows[tile->count] = rows->n / PROBES * i + 1;
            tile->count += !ckm_is_omitted(rows, tile->rows[tile->count]);
        }
        if (tile->count && ckm_tile_score_nearest(finder, tile, limits)) n_probes += tile->count;
    }
    if (!n_probes || !self->is_fresh) return INFINITY;
    double in_full = p + CANDIDATE_COST * self->scratch->n_scored / n_probes;
    return in_full / k + speed_of_scan(finder) * (p + 12) / d;
}

/* Tries ever fewer of the directions, for as long as that is quicker. */
static void fit(ckm_finder *finder) {
    ckm_projection *self = finder->projection;
    const ckm_rows *rows = &finder->space->rows;
    double spread = ckm_count_directions(finder);
    int64_t most = most_directions(rows, finder->k), best = 0;
    self->fitted_k = finder->k;
    self->count = 0;
    self->cost = INFINITY;
    if (spread * speed_of_scan(finder) > FLAT_SHARE * (double)rows->d ||
        CENTERS_PER_WANTED * self->wanted > finder->k)
        return;
    most = CKM_MIN(most, ckm_round_up((int64_t)(3 * spread) + 40, 16) - 1);
    ckm_fit_basis(finder, most, &self->basis);
    for (int64_t count = most; count >= LEAST_DIRECTIONS && !finder->context->status;) {
        use_directions(finder, count);
        double cost = probe(finder);
        if (cost >= self->cost) break;
        self->cost = cost;
        best = count;
        count -= CKM_MAX(count / 80 * 16, 16);
    }
    self->count = self->cost <= MOST_COST ? best : 0;
    self->is_fresh = false;
}

double ckm_projection_update(ckm_finder *finder, int64_t wanted) {
    ckm_projection *self = finder->projection;
    if (!self || finder->k < FROM_K || finder->context->status) return 1;
    /* Any basis stays valid. Centres change most in their first steps, so it is fitted
     * again then. */
    int64_t turn = ++self->n_updates;
    bool is_outdated = finder->k >= 2 * self->fitted_k || wanted != self->wanted;
    self->wanted = wanted;
    if (is_outdated || turn == 2 || turn == 24) fit(finder);
    if (!self->count) return 1;
    use_directions(finder, self->count);
    return self->cost;
}

void ckm_projection_forget(ckm_finder *finder) {
    if (finder->projection) finder->projection->is_fresh = false;
}
