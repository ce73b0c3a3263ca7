/* Each column's best centre for a cluster's rows: their mean, median or mode, from the cells
 * present. */
#include "mixed/median.h"
#include "mixed/mixed.h"

enum { COLUMNS_AT_ONCE = 8, AHEAD = 8 };

typedef struct {
    const ckm_rows *rows;
    const uint8_t *wanted;
    int64_t k;
    double *centers;
    int32_t *starts, *roster;
    double *gathered; /* for medians: room for COLUMNS_AT_ONCE values and weights per row */
    double *scratch;  /* per worker: four lines of numbers, and a weight for each category, which
                         stay 0 */
    int64_t scratch_size, n_tasks;
} updating;

typedef struct {
    const ckm_table *table;
    const ckm_rows *weighed; /* the table's own rows */
    const int32_t *rows;
    int64_t count;
} cluster;

/* NaN for the centre of all rows, which has nothing to fall back on. */
static double fallback(const ckm_table *table, int64_t column) {
    return table->overall ? table->overall[column] : NAN;
}

/* Sums are taken about a member's cell, so that an offset costs no digits. */
static void find_means(cluster own, double *scratch, double *center) {
    const ckm_rows *rows = &own.table->numbers;
    int64_t d = own.table->d, unanchored = d;
    double *values = scratch, *sums = values + d, *weights = sums + d, *anchor = weights + d;
    const double *scale = own.table->scale;
    ckm_clear(sums, 2 * d);
    for (int64_t j = 0; j < d; j++) anchor[j] = NAN;
    for (int64_t i = 0; i < own.count; i++) {
        double weight = ckm_weight(own.weighed, own.rows[i]);
        if (i + AHEAD < own.count) rows->layout->prefetch(rows, own.rows[i + AHEAD]);
        if (weight == 0) continue;
        rows->layout->load(rows, own.rows[i], values);
        for (int64_t j = 0; unanchored && j < d; j++) {
            if (!isnan(anchor[j]) || isnan(values[j])) continue;
            anchor[j] = values[j];
            unanchored--;
        }
        rows->kernels->add_present(values, anchor, scale, d, weight, sums, weights);
    }
    for (int64_t j = 0; j < d; j++)
        center[j] =
            weights[j] > 0 ? anchor[j] + sums[j] / weights[j] / scale[j] : fallback(own.table, j);
}

static void find_medians(cluster own, double *gathered, double *center) {
    const ckm_rows *rows = &own.table->numbers;
    for (int64_t first = 0; first < own.table->d; first += COLUMNS_AT_ONCE) {
        int64_t width = CKM_MIN(COLUMNS_AT_ONCE, own.table->d - first),
                counts[COLUMNS_AT_ONCE] = {0};
        double *weights = own.weighed->weights ? gathered + width * own.count : NULL;
        for (int64_t i = 0; i < own.count; i++) {
            double weight = ckm_weight(own.weighed, own.rows[i]);
            if (i + AHEAD < own.count) rows->layout->prefetch(rows, own.rows[i + AHEAD]);
            ckm_entries cells = rows->layout->entries(rows, own.rows[i]);
            for (int64_t j = 0; weight > 0 && j < width; j++) {
                double value = ckm_entry(rows, cells, first + j);
                gathered[j * own.count + counts[j]] = value;
                if (weights) weights[j * own.count + counts[j]] = weight;
                counts[j] += value == value;
            }
        }
        for (int64_t j = 0; j < width; j++)
            center[first + j] = counts[j] ? ckm_median(gathered + j * own.count,
                                                       weights ? weights + j * own.count : NULL,
                                                       counts[j], center[first + j])
                                          : fallback(own.table, first + j);
    }
}

CKM_INLINE void weigh_categories(cluster own, int size, double *weights) {
    const ckm_table *table = own.table;
    for (int64_t i = 0; i < own.count; i++) {
        double weight = ckm_weight(own.weighed, own.rows[i]);
        const void *codes = ckm_codes_of(table, own.rows[i]);
        if (i + AHEAD < own.count) CKM_PREFETCH(ckm_codes_of(table, own.rows[i + AHEAD]));
        for (int64_t j = 0, m = table->m; j < m; j++)
            weights[table->first_slots[j] + ckm_read_code(codes, size, j)] += weight;
    }
}

