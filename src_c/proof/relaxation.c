/* The dual of Peng and Wei's relaxation (2007). Bounds on disjoint sets of rows add up, so the rows
 * are dealt into like *parts* (Croella, Piccialli and Sudoso, 2025).
 *
 * Let s be the roots of a part's weights, and G(i, j) half of s(i) s(j) times the squared distance.
 * A clustering into k costs <G, Z>, where Z >= 0 is the projection on its clusters' shares of s. So
 * Z = u u' + Y, with u = s / |s|, Y u = 0, 0 <= Y <= I as matrices, and a trace of k - 1. Take any
 * symmetric P >= 0, and let M = G - P. Take any number t, vector a, and positive semidefinite B for
 * which K = M + B - t I + u a' + a u' is positive semidefinite too. Then
 *
 *     <G, Z> >= <M, Z> = u' M u + <M, Y> >= u' M u + (k - 1) t - trace B.
 *
 * ADMM finds P in floats, and B is made of the eigenvectors that it ends with.
 *
 * Rounding. G is lowered by more than the error of its distances and weights, so P only grows. B is
 * a sum of squares of whatever vectors there are. Forming K and factoring it moves no eigenvalue by
 * more than ckm_rounding_share of the summed sizes of its terms, which is taken off t. */
#include "proof/proof.h"
#include "proof/spectrum.h"
#include "runtime/tuned.h"

enum {
    LARGEST_PART = 4000,
    SMALLEST_PART = 8 /* times k */,
    FIRST_SWEEPS = 5,
    LAST_SWEEPS = 10,
    MOST_TRIES = 12
};

typedef struct {
    const ckm_claim *claim;
    const int32_t *order; /* positions in the claim, of which a part takes every n_parts-th */
    int64_t n_parts, first_part, rank, steps;
    double *bounds;
} dealing;

typedef struct {
    ckm_context *context;
    const ckm_kernels *kernels;
    int64_t n, padded, rank, k;
    double *roots, *halves; /* u; and G, in units of the mean cost of a cluster */
    float *costs, *split;   /* G; and T, which is Z where that is positive, and otherwise -P */
    float *matrix;          /* |T| - G, whose leading eigenvectors make the next Z */
    float *vectors;         /* rank of them, with u before the first */
    float *images, *spare, *columns, *zeros, *products;
    double *small, *turns, *values;
} part;

/* Writes the products of `count` rows of d with a tile's columns. */
static void multiply(const part *self, float *rows, int64_t count, int64_t d) {
    ckm_panel panel = {.d = d, .stride = d, .values = rows, .lengths = self->zeros};
    self->kernels->score(&panel, NULL, count,
                         &(ckm_tile){.columns = self->columns, .scores = self->products});
}

static void turn(part *self, const float *from, float *to) {
    int64_t size = self->padded;
    memset(to, 0, (size_t)(self->rank * size) * sizeof *to);
    for (int64_t a = 0; a < self->rank; a++)
        for (int64_t b = 0; b < self->rank; b++) {
            float share = (float)self->turns[a * self->rank + b];
            for (int64_t j = 0; fabsf(share) > 1e-7f && j < size; j++)
                to[a * size + j] += share * from[b * size + j];
        }
}

/* One step of subspace iteration, from `images`. It leaves the Ritz vectors, their values, and
 * their images under the matrix, which is shifted so that its negative side does not lead. */
static void sweep(part *self) {
    int64_t size = self->padded, rank = self->rank, lanes = self->kernels->tile_rows;
    float shift = (float)ckm_tuned("relaxation.shift", 0.3);
    memcpy(self->vectors, self->images, (size_t)(rank * size) * sizeof(float));
    ckm_orthonormalize(self->vectors, rank, size);
    for (int64_t first = 0; first < rank; first += lanes) {
        for (int64_t j = 0; j < size; j++)
            for (int64_t lane = 0; lane < lanes; lane++)
                self->columns[j * lanes + lane] =
                    self->vectors[CKM_MIN(first + lane, rank - 1) * size + j];
        multiply(self, self->matrix, size, size);
        for (int64_t a = first; a < CKM_MIN(first + lanes, rank); a++)
            for (int64_t j = 0; j < size; j++)
                self->spare[a * size + j] =
                    self->products[j * lanes + a - first] + shift * self->vectors[a * size + j];
    }
    for (int64_t a = 0; a < rank; a++)
        for (int64_t b = 0; b <= a; b++)
            self->small[a * rank + b] = self->small[b * rank + a] =
                ckm_dot(self->vectors + a * size, self->spare + b * size, size);
    ckm_diagonalize(self->small, rank, self->turns);
    for (int64_t a = 0; a < rank; a++) self->values[a] = self->small[a * (rank + 1)] - shift;
    turn(self, self->spare, self->images);
    turn(self, self->vectors, self->spare);
    memcpy(self->vectors, self->spare, (size_t)(rank * size) * sizeof(float));
}

