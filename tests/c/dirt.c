#include "dirt.h"

static double uniform(dirt *self) {
    self->state = self->state * 6364136223846793005u + 1442695040888963407u;
    return (double)(self->state >> 11) * 0x1p-53;
}

int64_t pick(dirt *self, int64_t limit) { return (int64_t)(uniform(self) * (double)limit); }

void *dirt_memory(dirt *self, int64_t count, size_t size) {
    void **slot = self->owned;
    while (*slot) slot++;
    *slot = calloc((size_t)(count > 0 ? count : 1), size);
    if (!*slot) exit(2);
    return *slot;
}

void free_dirt(dirt *self) {
    for (void **slot = self->owned; *slot; slot++) free(*slot);
}

/* A power of two: usually modest, sometimes anywhere in the range of the type. */
static double any_scale(dirt *self, int top) {
    int reach = pick(self, 3) ? 40 : top;
    return ldexp(1, (int)pick(self, 2 * reach) - reach);
}

static void fill_blobs(dirt *self) {
    int64_t d = self->d, n_blobs = 1 + pick(self, 9);
    double spread = pick(self, 2) ? 8 : 1;
    for (int64_t row = 0; row < self->n; row++) {
        dirt blob = {.state = (uint64_t)pick(self, n_blobs) * 0x9e3779b97f4a7c15u};
        for (int64_t j = 0; j < d; j++)
            self->values[row * d + j] = spread * uniform(&blob) + uniform(self) - 1;
    }
}

enum {
    NO_DATA,
    OUTLIER,
    FAR_GROUP,
    OFFSET,
    COLUMN_SCALE,
    ROW_SCALES,
    WHOLE_SCALE,
    DUPLICATES,
    LATTICE,
    ZEROS,
    CURVE,
    N_KINDS
};

static void soil(dirt *self, double largest) {
    int kind = (int)pick(self, N_KINDS);
    int64_t d = self->d, column = pick(self, d), cell = pick(self, self->n * d);
    int64_t period = 2 + pick(self, 2 * self->k);
    double scale = any_scale(self, ilogb(largest));
    const double no_data[] = {-9999, 1e30, -FLT_MAX, largest, -largest};
    double marker = no_data[pick(self, 5)];
    for (int64_t row = 0; row < self->n; row++) {
        double own_scale = kind == ROW_SCALES ? any_scale(self, ilogb(largest) / 2) : 1;
        for (int64_t j = 0; j < d; j++) {
            double *value = &self->values[row * d + j];
            switch (kind) {
            case NO_DATA: *value = pick(self, 20) ? *value : marker; break;
            case OUTLIER: *value = row * d + j == cell ? marker : *value; break;
            case FAR_GROUP: *value += (double)(row % 3) * scale; break;
            case OFFSET: *value += j == column ? scale : 0; break;
            case COLUMN_SCALE: *value *= j == column ? scale : 1; break;
            case ROW_SCALES: *value *= own_scale; break;
            case WHOLE_SCALE: *value *= scale; break;
            case DUPLICATES: *value = self->values[row % period * d + j]; break;
            case LATTICE: *value = rint(*value); break;
            case ZEROS: *value = pick(self, 4) ? 0 : *value; break;
            default: *value = j ? (double)row * (double)row : (double)row;
            }
            *value = fmax(-largest, fmin(*value, largest));
        }
    }
}

static void add_weights(dirt *self) {
    double *weights = dirt_memory(self, self->n, sizeof(double));
    int64_t kind = pick(self, 4);
    double scale = kind == 3 ? any_scale(self, 300) : 1;
    for (int64_t row = 0; row < self->n; row++) {
        weights[row] = kind == 0 ? (double)pick(self, 3) : uniform(self) * scale;
        if (kind == 1) weights[row] = ldexp(1, (int)pick(self, 80) - 40);
    }
    weights[pick(self, self->n)] = scale;
    self->X.weights = weights;
}

/* Stores a value in the table's type, and returns what that holds. */
static double store(const dirt *self, void *values, int64_t at, double value) {
    if (self->X.type == CKM_FLOAT32) return ((float *)values)[at] = (float)value;
    return ((double *)values)[at] = value;
}

static void store_dense(dirt *self) {
    void *stored = dirt_memory(self, self->n * self->d, self->X.type == CKM_FLOAT32 ? 4 : 8);
    for (int64_t at = 0; at < self->n * self->d; at++)
        self->values[at] = store(self, stored, at, self->values[at]);
    self->X.values = stored;
}

static void store_sparse(dirt *self) {
    void *stored = dirt_memory(self, self->n * self->d, sizeof(double));
    int64_t *starts = dirt_memory(self, self->n + 1, sizeof(int64_t)), count = 0;
    int32_t *columns = dirt_memory(self, self->n * self->d, sizeof(int32_t));
    for (int64_t row = 0; row < self->n; row++) {
        for (int32_t j = 0; j < self->d; j++) {
            double *value = &self->values[row * self->d + j];
            if (*value == 0) continue;
            *value = store(self, stored, count, *value);
            columns[count++] = j;
        }
        starts[row + 1] = count;
    }
    self->X.values = stored;
    self->X.row_starts = starts;
    self->X.columns = columns;
}

