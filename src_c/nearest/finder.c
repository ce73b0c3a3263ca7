/* The finder's buffers and its panel. */
#include "nearest/finder.h"

#include "runtime/random.h"

static void open_tile(const ckm_finder *finder, ckm_tile *tile, int64_t at_once) {
    ckm_context *context = finder->context;
    const ckm_rows *rows = &finder->space->rows;
    int64_t lanes = finder->kernels->tile_rows;
    int64_t columns = ckm_scores_by_list(rows) ? finder->panel.stride : 0;
    int64_t n_staged = CKM_MAX(CKM_MAX_LANES * CKM_MIN(columns, CKM_STAGING_COLUMNS), columns);
    int64_t exact_columns = ckm_has_filter(rows) ? rows->d : 2 * rows->d;
    int64_t n_exact = columns || !ckm_has_filter(rows) ? (exact_columns + at_once) * lanes : 0;
    tile->columns = CKM_NEW(context, float, columns * lanes + n_staged + at_once * lanes);
    tile->point = CKM_NEW(context, double, rows->stride + n_exact);
    tile->hits = CKM_NEW(context, ckm_hit, at_once + CKM_MAX_LANES);
    if (rows->layout->is_widened)
        tile->widened = CKM_ZEROS(context, double, lanes * rows->d + CKM_FEW_COLUMNS);
    /* Transposing writes whole vectors of words. */
    int64_t code_bytes =
        finder->panel.coder ? ckm_round_up(ckm_code_bytes(&finder->panel), 4 * CKM_MAX_LANES) : 0;
    if (code_bytes) tile->code_columns = CKM_NEW(context, char, 2 * code_bytes * lanes);
    if (ckm_has_bytes(finder))
        tile->run_offsets = CKM_NEW(context, int32_t, code_bytes / CKM_RUN_BYTES * lanes);
    if (context->status) return;
    tile->staging = tile->columns + columns * lanes;
    tile->scores = tile->staging + n_staged;
    if (code_bytes) tile->code_staging = (char *)tile->code_columns + code_bytes * lanes;
    if (!n_exact) return;
    tile->exact_columns = tile->point + rows->stride;
    tile->exact = tile->exact_columns + exact_columns * lanes;
    if (!ckm_has_filter(rows)) ckm_clear(tile->exact_columns, exact_columns * lanes);
}

void ckm_finder_adopt(ckm_context *context, ckm_finder *finder, const ckm_space *space,
                      int64_t at_once) {
    finder->context = context;
    finder->space = space;
    finder->tiles = CKM_ZEROS(context, ckm_tile, context->n_threads);
    for (int worker = 0; worker < context->n_threads && !context->status; worker++)
        open_tile(finder, &finder->tiles[worker], at_once);
}

void ckm_finder_open(ckm_context *context, ckm_finder *finder, const ckm_space *space,
                     const double *centers, ckm_finder_options options) {
    const ckm_rows *rows = &space->rows;
    *finder = (ckm_finder){.context = context,
                           .kernels = rows->kernels,
                           .space = space,
                           .centers = centers,
                           .ties_by_position = options.ties_by_position};
    if (context->status) return;
    CKM_ASSERT(options.at_once >= 1 && options.at_once <= options.capacity);
    ckm_panel *panel = &finder->panel;
    panel->d = rows->d;
    panel->stride = space->frame.filter_stride;
    panel->width = ckm_round_up(options.capacity, CKM_MAX_LANES);
    panel->by_differences = space->frame.by_differences;
    panel->error = ckm_float_error(space);
    panel->values = CKM_ZEROS(context, float, panel->width * panel->stride);
    panel->lengths = CKM_ZEROS(context, float, panel->width);
    if (!ckm_has_filter(rows))
        panel->modes = CKM_NEW(context, uint32_t, options.capacity * rows->d);
    if (!context->status) ckm_choose_copies(finder, options);
    ckm_open_copies(context, panel, options.capacity);
    ckm_finder_adopt(context, finder, space, options.at_once);
    if (panel->coder) ckm_keep_copies(finder, options);
}

ckm_finder ckm_finder_beside(const ckm_finder *finder, const double *centers, int64_t capacity) {
    ckm_finder other = *finder;
    ckm_panel *panel = &other.panel;
    other.centers = centers;
    other.groups = NULL;
    other.projection = NULL;
    panel->width = ckm_round_up(capacity, CKM_MAX_LANES);
    panel->values = CKM_ZEROS(finder->context, float, panel->width * panel->stride);
    panel->lengths = CKM_ZEROS(finder->context, float, panel->width);
    ckm_open_copies(finder->context, panel, capacity);
    return other;
}

ckm_finder ckm_finder_over(const ckm_finder *finder, const ckm_space *space) {
    ckm_finder other = *finder;
    other.space = space;
    other.groups = NULL;
    other.projection = NULL;
    other.discounts = NULL;
    other.trusts_bytes = false;
    other.kept = (ckm_kept_copies){0};
    other.panel.coder = NULL;
    other.panel.error = ckm_float_error(space);
    return other;
}

