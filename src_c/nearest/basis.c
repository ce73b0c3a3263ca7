/* Orthogonal iteration, on some of the centres and from some of them as its start. Each centre
 * counts at unit length, so that one far centre cannot take the basis for itself. */
#include "nearest/basis.h"

/* On text embeddings and Fashion-MNIST, more of either left hardly fewer centres in doubt. */
enum { MOST_CENTERS = 1024, ITERATIONS = 2 };
enum { PAIRED_CENTERS = 48 };
/* A direction of which less than this is new depends on the others, and is left at zero. */
static const float LEAST_NEW = 1e-5f;

typedef struct {
    ckm_context *context;
    const ckm_kernels *kernels;
    ckm_panel by_center, by_column; /* the same values, transposed */
    ckm_panel *basis;
    int64_t n_centers, count; /* the second of directions */
    int32_t *ids;             /* 0, 1, 2, ... */
    float *columns;           /* per worker: two tiles' */
} fitting;

static float *vector_of(const ckm_panel *panel, int64_t number) {
    return panel->values + number * panel->stride;
}

/* The products of a vector with the first `count` of a panel whose lengths are zero. */
static void multiply(const fitting *self, const ckm_panel *panel, const float *vector,
                     int64_t count, float *products) {
    self->kernels->score_row(panel, vector, 0, self->ids, count, products);
}

static ckm_panel open_panel(ckm_context *context, int64_t count, int64_t d) {
    ckm_panel panel = {.d = d, .stride = ckm_round_up(d, CKM_FILTER_PADDING)};
    panel.values = CKM_ZEROS(context, float, count * panel.stride);
    panel.lengths = CKM_ZEROS(context, float, count);
    return panel;
}

/* Takes evenly spaced centres. Parked ones stay zero. */
static fitting take_centers(const ckm_finder *finder, int64_t most) {
    ckm_context *context = finder->context;
    const ckm_panel *panel = &finder->panel;
    fitting self = {
        .context = context, .kernels = finder->kernels, .n_centers = CKM_MIN(finder->k, most)};
    int64_t n_ids = CKM_MAX(self.n_centers, panel->d);
    self.by_center = open_panel(context, self.n_centers, panel->d);
    self.ids = CKM_NEW(context, int32_t, n_ids);
    if (context->status) return self;
    for (int32_t i = 0; i < n_ids; i++) self.ids[i] = i;
    for (int64_t i = 0; i < self.n_centers; i++) {
        int64_t c = i * finder->k / self.n_centers;
        if (!(panel->lengths[c] > CKM_SCORE_FLOOR && panel->lengths[c] < CKM_FAR_ROW)) continue;
        float scale = 0.5f / sqrtf(panel->lengths[c]), *own = vector_of(&self.by_center, i);
        for (int64_t j = 0; j < panel->d; j++) own[j] = scale * vector_of(panel, c)[j];
    }
    return self;
}

/* That ratio is one over the mean squared cosine between two centres. */
double ckm_count_directions(const ckm_finder *finder) {
    ckm_block *mark = ckm_mark(finder->context);
    fitting self = take_centers(finder, PAIRED_CENTERS);
    float cosines[PAIRED_CENTERS];
    double squares = 0, pairs = 0;
    for (int64_t a = 1; a < self.n_centers && !finder->context->status; a++) {
        multiply(&self, &self.by_center, vector_of(&self.by_center, a), a, cosines);
        for (int64_t b = 0; b < a; b++) squares += cosines[b] * cosines[b];
        pairs += (double)a;
    }
    ckm_release(finder->context, mark);
    return squares > 0 ? pairs / squares : INFINITY;
}

/* Multiplies a tile of directions by the centres' matrix of second moments. With all lengths zero a
 * score is a product, and one panel's scores are laid out as the columns for the next. */
static void stretch(void *job, int64_t task, int worker) {
    const fitting *self = job;
    int64_t d = self->basis->d, lanes = self->kernels->tile_rows, first = task * lanes;
    int64_t filled = CKM_MIN(lanes, self->count - first);
    float *directions = self->columns + worker * (d + self->n_centers) * lanes;
    float *along = directions + d * lanes;
    for (int64_t lane = 0; lane < lanes; lane++) {
        const float *own = vector_of(self->basis, first + CKM_MIN(lane, filled - 1));
        for (int64_t j = 0; j < d; j++) directions[j * lanes + lane] = own[j];
    }
    self->kernels->score(&self->by_center, NULL, self->n_centers,
                         &(ckm_tile){.columns = directions, .scores = along});
    self->kernels->score(&self->by_column, NULL, d,
                         &(ckm_tile){.columns = along, .scores = directions});
    for (int64_t lane = 0; lane < filled; lane++) {
        float *own = vector_of(self->basis, first + lane);
        for (int64_t j = 0; j < d; j++) own[j] = directions[j * lanes + lane];
    }
}

static float length_of(const fitting *self, const float *vector) {
    return (float)sqrt(self->kernels->sum_squares(vector, true, self->basis->d));
}

/* Takes these multiples of the first `count` directions off a vector, a few columns at a time, so
 * that their sums stay in registers. */
