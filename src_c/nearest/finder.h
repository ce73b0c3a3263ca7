/* Finds the nearest centre for a tile of rows: scores filter, exact distances decide any doubt.
 * Whatever the values, every label is below k. */
#ifndef CKM_FINDER_H
#define CKM_FINDER_H

#include "space/copy_errors.h"

/* What a finder will mostly do, which decides the copies that pay. */
typedef enum {
    CKM_FOR_SCANS,
    CKM_TO_LABEL, /* only exact labels come of its scans, so the copies may suit the CPU */
    CKM_WITH_BOUNDS,
    CKM_FOR_PRICES,     /* under limits */
    CKM_TO_STEER,       /* scores from bytes need no second look */
    CKM_FOR_SINGLE_ROWS /* reading the panel is then the cost, and no rows are known beforehand */
} ckm_finder_use;

typedef struct {
    int64_t capacity; /* of centres */
    int64_t at_once;  /* the most that a tile scores together */
    /* A tie goes to the centre that sorts first, not to the lower index. Numbering the clusters by
     * their centres afterwards then needs no second look at the rows. */
    bool ties_by_position;
    double copy_bytes;   /* that may go to integer copies of the rows; 0 for a pass or two */
    bool copies_in_part; /* if those of all rows do not fit */
    ckm_finder_use use;
} ckm_finder_options;

/* The first rows' integer copies, as a ckm_single_row has them. Int16 copies need no roundings.
 * Rows that are bytes themselves need no codes, since those are quickly made again. */
typedef struct {
    int64_t count;
    char *codes;
    float *lengths;
    ckm_rounding *roundings;
} ckm_kept_copies;

typedef struct ckm_groups ckm_groups;
typedef struct ckm_projection ckm_projection;

typedef struct {
    ckm_context *context;
    const ckm_kernels *kernels;
    const ckm_space *space;
    const double *centers; /* points; the panel must be loaded after they change */
    int64_t k;
    bool ties_by_position;
    ckm_panel panel;
    ckm_tile *tiles;            /* one per worker */
    ckm_kept_copies kept;       /* all NULL unless they are kept */
    ckm_copied_centers copied;  /* with copies */
    ckm_typical_row typical;    /* with byte copies */
    ckm_groups *groups;         /* NULL, or the centres in groups that can be ruled out whole */
    ckm_projection *projection; /* NULL, or the centres in fewer columns */
    /* NULL, or for rankings alone: a factor from 0.5 to 1 on each centre's squared distance. */
    const float *discounts;
    /* NULL, or for rankings of all centres: what each adds to its squared distance. */
    const double *offsets;
    const float *filter_offsets;
    /* Scores from bytes decide, wherever they can be trusted. A tile's bounds then mean nothing. */
    bool trusts_bytes;
} ckm_finder;

void ckm_finder_open(ckm_context *context, ckm_finder *finder, const ckm_space *space,
                     const double *centers, ckm_finder_options options);

/* A finder of other centres, which shares the rows, their integer copies and the tiles. */
ckm_finder ckm_finder_beside(const ckm_finder *finder, const double *centers, int64_t capacity);

/* The same finder for other dense rows in its frame, such as its own centres. They have no integer
 * copies. */
ckm_finder ckm_finder_over(const ckm_finder *finder, const ckm_space *space);

/* The same loaded finder with these offsets in exact space, which are not negative. */
ckm_finder ckm_finder_with_offsets(const ckm_finder *finder, const double *offsets);

/* Makes a copy of a loaded finder serve another call, whose rows are in its frame. The copy gets
 * tiles of its own, and only reads the panel. */
void ckm_finder_adopt(ckm_context *context, ckm_finder *finder, const ckm_space *space,
                      int64_t at_once);

/* Sets k and brings the panel up to date: all of it, or the centres whose shift is not zero. */
void ckm_finder_load(ckm_finder *finder, int64_t k, const float *shifts);
void ckm_finder_load_one(ckm_finder *finder, int64_t center);