ckm_finder ckm_finder_with_offsets(const ckm_finder *finder, const double *offsets) {
    ckm_finder other = *finder;
    float *filtered = CKM_NEW(finder->context, float, finder->k);
    double unit = finder->space->frame.filter_unit;
    for (int64_t c = 0; filtered && c < finder->k; c++) {
        CKM_ASSERT(offsets[c] >= 0);
        filtered[c] = (float)CKM_MIN(offsets[c] * unit * unit, CKM_PARKED);
    }
    other.offsets = offsets;
    other.filter_offsets = filtered;
    other.projection = NULL;
    return other;
}

/* Brings the panel in line with the lengths that are there. */
static void place(ckm_finder *finder, ckm_range range) {
    const ckm_space *space = finder->space;
    ckm_panel *panel = &finder->panel;
    if (!ckm_has_filter(&space->rows)) {
        space->rows.layout->unfiltered->place(&space->rows, finder->centers, range, panel);
        return;
    }
    space->rows.layout->place(&space->frame, finder->centers, range, panel);
    for (int64_t c = range.begin; panel->coder && c < range.end; c++)
        ckm_copy_center(panel, c, panel->values + c * panel->stride, -2, panel->lengths[c]);
}

static void load_range(ckm_finder *finder, ckm_range range) {
    const ckm_space *space = finder->space;
    for (int64_t c = range.begin; c < range.end && ckm_has_filter(&space->rows); c++) {
        /* In the filter's own scale, since the exact one may overflow where this does not. */
        ckm_frame filter = space->frame;
        filter.scale = filter.filter_scale;
        double length =
            finder->kernels->point_distance(&filter, ckm_finder_center(finder, c), filter.origin);
        float rounded = length < CKM_FAR_CENTER ? (float)length : CKM_PARKED;
        bool looks_parked = length < CKM_FAR_CENTER && rounded == CKM_PARKED;
        finder->panel.lengths[c] = looks_parked ? nextafterf(CKM_PARKED, 0) : rounded;
    }
    place(finder, range);
}

void ckm_finder_load_one(ckm_finder *finder, int64_t center) {
    ckm_projection_forget(finder);
    load_range(finder, (ckm_range){center, center + 1});
    ckm_bound_copies(finder, (ckm_range){center, center + 1});
}

typedef struct {
    ckm_finder *finder;
    const float *shifts;
} loading;

/* A task is CKM_MAX_LANES centres, which share the cache lines of a panel that is kept
 * by column. */
static void load_centers(void *job, int64_t task, int worker) {
    loading *self = job;
    int64_t end = CKM_MIN((task + 1) * CKM_MAX_LANES, self->finder->k);
    (void)worker;
    for (int64_t c = task * CKM_MAX_LANES; c < end; c++) {
        int64_t first = c;
        while (c < end && (!self->shifts || self->shifts[c] > 0)) c++;
        if (c > first) load_range(self->finder, (ckm_range){first, c});
    }
}

void ckm_finder_load(ckm_finder *finder, int64_t k, const float *shifts) {
    if (finder->context->status) return;
    CKM_ASSERT(k <= finder->panel.width);
    loading job = {finder, shifts};
    finder->k = k;
    ckm_projection_forget(finder);
    ckm_parallel(finder->context, ckm_divide_up(k, CKM_MAX_LANES),
                 2 * (double)(k * finder->space->rows.d), load_centers, &job);
    ckm_bound_copies(finder, (ckm_range){0, finder->k});
}

static uint64_t hash_point(const double *point, int64_t d) {
    uint64_t hash = 0, bits;
    for (int64_t j = 0; j < d; j++) {
        memcpy(&bits, point + j, sizeof bits);
        hash += (bits ^ bits >> 32) * (uint64_t)(2 * j + 1) * UINT64_C(0x9e3779b97f4a7c15);
    }
    return ckm_mix(hash);
}

bool ckm_finder_park_twins(ckm_finder *finder) {
    ckm_context *context = finder->context;
    int64_t d = finder->space->rows.d;
    uint64_t n_slots = 4;
    while (n_slots < 2 * (uint64_t)finder->k) n_slots *= 2;
    ckm_block *mark = ckm_mark(context);
    int32_t *slots = CKM_ZEROS(context, int32_t, (int64_t)n_slots); /* a centre plus one, or 0 */
    bool found = false;
    for (int32_t c = 0; c < finder->k; c++) {
        if (c % 256 == 0 && ckm_interrupted(context, 0)) return false;
        const double *center = ckm_finder_center(finder, c);
        uint64_t slot = hash_point(center, d) & (n_slots - 1);
        while (slots[slot] &&
               ckm_compare_points(center, ckm_finder_center(finder, slots[slot] - 1), d))
            slot = (slot + 1) & (n_slots - 1);
        if (!slots[slot]) {
            slots[slot] = c + 1;
            continue;
        }
        finder->panel.lengths[c] = CKM_PARKED;
        place(finder, (ckm_range){c, c + 1});
        found = true;
    }
    ckm_release(context, mark);
    if (found) ckm_bound_copies(finder, (ckm_range){0, finder->k});
    return found;
}

bool ckm_finder_met_non_finite(const ckm_finder *finder) {
    for (int worker = 0; worker < finder->context->n_threads && !finder->context->status; worker++)
        if (finder->tiles[worker].met_non_finite) return true;
    return false;
}