static void take_off(const ckm_panel *basis, const float *parts, int64_t count, float *vector) {
    for (int64_t first = 0; first < basis->stride; first += CKM_FILTER_PADDING) {
        float sums[CKM_FILTER_PADDING] = {0};
        for (int64_t i = 0; i < count; i++)
            for (int j = 0; j < CKM_FILTER_PADDING; j++)
                sums[j] += parts[i] * vector_of(basis, i)[first + j];
        for (int j = 0; j < CKM_FILTER_PADDING; j++) vector[first + j] -= sums[j];
    }
}

/* Classical Gram-Schmidt. A second round restores what rounding cost the first. */
static void orthonormalize(const fitting *self, int rounds, float *products) {
    int64_t d = self->basis->d;
    for (int64_t i = 0; i < self->count; i++) {
        float *direction = vector_of(self->basis, i), before = length_of(self, direction);
        for (int round = 0; round < rounds; round++) {
            multiply(self, self->basis, direction, i, products);
            take_off(self->basis, products, i, direction);
        }
        float after = length_of(self, direction);
        float scale = after > LEAST_NEW * before && after > FLT_EPSILON ? 1 / after : 0;
        for (int64_t j = 0; j < d; j++) direction[j] *= scale;
    }
}

/* Makes the basis what its integer copy stands for. */
static void round_to_copy(ckm_panel *basis, int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        float *direction = vector_of(basis, i), length = 1;
        void *codes = ckm_center_codes(basis, i);
        basis->units[i] = basis->coder->encode(direction, basis->stride, true, &length, codes).unit;
        for (int64_t j = 0; j < basis->d; j++) {
            int steps = basis->coder->size == 1 ? ((const int8_t *)codes)[j] - CKM_CENTER_ZERO
                                                : ((const int16_t *)codes)[j];
            direction[j] = basis->units[i] * (float)steps;
        }
    }
}

/* At least the largest eigenvalue of G = BB', for the basis B as it is stored. With E = G - I, that
 * is at most 1 plus the root of the largest of E^2, which Gershgorin's circles bound. Rounding
 * gives the entries of E random signs, so the circles of E itself would be several times too wide.
 */
static double bound_stretch(const fitting *self, float *products) {
    int64_t count = self->count;
    ckm_panel *basis = self->basis, errors = open_panel(self->context, count, count);
    double widest = 0;
    if (self->context->status) return 1;
    for (int64_t i = 0; i < count; i++) {
        float *own = vector_of(&errors, i);
        multiply(self, basis, vector_of(basis, i), i + 1, own);
        own[i] -= own[i] > 0; /* a direction that was left at zero stretches nothing */
        for (int64_t other = 0; other < i; other++) vector_of(&errors, other)[i] = own[other];
    }
    for (int64_t i = 0; i < count; i++) {
        double circle = 0;
        multiply(self, &errors, vector_of(&errors, i), count, products);
        for (int64_t other = 0; other < count; other++) circle += fabsf(products[other]);
        widest = CKM_MAX(widest, circle);
    }
    /* Each product was rounded in four lanes or more, and so is each value of the basis. */
    double rounding = (double)count * ((double)basis->d / 4 + 16) * 0x1p-24;
    return (1 + sqrt(widest * (1 + rounding))) * (1 + rounding);
}

/* Shrinks the basis until it lengthens no vector, whatever the iteration has left. */
static void make_contraction(const fitting *self, float *products) {
    int64_t count = self->count;
    ckm_panel *basis = self->basis;
    if (basis->coder) round_to_copy(basis, count);
    float shrink = (float)(1 / sqrt(bound_stretch(self, products))) * CKM_ROUND_DOWN;
    for (int64_t at = 0; at < count * basis->stride; at++) basis->values[at] *= shrink;
    for (int64_t i = 0; basis->coder && i < count; i++) basis->units[i] *= shrink;
}

void ckm_fit_basis(const ckm_finder *finder, int64_t count, ckm_panel *basis) {
    ckm_context *context = finder->context;
    ckm_block *mark = ckm_mark(context);
    fitting self = take_centers(finder, CKM_MAX(MOST_CENTERS, 2 * count));
    CKM_ASSERT(count <= self.n_centers);
    self.basis = basis;
    self.by_column = open_panel(context, basis->d, self.n_centers);
    self.count = count;
    int64_t lanes = self.kernels->tile_rows;
    self.columns =
        CKM_NEW(context, float, context->n_threads * (basis->d + self.n_centers) * lanes);
    float *products = CKM_NEW(context, float, count);
    if (context->status) return;
    for (int64_t first = 0; first < self.n_centers; first += CKM_MAX_LANES)
        for (int64_t j = 0; j < basis->d; j++)
            for (int64_t i = first; i < CKM_MIN(first + CKM_MAX_LANES, self.n_centers); i++)
                vector_of(&self.by_column, j)[i] = vector_of(&self.by_center, i)[j];
    for (int64_t i = 0; i < count; i++)
        memcpy(vector_of(basis, i), vector_of(&self.by_center, i * self.n_centers / count),
               (size_t)basis->stride * sizeof(float));
    double work = 2 * ckm_work(count, (double)basis->d, self.n_centers);
    for (int i = 1; i <= ITERATIONS && !context->status; i++) {
        ckm_parallel(context, ckm_divide_up(count, lanes), work, stretch, &self);
        orthonormalize(&self, i == ITERATIONS ? 2 : 1, products);
    }
    make_contraction(&self, products);
    ckm_release(context, mark);
}