/* Parks each centre that repeats an earlier one, since it can win no row. Returns whether there
 * were any. Until the next load, lower bounds do not cover them. */
bool ckm_finder_park_twins(ckm_finder *finder);

/* Gives the finder the shortcuts for scans among all centres that its shape repays: a projection,
 * and unless they are declined, groups. They then need an update after each load. */
void ckm_finder_open_shortcuts(ckm_finder *finder, int64_t capacity, bool with_groups);

/* Follows the loaded centres. Unless `anew`, each stays in its group. */
void ckm_finder_update_shortcuts(ckm_finder *finder, bool anew);

/* Shows `visit` every row that is not omitted, in tiles whose labels, upper and lower are set.
 * Omitted rows get -1 in `labels`, unless it is NULL. */
typedef void ckm_visit(void *job, const ckm_tile *tile);
void ckm_finder_pass(const ckm_finder *finder, int32_t *labels, ckm_visit *visit, void *job);

/* Labels every row, and gives its exact squared distance if `distances` is not NULL. */
void ckm_finder_label(ckm_finder *finder, int32_t *labels, double *distances);

/* Lowers each row's exact squared distance in `nearest` to that of its nearest centre. Where that
 * happens the centre is written to `labels`, unless it is NULL. */
void ckm_finder_lower(ckm_finder *finder, double *nearest, int32_t *labels);

/* Whether a row that was not checked beforehand proved to hold NaN or infinity. */
bool ckm_finder_met_non_finite(const ckm_finder *finder);

static inline const double *ckm_finder_center(const ckm_finder *finder, int64_t center) {
    CKM_ASSERT(center >= 0);
    return finder->centers + center * finder->space->rows.stride;
}

static inline double ckm_exact_distance(const ckm_finder *finder, int64_t row, int64_t center) {
    return ckm_distance(finder->space, row, ckm_finder_center(finder, center));
}

/* Whether centre a wins a tie with b. */
static inline bool ckm_wins_tie(const ckm_finder *finder, int32_t a, int32_t b) {
    if (!finder->ties_by_position) return a < b;
    int order = ckm_compare_points(ckm_finder_center(finder, a), ckm_finder_center(finder, b),
                                   finder->space->rows.d);
    return order ? order < 0 : a < b;
}

/* The nearest of the centres offered so far, and the distance to the runner-up. */
typedef struct {
    int32_t label;
    double best, second;
} ckm_nearest;

static inline ckm_nearest ckm_no_nearest(void) { return (ckm_nearest){-1, INFINITY, INFINITY}; }

static inline void ckm_offer(const ckm_finder *finder, ckm_nearest *nearest, int32_t center,
                             double distance) {
    nearest->second = CKM_MIN(nearest->second, CKM_MAX(distance, nearest->best));
    bool wins = distance < nearest->best || nearest->label < 0 ||
                (distance == nearest->best && ckm_wins_tie(finder, center, nearest->label));
    if (!wins) return;
    nearest->best = distance;
    nearest->label = center;
}

/* Whether overflow or underflow may have picked the wrong centre. */
static inline bool ckm_needs_extended(const ckm_space *space, ckm_nearest nearest) {
    return !(nearest.best <= space->most_exact) || nearest.second < CKM_LEAST_EXACT;
}

/* ---- Tiles (tile.c) ---- */

static inline uint32_t ckm_tile_lanes(const ckm_tile *tile) {
    return (uint32_t)((UINT64_C(1) << tile->count) - 1);
}

/* Fills the tile with the next rows of [*row, end) that are not omitted; those get -1 in `labels`,
 * unless it is NULL. */
bool ckm_tile_fill(const ckm_finder *finder, ckm_tile *tile, int64_t *row, int64_t end,
                   int32_t *labels);