static void find_points(dirt *self) {
    int64_t d = self->d;
    self->points = dirt_memory(self, self->n * d, sizeof(truth));
    for (int64_t row = 0; row < self->n; row++) {
        truth *point = self->points + row * d, mean = 0, squares = 0;
        for (int64_t j = 0; j < d; j++) point[j] = self->values[row * d + j];
        if (self->X.metric != CKM_METRIC_COSINE && self->X.metric != CKM_METRIC_CORRELATION)
            continue;
        for (int64_t j = 0; self->X.metric == CKM_METRIC_CORRELATION && j < d; j++)
            mean += (point[j] - point[0]) / d;
        truth first = self->X.metric == CKM_METRIC_CORRELATION ? point[0] : 0;
        for (int64_t j = 0; j < d; j++) {
            point[j] = point[j] - first - mean;
            squares += point[j] * point[j];
        }
        for (int64_t j = 0; squares > 0 && j < d; j++) point[j] /= sqrtl(squares);
    }
}

dirt make_dirt(uint64_t seed, int64_t scale) {
    /* n, d and k that reach every kernel and search. */
    static const int64_t shapes[][3] = {{12, 1, 4},     {300, 1, 9},    {8, 2, 8},     {60, 3, 7},
                                        {400, 2, 40},   {400, 12, 40},  {90, 5, 3},    {250, 4, 30},
                                        {1100, 21, 50}, {150, 224, 64}, {70, 300, 5},  {40, 7, 20},
                                        {1010, 2, 30},  {1010, 3, 12},  {1030, 115, 4}};
    dirt self = {.state = seed * 0x9e3779b97f4a7c15u + 1};
    uniform(&self);
    const int64_t *shape = shapes[pick(&self, sizeof shapes / sizeof *shapes)];
    /* And now and then the near lists, the groups and cells, and each level of samples. */
    static const int64_t large[][3] = {{1400, 3, 270},  {1300, 32, 256}, {1030, 120, 120},
                                       {4400, 2, 1030}, {14000, 2, 5},   {60000, 3, 4}};
    if (seed % 32 == 7) shape = large[pick(&self, sizeof large / sizeof *large)];
    self.n = (shape[0] + pick(&self, 9)) * scale;
    self.d = shape[1];
    self.k = pick(&self, 4) ? shape[2] : 1 + pick(&self, shape[2]);
    self.values = dirt_memory(&self, self.n * self.d, sizeof(double));
    self.X = ckm_doubles(NULL, self.n, self.d);
    self.X.type = (int32_t)pick(&self, 2);
    bool sparse = pick(&self, 4) == 0;
    if (self.d > 2 && pick(&self, 4) == 0) self.X.metric = sparse ? 1 : 1 + (int32_t)pick(&self, 2);

    fill_blobs(&self);
    for (int64_t left = pick(&self, 4); left > 0; left--)
        soil(&self, self.X.type == CKM_FLOAT64 ? DBL_MAX : FLT_MAX);
    self.X.omit_nan = pick(&self, 8) == 0;
    for (int i = 0; self.X.omit_nan && i < 3; i++) self.values[pick(&self, self.n * self.d)] = NAN;
    if (pick(&self, 3) == 0) add_weights(&self);
    if (!sparse && !self.X.metric && pick(&self, 8) == 0) {
        double *divisors = dirt_memory(&self, self.d, sizeof(double));
        for (int64_t j = 0; j < self.d; j++) divisors[j] = ldexp(3, (int)pick(&self, 40) - 20);
        self.X.column_scale = divisors;
    }
    if (sparse)
        store_sparse(&self);
    else
        store_dense(&self);
    find_points(&self);
    return self;
}

bool has_nan(const dirt *self, int64_t row) {
    for (int64_t j = 0; self->X.omit_nan && j < self->d; j++)
        if (isnan(self->values[row * self->d + j])) return true;
    return false;
}

double weight_of(const dirt *self, int64_t row) {
    if (has_nan(self, row)) return 0;
    return self->X.weights ? self->X.weights[row] : 1;
}

static truth scaled_square(const dirt *self, int64_t j, truth difference) {
    if (self->X.column_scale) difference /= self->X.column_scale[j];
    return difference * difference;
}

truth true_distance(const dirt *self, int64_t row, const double *center) {
    truth sum = 0;
    for (int64_t j = 0; j < self->d; j++)
        sum += scaled_square(self, j, self->points[row * self->d + j] - center[j]);
    return sum;
}

truth true_gap(const dirt *self, int64_t a, int64_t b) {
    truth sum = 0;
    for (int64_t j = 0; j < self->d; j++)
        sum +=
            scaled_square(self, j, self->points[a * self->d + j] - self->points[b * self->d + j]);
    return sum;
}