/* The number that, taken off the values, leaves shares between 0 and 1 that add up to k - 1. */
static double find_threshold(const part *self) {
    double low = INFINITY, high = -INFINITY;
    for (int64_t a = 0; a < self->rank; a++)
        low = CKM_MIN(low, self->values[a] - 1), high = CKM_MAX(high, self->values[a]);
    for (int halving = 0; halving < 40; halving++) {
        double middle = (low + high) / 2, sum = 0;
        for (int64_t a = 0; a < self->rank; a++)
            sum += CKM_MIN(CKM_MAX(self->values[a] - middle, 0), 1);
        *(sum > (double)self->k - 1 ? &low : &high) = middle;
    }
    return high;
}

/* One step of ADMM: T becomes Z - P. */
static void step(part *self) {
    int64_t size = self->padded, lanes = self->kernels->tile_rows, width = 0;
    int64_t stride = ckm_round_up(self->rank + 1, 8);
    double threshold = find_threshold(self);
    for (int64_t a = -1; a < self->rank; a++) {
        float root = a < 0 ? 1 : (float)sqrt(CKM_MIN(CKM_MAX(self->values[a] - threshold, 0), 1));
        for (int64_t j = 0; j < size; j++)
            self->spare[j * stride + width] = root * self->vectors[a * size + j];
        width += root > 0;
    }
    for (; width < stride; width++)
        for (int64_t j = 0; j < size; j++) self->spare[j * stride + width] = 0;
    for (int64_t first = 0; first < size; first += lanes) {
        for (int64_t a = 0; a < stride; a++)
            for (int64_t lane = 0; lane < lanes; lane++)
                self->columns[a * lanes + lane] = self->spare[(first + lane) * stride + a];
        multiply(self, self->spare, size, stride);
        for (int64_t lane = 0; lane < lanes; lane++) { /* Z is symmetric */
            int64_t row = (first + lane) * size;
            float *restrict split = self->split + row, *restrict matrix = self->matrix + row;
            const float *restrict costs = self->costs + row, *restrict own = self->products + lane;
            for (int64_t j = 0; j < size; j++) {
                split[j] = own[j * lanes] + CKM_MIN(split[j], 0);
                matrix[j] = fabsf(split[j]) - costs[j];
            }
        }
    }
}

/* Makes `halves` M, and the matrix -M on the side that is orthogonal to u. Writes M u to `pull`. */
static double take_off_p(part *self, double *pull) {
    int64_t n = self->n, size = self->padded;
    double along = 0;
    for (int64_t i = 0; i < n; i++) {
        for (int64_t j = 0; j < n; j++) {
            float split = self->split[CKM_MAX(i, j) * size + CKM_MIN(i, j)];
            self->halves[i * n + j] += split < 0 ? split : 0;
            self->matrix[i * size + j] = (float)-self->halves[i * n + j];
            pull[i] += self->halves[i * n + j] * self->roots[j];
        }
        along += pull[i] * self->roots[i];
    }
    return along;
}

/* The rigorous step. t starts at the (k - 1)-th least eigenvalue as far as that is known, and falls
 * until K has a factor. */