/* Prepares the first tile->count rows for scoring. */
void ckm_tile_pack(const ckm_finder *finder, ckm_tile *tile);

/* Its first half: points tile->untransposed at each row in the form that the panel takes. */
void ckm_tile_pack_untransposed(const ckm_finder *finder, ckm_tile *tile);

/* Scores them against the centres `ids`, or against the first `count` if it is NULL. */
void ckm_tile_score(const ckm_finder *finder, ckm_tile *tile, const int32_t *ids, int64_t count);

/* Scores them and finds each one's best two, in one go. Returns what the best_two kernel does. */
uint32_t ckm_tile_rank(const ckm_finder *finder, ckm_tile *tile, const int32_t *ids, int64_t count);

/* Fills tile->exact. If there is a filter, the scores become those distances, with no slack to
 * speak of. */
void ckm_tile_measure(const ckm_finder *finder, ckm_tile *tile, const int32_t *ids, int64_t count);

/* Whether that is quicker than measuring this many pairs one by one. */
bool ckm_tile_pays_to_measure(const ckm_finder *finder, int64_t pairs, int64_t count);

/* A limit on squared distance in filter space: reach[lane], plus slope[lane] x terms[position] if
 * there are terms. */
typedef struct {
    float reach[CKM_MAX_TILE_ROWS], slope[CKM_MAX_TILE_ROWS];
    const float *terms;
} ckm_limits;

/* Lists in tile->hits the scored pairs that may lie within the limits, and returns how
 * many hits. */
int64_t ckm_tile_within(const ckm_finder *finder, ckm_tile *tile, const int32_t *ids, int64_t count,
                        const ckm_limits *limits);

/* The exact distance from a lane's row to the centre that was scored at `position`. */
static inline double ckm_tile_distance(const ckm_finder *finder, const ckm_tile *tile, int lane,
                                       int64_t position, int64_t center) {
    return tile->is_measured ? tile->exact[position * finder->kernels->tile_rows + lane]
                             : ckm_exact_distance(finder, tile->rows[lane], center);
}

/* The exact distance from each row of a labelled tile to its centre. */
static inline void ckm_tile_own_distances(const ckm_finder *finder, const ckm_tile *tile,
                                          double *out) {
    const ckm_space *space = finder->space;
    space->rows.layout->own_distances(&space->rows, &space->frame, tile, finder->centers, out);
}

/* Starts loading the short rows of the tile after the one at listed[at]. */
void ckm_prefetch_tile(const ckm_finder *finder, int64_t first_row, const int32_t *listed,
                       int64_t at, int64_t count);

/* ---- Deciding (decide.c) ---- */

/* Packs and scores the tile, and sets its labels, and if there is a filter, upper and lower. */
void ckm_tile_nearest(const ckm_finder *finder, ckm_tile *tile, const int32_t *ids, int64_t count);

/* The same for a tile that is packed. */
void ckm_tile_choose(const ckm_finder *finder, ckm_tile *tile, const int32_t *ids, int64_t count);

/* A row's nearest centre by extended distances. Uses tile->point. */
int32_t ckm_nearest_extended(const ckm_finder *finder, ckm_tile *tile, int64_t row,
                             const int32_t *ids, int64_t count);

/* ---- Groups (groups.c) ---- */

/* Rows that are sorted together: enough to fill tiles, few enough to stay in cache. */
enum { CKM_BLOCK_ROWS = 32768 };

void ckm_groups_open(ckm_finder *finder, int64_t capacity);

/* The groups stay in use only if they promise to take less than `other_cost`, which is a share of a
 * full scan. */
void ckm_groups_update(ckm_finder *finder, bool anew, double other_cost);
bool ckm_groups_are_used(const ckm_finder *finder);

/* The number of tasks for a pass by groups. */
int64_t ckm_groups_tasks(const ckm_finder *finder);