/* The i-th code that may have weight: each of the column's, or each row's if the rows are fewer. */
static uint32_t code_to_try(cluster own, int64_t column, bool by_row, int64_t i) {
    return by_row
               ? ckm_read_code(ckm_codes_of(own.table, own.rows[i]), own.table->code_size, column)
               : (uint32_t)i;
}

static void find_modes(cluster own, double *all_weights, double *modes) {
    const ckm_table *table = own.table;
    if (table->code_size == 1)
        weigh_categories(own, 1, all_weights);
    else
        weigh_categories(own, table->code_size, all_weights);
    for (int64_t j = 0; j < table->m; j++) {
        double *weights = all_weights + table->first_slots[j], most = 0, mode = INFINITY;
        int64_t n_codes = table->first_slots[j + 1] - table->first_slots[j],
                count = CKM_MIN(n_codes, own.count);
        bool by_row = own.count < n_codes;
        weights[0] = 0;
        for (int64_t i = 0; i < count; i++)
            most = CKM_MAX(most, weights[code_to_try(own, j, by_row, i)]);
        for (int64_t i = 0; i < count; i++) {
            uint32_t code = code_to_try(own, j, by_row, i);
            if (weights[code] >= most * (1 - CKM_SAME_WEIGHT) && code < mode) mode = code;
            weights[code] = 0;
        }
        modes[j] = most > 0 ? mode : fallback(table, table->d + j);
    }
}

static int64_t gathered_per_row(const ckm_rows *rows) {
    return CKM_MIN(ckm_table_of(rows)->d, COLUMNS_AT_ONCE) * (rows->weights ? 2 : 1);
}

static void update_clusters(void *job, int64_t task, int worker) {
    updating *self = job;
    const ckm_table *table = ckm_table_of(self->rows);
    double *scratch = self->scratch + worker * self->scratch_size;
    ckm_range part = ckm_piece(self->k, self->n_tasks, task);
    for (int64_t c = part.begin; c < part.end; c++) {
        if (!self->wanted[c]) continue;
        int64_t first = self->starts[c];
        cluster own = {table, self->rows, self->roster + first, self->starts[c + 1] - first};
        double *center = self->centers + c * self->rows->stride;
        if (table->absolute)
            find_medians(own, self->gathered + first * gathered_per_row(self->rows), center);
        else if (table->d)
            find_means(own, scratch, center);
        for (int64_t j = 0; table->numbers.single && j < table->d; j++)
            center[j] = (float)center[j];
        if (table->m) find_modes(own, scratch + 4 * table->d, center + table->d);
    }
}

double ckm_find_centers(ckm_context *context, const ckm_rows *rows, const int32_t *labels,
                        const uint8_t *wanted, int64_t k, double *centers) {
    const ckm_table *table = ckm_table_of(rows);
    if (context->status) return 0;
    ckm_block *mark = ckm_mark(context);
    updating self = {.rows = rows, .wanted = wanted, .k = k, .centers = centers};
    self.scratch_size = ckm_round_up(4 * table->d + table->first_slots[table->m], 8);
    self.starts = CKM_NEW(context, int32_t, k + 1);
    self.roster = CKM_NEW(context, int32_t, rows->n);
    self.scratch = CKM_ZEROS(context, double, context->n_threads * self.scratch_size);
    if (table->absolute)
        self.gathered = CKM_NEW(context, double, rows->n * gathered_per_row(rows));
    if (context->status) return 0;
    ckm_sort_by_label(labels, rows->n, k, self.starts, self.roster);
    double n_read = 0;
    for (int64_t c = 0; c < k; c++) n_read += wanted[c] ? self.starts[c + 1] - self.starts[c] : 0;
    double work =
        n_read * (20 + (double)table->d * (table->absolute ? 20 : 3) + 3 * (double)table->m);
    self.n_tasks = ckm_task_count(context, k, work);
    ckm_parallel(context, self.n_tasks, work, update_clusters, &self);
    ckm_release(context, mark);
    return work + (double)self.scratch_size;
}
