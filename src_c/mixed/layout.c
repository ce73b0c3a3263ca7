/* A table as rows: what one of them costs at a centre, and what it is as a centre. */
#include "mixed/mixed.h"

static double cell(const ckm_rows *rows, int64_t row, int64_t column) {
    const ckm_table *table = ckm_table_of(rows);
    if (column >= table->d) {
        uint32_t code =
            ckm_read_code(ckm_codes_of(table, row), table->code_size, column - table->d);
        return code ? (double)code : INFINITY;
    }
    const ckm_rows *numbers = &table->numbers;
    double value = ckm_entry(numbers, numbers->layout->entries(numbers, row), column);
    return isnan(value) ? INFINITY : value;
}

/* A missing cell takes its value from the centre of all rows. */
static void load(const ckm_rows *rows, int64_t row, double *point) {
    for (int64_t j = 0; j < rows->d; j++) {
        double value = cell(rows, row, j);
        point[j] = isinf(value) ? ckm_table_of(rows)->overall[j] : value;
    }
}

static ckm_entries entries(const ckm_rows *rows, int64_t row) {
    (void)row;
    return (ckm_entries){.count = rows->d};
}

static void prefetch(const ckm_rows *rows, int64_t row) {
    const ckm_table *table = ckm_table_of(rows);
    if (table->d) table->numbers.layout->prefetch(&table->numbers, row);
    if (table->m) CKM_PREFETCH(ckm_codes_of(table, row));
}

static void gather(ckm_context *context, const ckm_rows *rows, const int64_t *picks, int64_t count,
                   ckm_storage *copy) {
    const ckm_table *table = ckm_table_of(rows);
    size_t bytes = (size_t)(table->m * table->code_size);
    ckm_table *subset = CKM_NEW(context, ckm_table, 1);
    char *codes = ckm_alloc(context, count, bytes);
    if (context->status) return;
    *subset = *table;
    subset->numbers = ckm_rows_subset(context, &table->numbers, picks, count, NULL);
    for (int64_t i = 0; bytes && i < count; i++)
        memcpy(codes + (size_t)i * bytes, ckm_codes_of(table, picks[i]), bytes);
    subset->codes = codes;
    copy->values = subset;
}

static void annotate(const ckm_frame *frame, double *point) {
    (void)frame;
    (void)point;
}

static inline double loss_of(const ckm_table *table, int64_t column, double a, double b) {
    double difference = (a - b) * table->scale[column];
    return table->absolute ? fabs(difference) : difference * difference;
}

/* It adds in the order of the kernels, and so has their bits. */
static double distance(const ckm_rows *rows, const ckm_frame *frame, int64_t row,
                       const double *point) {
    const ckm_table *table = ckm_table_of(rows);
    const ckm_rows *numbers = &table->numbers;
    ckm_entries cells = numbers->layout->entries(numbers, row);
    double cost = 0;
    int32_t mismatches = 0;
    (void)frame;
    for (int64_t j = 0; j < table->d; j++) {
        double value = ckm_entry(numbers, cells, j);
        cost += value == value ? loss_of(table, j, value, point[j]) : 0;
    }
    if (!table->m) return cost;
    const void *codes = ckm_codes_of(table, row);
    for (int64_t j = 0; j < table->m; j++) {
        uint32_t code = ckm_read_code(codes, table->code_size, j);
        mismatches += (code != 0) & (code != point[table->d + j]);
    }
    return cost + table->gamma * mismatches;
}

static double point_distance(const ckm_rows *rows, const double *a, const double *b) {
    const ckm_table *table = ckm_table_of(rows);
    double cost = 0;
    for (int64_t j = 0; j < table->d; j++) cost += loss_of(table, j, a[j], b[j]);
    for (int64_t j = table->d; j < rows->d; j++) cost += a[j] != b[j] ? table->gamma : 0;
    return cost;
}

static void own_distances(const ckm_rows *rows, const ckm_frame *frame, const ckm_tile *tile,
                          const double *points, double *out) {
    for (int lane = 0; lane < tile->count; lane++) {
        int64_t label = tile->labels[lane];
        out[lane] = tile->is_measured
                        ? tile->exact[label * rows->kernels->tile_rows + lane]
                        : distance(rows, frame, tile->rows[lane], points + label * rows->stride);
    }
}