/* Some rows of one block, as positions from its first. */
typedef struct {
    int64_t first_row, count;
    const int32_t *positions; /* NULL for the first `count` that are not omitted */
    const int32_t *hints;     /* NULL, or a centre near each row of the matrix */
} ckm_listing;

void ckm_groups_scan(const ckm_finder *finder, ckm_listing rows, int worker, ckm_visit *visit,
                     void *job);

/* The same for rows whose positions are listed, by groups if the finder has them (pass.c). */
void ckm_finder_scan(const ckm_finder *finder, ckm_listing rows, int worker, ckm_visit *visit,
                     void *job);

/* ---- The projection (projection.c) ---- */

void ckm_projection_open(ckm_finder *finder, int64_t capacity);

/* The share of a full scan that it may take, for rows that spread over so many directions. */
double ckm_guess_projected_share(const ckm_finder *finder, int64_t k, double spread);

/* Follows the loaded centres, for scans that want so many nearest centres of each row. Returns the
 * share of a full scan that one of those now takes. */
double ckm_projection_update(ckm_finder *finder, int64_t wanted);

/* Sets the projection aside until its next update. */
void ckm_projection_forget(ckm_finder *finder);

/* Gives a filled tile scores for all centres that bound their distances from below only. False,
 * with the tile still to be packed, if there is no projection that suits it. */
bool ckm_tile_bound(const ckm_finder *finder, ckm_tile *tile);

/* The same, but each score that is not above limits[lane] is a whole one, and the wanted nearest
 * centres are among those. */
bool ckm_tile_score_nearest(const ckm_finder *finder, ckm_tile *tile, float *limits);

/* ---- Integer copies (copies.c) ---- */

/* Sets the panel's coder, if copies suit these rows. That never changes which centre is nearest. */
void ckm_choose_copies(ckm_finder *finder, ckm_finder_options options);

/* Gives a panel room for copies, if it has a coder. */
void ckm_open_copies(ckm_context *context, ckm_panel *panel, int64_t capacity);

/* Copies a centre of this squared length, whose values are given times 1 or -2. */
void ckm_copy_center(const ckm_panel *panel, int64_t center, const float *values, float factor,
                     float length);

/* Sets the panel's error after these centres have been copied. */
void ckm_bound_copies(ckm_finder *finder, ckm_range fresh);

/* Keeps the rows' copies, as far as the options allow. */
void ckm_keep_copies(ckm_finder *finder, ckm_finder_options options);

/* The bytes that those take. */
double ckm_copy_bytes(const ckm_finder *finder);

static inline bool ckm_has_kept_codes(const ckm_finder *finder, int64_t row) {
    return finder->kept.codes && row < finder->kept.count;
}

static inline bool ckm_has_bytes(const ckm_finder *finder) {
    return finder->panel.coder && finder->panel.coder->size == 1;
}

/* The entries per row that the work of steering is counted by. */
static inline double ckm_scored_entries(const ckm_finder *finder) {
    return ckm_counted_entries(&finder->space->rows) / (ckm_has_bytes(finder) ? 4 : 1);
}

static inline int64_t ckm_code_bytes(const ckm_panel *panel) {
    return panel->stride * panel->coder->size;
}

static inline char *ckm_center_codes(const ckm_panel *panel, int64_t center) {
    return (char *)panel->codes + center * ckm_code_bytes(panel);
}

/* ---- Single rows, which need not be packed ---- */

/* The row's kept copy. Without one, it is written to `floats`, and any copy to `codes`. */
static inline ckm_single_row ckm_read_row_into(const ckm_finder *finder, int64_t row, float *floats,
                                               void *codes) {
    const ckm_space *space = finder->space;
    const ckm_panel *panel = &finder->panel;
    ckm_single_row own = {.floats = floats, .codes = codes};
    if (row < finder->kept.count) {
        own.length = finder->kept.lengths[row];
        if (finder->kept.roundings) own.rounding = finder->kept.roundings[row];
        if (finder->kept.codes)
            own.codes = finder->kept.codes + row * ckm_code_bytes(panel);
        else
            panel->coder->recode(&space->frame, ckm_bytes_of_row(&space->rows, row),
                                 space->rows.storage.type, own.rounding.unit, codes);
        return own;
    }
    own.length = space->rows.layout->filter_row(&space->rows, &space->frame, row, floats);
    if (panel->coder)
        own.rounding = panel->coder->encode(floats, panel->stride, false, &own.length, codes);
    return own;
}