static double conclude(part *self) {
    int64_t n = self->n, size = self->padded, rank = self->rank;
    double *pull = CKM_ZEROS(self->context, double, n),
           *K = CKM_NEW(self->context, double, n * n);
    ckm_ranked *least = CKM_NEW(self->context, ckm_ranked, rank);
    if (self->context->status) return 0;
    double along = take_off_p(self, pull), k = (double)self->k;
    for (int i = 0; i < LAST_SWEEPS; i++) sweep(self);
    for (int64_t a = 0; a < rank; a++)
        least[a] = (ckm_ranked){isfinite(self->values[a]) ? -self->values[a] : 0, a};
    ckm_sort_ranked(least, rank);
    double level = least[CKM_MAX(self->k - 2, 0)].key, drop = self->n < 100 ? 2e-5 : 3e-4;
    for (int tries = 0; tries < MOST_TRIES && !self->context->status; tries++, drop *= 4) {
        double t = level - drop, trace = 0, sizes = 0, lift = (along + fabs(t) + 1) / 2;
        for (int64_t i = 0; i < n; i++)
            for (int64_t j = 0; j <= i; j++) {
                double *u = self->roots, first = u[i] * (lift * u[j] - pull[j]),
                       second = u[j] * (lift * u[i] - pull[i]);
                K[i * n + j] = self->halves[i * n + j] + first + second - (i == j) * t;
                sizes += 2 * (fabs(self->halves[i * n + j]) + fabs(first) + fabs(second) +
                              (i == j) * fabs(t));
            }
        for (int64_t a = 0; a < self->k - 1; a++) {
            const float *v = self->vectors + least[a].index * size;
            double share = level - least[a].key;
            for (int64_t i = 0; i < n; i++) {
                trace += share * v[i] * v[i];
                for (int64_t j = 0; j <= i; j++) K[i * n + j] += share * v[i] * v[j];
            }
        }
        double lost = ckm_rounding_share(n) * (sizes + (double)n * trace);
        if (self->k == 1 || ckm_has_cholesky_factor(self->context, K, n))
            return CKM_MAX(along + (k - 1) * t - trace - (k + 1) * lost, 0);
    }
    return 0;
}

/* Starts from the claim's clustering, with a P that cuts the long distances down. Returns the cost
 * that 1 stands for. */
static double fill(part *self, const dealing *whole, int64_t number) {
    const ckm_claim *claim = whole->claim;
    const ckm_rows *rows = &claim->space->rows;
    const int32_t *members = whole->order + number;
    int64_t n = self->n, size = self->padded, step = whole->n_parts;
    double *point = CKM_ZEROS(self->context, double, rows->stride), weight = 0;
    double *totals = CKM_ZEROS(self->context, double, claim->k), *u = self->roots;
    if (self->context->status) return 0;
    for (int64_t i = 0; i < n; i++)
        weight += u[i] = ckm_weight(rows, claim->rows[members[i * step]]);
    for (int64_t i = 0; i < n; i++) {
        totals[claim->labels[members[i * step]]] += u[i] / weight;
        self->vectors[i - size] = (float)(u[i] = sqrt(u[i] / weight));
    }
    double mean = claim->cost / claim->weight, unit = mean / (double)claim->k;
    double lowered = (1 - ckm_rounding_share(n + rows->d)) / (2 * unit),
           cut = ckm_tuned("relaxation.cut", 0.45);
    ckm_random random = ckm_random_stream(claim->seed, 2 + number);
    for (int64_t i = 0; i < n && !ckm_interrupted(self->context, 0); i++) {
        int32_t a = members[i * step];
        ckm_load_row(claim->space, claim->rows[a], point);
        for (int64_t j = 0; j <= i; j++) {
            int32_t b = members[j * step];
            double cost =
                CKM_MIN(ckm_distance(claim->space, claim->rows[b], point) * lowered, 1e12) * u[i] *
                u[j];
            double cap = cut * (claim->nearest[a] + claim->nearest[b] + mean) / unit * u[i] * u[j];
            double split = claim->labels[a] == claim->labels[b]
                               ? u[i] * u[j] / totals[claim->labels[a]]
                               : CKM_MIN(cap - cost, 0);
            self->halves[i * n + j] = self->halves[j * n + i] = cost;
            self->costs[i * size + j] = self->costs[j * size + i] = (float)cost;
            self->split[i * size + j] = self->split[j * size + i] = (float)split;
            self->matrix[i * size + j] = self->matrix[j * size + i] = (float)(fabs(split) - cost);
        }
        for (int64_t c = 0; c < self->rank; c++)
            self->images[c * size + i] =
                (float)((c == claim->labels[a]) * u[i] + 0.01 * (ckm_uniform(&random) - 0.5));
    }
    return unit * weight;
}