/* The kernels read a centre's codes as integers, and its numbers where they are. */
static void place(const ckm_rows *rows, const double *points, ckm_range range, ckm_panel *panel) {
    const ckm_table *table = ckm_table_of(rows);
    for (int64_t c = range.begin; c < range.end; c++)
        for (int64_t j = 0; j < table->m; j++)
            panel->modes[c * table->m + j] = (uint32_t)points[c * rows->stride + table->d + j];
}

static void transpose_codes(const ckm_table *table, const ckm_tile *tile, uint32_t *out) {
    int64_t lanes = table->numbers.kernels->tile_rows, m = table->m;
    int size = table->code_size;
    for (int lane = 0; lane < tile->count; lane++) {
        const void *codes = ckm_codes_of(table, tile->rows[lane]);
        uint8_t *bytes = (uint8_t *)out + lane;
        for (int64_t j = 0; size == 1 && j < m; j++) bytes[j * lanes] = ((const uint8_t *)codes)[j];
        for (int64_t j = 0; size > 1 && j < m; j++)
            out[j * lanes + lane] = ckm_read_code(codes, size, j);
    }
}

static void measure(const ckm_rows *rows, const ckm_panel *panel, const double *points,
                    int64_t count, ckm_tile *tile) {
    const ckm_table *table = ckm_table_of(rows);
    const ckm_kernels *kernels = rows->kernels;
    int64_t size = table->d * kernels->tile_rows;
    double *values = tile->exact_columns, *scales = values + size;
    uint32_t *codes = (uint32_t *)(scales + size);
    if (table->d) {
        ckm_rows_transpose(&table->numbers, tile, values);
        kernels->sum_losses(values, scales, table->scale, table->d, points, count, rows->stride,
                            table->absolute, tile->exact);
    } else {
        ckm_clear(tile->exact, count * kernels->tile_rows);
    }
    if (!table->m) return;
    transpose_codes(table, tile, codes);
    kernels->add_mismatches(codes, table->code_size == 1, table->m, panel->modes, count,
                            table->gamma, tile->exact);
}

static double pass_work(const ckm_rows *rows, int64_t k) {
    const ckm_table *table = ckm_table_of(rows);
    double per_center = 0.5 + (double)table->d / 3 + (double)table->m / 16;
    return (double)rows->n * (40 + 3 * (double)rows->d + (double)k * per_center);
}

/* A sum of absolute differences or a count of mismatches is a distance already. With squares in it,
 * the distance is the root. */
static void direct(const ckm_rows *rows, const double *columns, const double *others, int64_t count,
                   double *out) {
    const ckm_table *table = ckm_table_of(rows);
    for (int64_t i = 0; i < count; i++, out += CKM_DIRECT_ROWS) {
        double costs[CKM_DIRECT_ROWS] = {0};
        for (int64_t j = 0; j < rows->d; j++) {
            const double *cells = columns + j * CKM_DIRECT_ROWS, other = others[i * rows->d + j];
            if (isinf(other)) continue;
            double scale = j < table->d ? table->scale[j] : 1, gamma = table->gamma;
            for (int lane = 0; lane < CKM_DIRECT_ROWS; lane++) {
                double cell = cells[lane] <= DBL_MAX ? cells[lane] : other;
                double size = fabs(cell - other) * scale;
                costs[lane] += j >= table->d     ? CKM_MIN(size, 1) * gamma
                               : table->absolute ? size
                                                 : size * size;
            }
        }
        for (int lane = 0; lane < CKM_DIRECT_ROWS; lane++)
            out[lane] = table->absolute || !table->d ? costs[lane] : sqrt(costs[lane]);
    }
}

static const ckm_exact_costs costs = {
    .cell = cell,
    .point_distance = point_distance,
    .place = place,
    .measure = measure,
    .direct = direct,
    .pass_work = pass_work,
};

static const ckm_layout of_tables = {
    .entries = entries,
    .prefetch = prefetch,
    .load = load,
    .gather = gather,
    .annotate = annotate,
    .distance = distance,
    .own_distances = own_distances,
    .unfiltered = &costs,
};

ckm_rows ckm_rows_of_table(const ckm_table *table) {
    ckm_rows rows = table->numbers;
    rows.layout = &of_tables;
    rows.storage = (ckm_storage){.values = table, .type = CKM_FLOAT64, .n = rows.n};
    rows.d = rows.stride = rows.callers_d = rows.most_entries = table->d + table->m;
    rows.entries = (double)rows.d;
    /* Its centres are neither normalised nor rounded by others. */
    rows.metric = CKM_METRIC_EUCLIDEAN;
    rows.single = false;
    return rows;
}
