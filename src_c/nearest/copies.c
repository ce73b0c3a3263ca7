/* Decides whether to filter with integer copies of the rows and centres, and makes those copies.
 *
 * Smaller integers take less arithmetic and memory traffic, but leave more centres in doubt. They
 * lose when rows lie far from the origin beside the gaps between their rivals, so a sample is tried
 * first. Wherever bytes may steer the search, their use does not depend on the CPU. */
#include "nearest/finder.h"

#include "runtime/tuned.h"

/* On AVX2, copies measured no faster below FROM_D. Those made tile by tile, and not kept, need more
 * centres to repay the making. */
enum {
    FROM_D = 20,
    UP_TO_D = 16384,
    FROM_ROWS = 1024,
    UNKEPT_FROM_K = 48,
    UNKEPT_FROM_ENTRIES = 4000
};
enum { PROBES = 32, MOST_RIVALS = 128 };
/* The doubts that int16 copies can afford. */
static const double DOUBTS_PER_ROW = 0.5, DOUBTS_PER_RIVAL = 0.01;

/* ---- The probe. Evenly spaced rows stand in for the centres. ---- */

/* A row in filter space. `error` is what rounding to a step of its largest value takes off. */
typedef struct {
    double length, largest, error;
} extent;

typedef struct {
    double int16_doubts, byte_doubts; /* per row */
    double untrusted; /* the share of the rows whose scores from bytes may be too low to steer by */
    double directions; /* that the rows spread over: one over their mean squared cosine */
    ckm_typical_row typical;
} findings;

static extent measure_extent(const ckm_space *space, const double *point) {
    const ckm_frame *frame = &space->frame;
    double largest = 0;
    for (int64_t j = 0; j < frame->d; j++) {
        double size = fabs((point[j] - frame->origin[j]) * frame->filter_scale[j]);
        largest = size > largest ? size : largest;
    }
    double length = sqrt(ckm_point_distance(space, point, frame->origin)) * frame->filter_unit;
    largest = CKM_MIN(largest, FLT_MAX);
    return (extent){length <= FLT_MAX ? length : FLT_MAX, largest,
                    largest * sqrt((double)frame->d / 12)};
}

static double median_of(ckm_ranked *values, int64_t count) {
    ckm_sort_ranked(values, count);
    return values[count / 2].key;
}

static int64_t count_within(const double *distances, int64_t count, double least, double error) {
    int64_t doubts = 0;
    for (int64_t i = 0; i < count; i++)
        doubts += distances[i] > least && distances[i] < least + 2 * error;
    return doubts;
}

static findings probe(ckm_context *context, const ckm_space *space, int64_t n_rivals) {
    int64_t n = space->rows.n, stride = space->rows.stride;
    double unit = space->frame.filter_unit, distances[MOST_RIVALS], longest = 0, cosines = 0;
    double rival_lengths[MOST_RIVALS];
    ckm_ranked lengths[MOST_RIVALS], errors[MOST_RIVALS], nearest[PROBES];
    findings found = {0};
    ckm_block *mark = ckm_mark(context);
    double *rivals = CKM_NEW(context, double, (n_rivals + 1) * stride);
    if (context->status) return found;
    for (int64_t i = 0; i < n_rivals; i++) {
        ckm_load_row(space, n / n_rivals * i, rivals + i * stride);
        extent own = measure_extent(space, rivals + i * stride);
        lengths[i] = (ckm_ranked){rival_lengths[i] = own.length, i};
        errors[i] = (ckm_ranked){own.error / CKM_CENTER_STEPS, i};
        longest = CKM_MAX(own.length, longest);
    }
    double length = median_of(lengths, n_rivals), error = median_of(errors, n_rivals);
    double per_product = ckm_int16_error(&space->rows, (ckm_copied_centers){0}).per_product;
    double *point = rivals + n_rivals * stride, margin = ckm_tuned("bytes.trust_margin", 3);
    for (int64_t p = 0; p < PROBES; p++) {
        double least = FLT_MAX;
        ckm_load_row(space, n / PROBES * p + 3, point);
        for (int64_t i = 0; i < n_rivals; i++) {
            distances[i] = ckm_point_distance(space, point, rivals + i * stride) * unit * unit;
            least = distances[i] < least ? distances[i] : least;
        }
        extent own = measure_extent(space, point);
        for (int64_t i = 0; i < n_rivals; i++) {
            double other = rival_lengths[i];
            double cosine =
                (own.length * own.length + other * other - distances[i]) / (2 * own.length * other);
            cosines += fabs(cosine) <= 1 ? cosine * cosine : 1;
        }
        double int16_error = per_product * own.length * CKM_MIN(longest, 3 * own.length);
        double byte_error =
            2 * own.error / CKM_ROW_STEPS * CKM_MAX(length, own.length) + 2 * error * sqrt(least);
        found.int16_doubts +=
            (double)count_within(distances, n_rivals, least, int16_error) / PROBES;
        found.byte_doubts += (double)count_within(distances, n_rivals, least, byte_error) / PROBES;
        /* A centre lies amid its rows, and so nearer to them than they are to each other. */
        nearest[p] = (ckm_ranked){sqrt(least / 2), p};
        float step = (float)(own.largest / CKM_ROW_STEPS);
        if (least / 2 < margin * ckm_least_trusted(step)) found.untrusted += 1.0 / PROBES;
    }
    ckm_release(context, mark);
    found.directions = PROBES * (double)n_rivals / CKM_MAX(cosines, 1e-9);
    found.typical = (ckm_typical_row){(float)length, (float)median_of(nearest, PROBES)};
    return found;
}