static void bound_part(ckm_context *own, void *job, int64_t task) {
    const dealing *whole = job;
    const ckm_claim *claim = whole->claim;
    int64_t number = whole->first_part + task, n = ckm_divide_up(claim->n - number, whole->n_parts);
    int64_t size = ckm_round_up(n, CKM_MAX_TILE_ROWS), rank = CKM_MIN(whole->rank, n - 1),
            room = rank + 8;
    if (n <= claim->k) return;
    part self = {own, claim->space->rows.kernels, n, size, rank, .k = claim->k};
    self.roots = CKM_NEW(own, double, n);
    self.halves = CKM_NEW(own, double, n * n);
    self.small = CKM_NEW(own, double, rank * (2 * rank + 1));
    self.costs = CKM_ZEROS(
        own, float, size * (3 * size + 3 * room + 1) + (2 * size + room) * CKM_MAX_TILE_ROWS);
    if (own->status) return;
    self.turns = self.small + rank * rank;
    self.values = self.turns + rank * rank;
    self.split = self.costs + size * size;
    self.matrix = self.split + size * size;
    self.vectors = self.matrix + size * size + size;
    self.images = self.vectors + (room - 1) * size;
    self.spare = self.images + room * size;
    self.zeros = self.spare + room * size;
    self.products = self.zeros + size;
    self.columns = self.products + size * CKM_MAX_TILE_ROWS;
    double unit = fill(&self, whole, number);
    for (int64_t i = -FIRST_SWEEPS; i < whole->steps && !ckm_interrupted(own, 0); i++) {
        sweep(&self);
        if (i >= 0) step(&self);
    }
    if (!own->status) whole->bounds[number] = unit * conclude(&self);
}

/* Rows that lie side by side in this order are alike, and go to different parts. */
static const int32_t *order_by_cluster_and_cost(const ckm_claim *claim) {
    ckm_ranked *keys = CKM_NEW(claim->context, ckm_ranked, claim->n);
    int32_t *order = CKM_NEW(claim->context, int32_t, claim->n);
    if (claim->context->status) return NULL;
    double mean = claim->cost / claim->weight;
    for (int64_t i = 0; i < claim->n; i++)
        keys[i] =
            (ckm_ranked){claim->labels[i] + claim->nearest[i] / (claim->nearest[i] + mean), i};
    ckm_sort_ranked(keys, claim->n);
    for (int64_t i = 0; i < claim->n; i++) order[i] = (int32_t)keys[i].index;
    return order;
}

/* Sets the rank and the steps for so many parts, and returns the cycles of one. A part loses about
 * k over its rows, so a small one needs fewer steps to lose no more by them. */
static double plan_parts(dealing *self, int64_t n_parts, double budget) {
    const ckm_claim *claim = self->claim;
    double rows = (double)claim->n / (double)n_parts, k = (double)claim->k;
    self->n_parts = n_parts;
    self->rank = ckm_round_up((int64_t)CKM_MAX(CKM_MIN(2 * k + 8, rows / 10), k + 4), 16);
    double rank = (double)self->rank,
           step = rows * (rows * (3 + rank / 7) + 2 * rank * rank) + 30 * rank * rank * rank;
    double others = LAST_SWEEPS * step + rows * rows * (claim->space->rows.entries + rows) / 4;
    double least =
        CKM_MIN(ckm_tuned("relaxation.least_steps", 30) * CKM_MIN(claim->effort, 1), rows / k / 2) +
        2;
    double most = ckm_tuned("relaxation.steps", 150) * sqrt(claim->effort);
    self->steps = (int64_t)CKM_MAX(
        CKM_MIN((budget / (double)n_parts - others) / step, CKM_MIN(most, 1e6)), least);
    return others + (double)self->steps * step;
}

double ckm_bound_by_relaxation(const ckm_claim *claim) {
    ckm_context *context = claim->context;
    dealing self = {claim, .order = order_by_cluster_and_cost(claim)};
    double per_row = 8e3 + 300 * claim->space->rows.entries, bound = 0;
    double budget =
        claim->effort * (ckm_tuned("relaxation.cycles", 2.8e9) + (double)claim->n * per_row);
    double work = plan_parts(&self, ckm_divide_up(claim->n, LARGEST_PART), budget);
    while (work * (double)self.n_parts > budget &&
           claim->n > SMALLEST_PART * claim->k * self.n_parts)
        work = plan_parts(&self, (self.n_parts + self.n_parts / 8 + 2) / 2 * 2, budget);
    /* If even the smallest parts are too dear, some are left out, and count as 0. */
    int64_t n_bounded = (int64_t)CKM_MIN(budget / work, (double)self.n_parts);
    int64_t at_once = context->n_threads * (1 + (int64_t)(1e8 / work));
    self.bounds = CKM_ZEROS(context, double, self.n_parts);
    context->work_done = 0;
    context->work_expected = work * (double)n_bounded;
    for (; self.first_part < n_bounded && !context->status; self.first_part += at_once) {
        int64_t count = CKM_MIN(at_once, n_bounded - self.first_part);
        ckm_parallel_calls(context, count, work * (double)count, bound_part, &self);
    }
    for (int64_t i = 0; i < self.n_parts && !context->status; i++) bound += self.bounds[i];
    return bound * (1 - ckm_rounding_share(claim->n));
}