static inline ckm_single_row ckm_read_single_row(const ckm_finder *finder, int64_t row,
                                                 const ckm_tile *tile) {
    return ckm_read_row_into(finder, row, tile->staging, tile->code_staging);
}

/* The row of one lane of an untransposed tile. */
static inline ckm_single_row ckm_row_of_lane(const ckm_tile *tile, int lane) {
    ckm_rounding rounding = {tile->units[lane], tile->errors[lane], tile->excesses[lane],
                             tile->offsets[lane]};
    return (ckm_single_row){tile->untransposed[lane], tile->untransposed[lane], tile->lengths[lane],
                            rounding};
}

static inline void ckm_put_in_lane(ckm_tile *tile, int lane, const void *values, float length,
                                   ckm_rounding rounding) {
    tile->untransposed[lane] = values;
    tile->lengths[lane] = length;
    tile->units[lane] = rounding.unit;
    tile->errors[lane] = rounding.error;
    tile->excesses[lane] = rounding.excess;
    tile->offsets[lane] = rounding.offset;
}

static inline void ckm_score_single_row(const ckm_finder *finder, const ckm_single_row *own,
                                        const int32_t *ids, int64_t count, float *scores) {
    if (finder->panel.coder)
        finder->panel.coder->score_row(&finder->panel, own, ids, count, scores);
    else
        finder->kernels->score_row(&finder->panel, own->floats, own->length, ids, count, scores);
}

/* Starts loading what a row's score reads. */
static inline void ckm_prefetch_scored(const ckm_finder *finder, int64_t row) {
    const ckm_rows *rows = &finder->space->rows;
    int64_t bytes = ckm_has_kept_codes(finder, row) ? ckm_code_bytes(&finder->panel) : 0;
    if (bytes)
        ckm_prefetch_bytes(finder->kept.codes + row * bytes, bytes);
    else
        rows->layout->prefetch(rows, row);
    if (row >= finder->kept.count) return;
    CKM_PREFETCH(finder->kept.lengths + row);
    if (finder->kept.roundings) CKM_PREFETCH(finder->kept.roundings + row);
}

static inline bool ckm_is_trusted(const ckm_finder *finder, const ckm_tile *tile, int lane,
                                  float score) {
    return finder->trusts_bytes && tile->slacks[lane] < CKM_FAR_SLACK &&
           score < CKM_SCORE_CEILING && score >= ckm_least_trusted(tile->units[lane]);
}

/* The largest score of a centre that may be as near to a lane's row as one with this score. It
 * grows with the score, also where that comes to be trusted. */
static inline float ckm_reach(const ckm_finder *finder, const ckm_tile *tile, int lane,
                              float score) {
    const ckm_panel *panel = &finder->panel;
    float slack = tile->slacks[lane], doubted = score;
    if (finder->trusts_bytes && slack < CKM_FAR_SLACK)
        doubted = CKM_MIN(score, ckm_least_trusted(tile->units[lane]));
    float reach = ckm_most_score(panel, ckm_most_distance(panel, doubted, slack), slack);
    reach = CKM_MAX(reach, score);
    return reach < CKM_SCORE_CEILING ? reach * CKM_ROUND_UP : FLT_MAX;
}

/* Labels a few rows one by one (single.c). */
void ckm_finder_label_singly(const ckm_finder *finder, int32_t *labels);

#endif