/* A doubt reads the row and two centres in full, which takes as long as bytes save on some hundreds
 * of centres. They save less where a projection spares most columns, or bounds spare most scans. */
static double affordable_byte_doubts(const ckm_finder *finder, ckm_finder_options options,
                                     findings found) {
    double k = (double)options.capacity, d = (double)finder->space->rows.d;
    double share = CKM_MIN(4 * found.directions / d, 1) / (options.use == CKM_WITH_BOUNDS ? 2 : 1);
    return share * k / ckm_tuned("bytes.centers_per_doubt", 150);
}

static bool bytes_pay(const ckm_finder *finder, ckm_finder_options options, findings found) {
    /* Under limits, the rows that matter all lie on borders, where bytes bound no move. */
    if (options.use == CKM_FOR_PRICES) return false;
    /* A search has few exact scans, but a row whose scores are not trusted is measured twice. */
    if (options.use == CKM_TO_STEER)
        return found.untrusted <= ckm_tuned("bytes.untrusted_share", 0.2);
    /* A projection that is quicker than a full scan in bytes does best with int16 copies. */
    double projected = ckm_guess_projected_share(finder, options.capacity, found.directions);
    if (options.use == CKM_TO_LABEL && projected * ckm_choose_coders()->byte_speed < 1)
        return false;
    return found.byte_doubts <= affordable_byte_doubts(finder, options, found);
}

void ckm_choose_copies(ckm_finder *finder, ckm_finder_options options) {
    const ckm_space *space = finder->space;
    const ckm_rows *rows = &space->rows;
    const ckm_coders *coders = ckm_choose_coders();
    const ckm_coder *int16s =
        coders->int16s.size && ckm_tuned("int16s", 1) ? &coders->int16s : NULL;
    if (!ckm_scores_by_list(rows) || space->frame.by_differences) return;
    if (rows->d < FROM_D || rows->d > UP_TO_D) return;
    if (options.use == CKM_FOR_SINGLE_ROWS) finder->panel.coder = int16s;
    if (options.use == CKM_FOR_SINGLE_ROWS || rows->n < FROM_ROWS) return;
    bool repays = options.capacity >= CKM_MAX(UNKEPT_FROM_K, UNKEPT_FROM_ENTRIES / rows->d);
    if (options.use != CKM_TO_STEER && !options.copy_bytes && !repays) return;
    int64_t n_rivals = CKM_MIN(options.capacity, MOST_RIVALS);
    findings found = probe(finder->context, space, n_rivals);
    finder->typical = found.typical;

    if (bytes_pay(finder, options, found) && ckm_tuned("bytes", 1))
        finder->panel.coder = &coders->bytes;
    else if (found.int16_doubts <= CKM_MAX(DOUBTS_PER_ROW, DOUBTS_PER_RIVAL * (double)n_rivals))
        finder->panel.coder = int16s;
}

/* ---- The centres ---- */

void ckm_open_copies(ckm_context *context, ckm_panel *panel, int64_t capacity) {
    if (!panel->coder) return;
    panel->codes = CKM_ZEROS(context, char, capacity * panel->stride * panel->coder->size);
    panel->units = CKM_ZEROS(context, float, capacity);
    panel->copy_lengths = CKM_ZEROS(context, float, capacity);
    panel->copy_errors = CKM_ZEROS(context, float, capacity);
}

void ckm_copy_center(const ckm_panel *panel, int64_t center, const float *values, float factor,
                     float length) {
    float copied = factor * factor * length;
    ckm_rounding rounding =
        panel->coder->encode(values, panel->stride, true, &copied, ckm_center_codes(panel, center));
    panel->units[center] = rounding.unit * (-2 / factor);
    panel->copy_lengths[center] = length == CKM_PARKED ? length : copied / (factor * factor);
    panel->copy_errors[center] = rounding.error / fabsf(factor);
}

void ckm_bound_copies(ckm_finder *finder, ckm_range fresh) {
    ckm_panel *panel = &finder->panel;
    if (!panel->coder || finder->context->status) return;
    bool are_all = fresh.end - fresh.begin == finder->k;
    ckm_copied_centers centers =
        are_all ? (ckm_copied_centers){.shortest = FLT_MAX} : finder->copied;
    for (int64_t c = fresh.begin; c < fresh.end; c++) {
        /* A stand-in's scores are too high to be bounded from above. */
        if (ckm_has_bytes(finder) && panel->lengths[c] == CKM_PARKED) continue;
        float length =
            sqrtf(CKM_MAX(panel->lengths[c], panel->copy_lengths[c]) + CKM_SHORTEST_COPIED);
        float share = panel->copy_errors[c] / sqrtf(panel->lengths[c] + CKM_SHORTEST_COPIED);
        centers.longest = CKM_MAX(centers.longest, length);
        centers.shortest = CKM_MIN(centers.shortest, length);
        centers.largest_error = CKM_MAX(centers.largest_error, panel->copy_errors[c]);
        centers.largest_share = CKM_MAX(centers.largest_share, share);
    }
    const ckm_rows *rows = &finder->space->rows;
    finder->copied = centers;
    panel->error = ckm_has_bytes(finder) ? ckm_byte_error(rows, centers, finder->typical)
                                         : ckm_int16_error(rows, centers);
}

/* ---- The rows ---- */

static bool keeps_codes(const ckm_finder *finder) {
    const ckm_space *space = finder->space;
    return !(ckm_has_bytes(finder) && ckm_rows_are_bytes(&space->rows) &&
             space->frame.origin_single);
}

static double bytes_per_copy(const ckm_finder *finder) {
    int64_t notes = sizeof(float) + (ckm_has_bytes(finder) ? sizeof(ckm_rounding) : 0);
    int64_t codes = keeps_codes(finder) ? ckm_code_bytes(&finder->panel) : 0;
    return (double)(codes + notes);
}

double ckm_copy_bytes(const ckm_finder *finder) {
    return finder->kept.count ? (double)finder->kept.count * bytes_per_copy(finder) : 0;
}

typedef struct {
    const ckm_finder *finder;
    int64_t n_tasks;
    ckm_kept_copies kept;
} encoding;

static void encode_rows(void *job, int64_t task, int worker) {
    encoding *self = job;
    const ckm_finder *finder = self->finder;
    ckm_range part = ckm_piece(self->kept.count, self->n_tasks, task);
    for (int64_t row = part.begin; row < part.end; row++) {
        void *codes = self->kept.codes ? self->kept.codes + row * ckm_code_bytes(&finder->panel)
                                       : finder->tiles[worker].code_staging;
        ckm_single_row own = ckm_read_row_into(finder, row, finder->tiles[worker].staging, codes);
        self->kept.lengths[row] = own.length;
        if (self->kept.roundings) self->kept.roundings[row] = own.rounding;
    }
}

void ckm_keep_copies(ckm_finder *finder, ckm_finder_options options) {
    ckm_context *context = finder->context;
    const ckm_rows *rows = &finder->space->rows;
    int64_t count = (int64_t)CKM_MIN(options.copy_bytes / bytes_per_copy(finder), (double)rows->n);
    if (!count || (count < rows->n && !options.copies_in_part)) return;
    double work = ckm_pass_work(rows, 0);
    encoding job = {finder, ckm_task_count(context, count, work), {.count = count}};
    if (keeps_codes(finder))
        job.kept.codes = CKM_NEW(context, char, count * ckm_code_bytes(&finder->panel));
    job.kept.lengths = CKM_NEW(context, float, count);
    if (ckm_has_bytes(finder)) job.kept.roundings = CKM_NEW(context, ckm_rounding, count);
    ckm_parallel(context, job.n_tasks, work, encode_rows, &job);
    if (!context->status) finder->kept = job.kept;
}
