/* ckmeans: k-means clustering. This header is the manual of the C library. It is valid C99 and C++.
 *
 *     ckm_matrix X = ckm_doubles(values, n, d);     (or ckm_floats)
 *     ckm_options options = ckm_default_options();
 *     ckm_result result = ckm_empty_result();
 *     result.centers = centers;                     (k x d doubles)
 *     result.labels = labels;                       (n integers)
 *     ckm_status status = ckm_kmeans(&X, k, &options, &result);
 *     if (status != CKM_OK) puts(ckm_status_message(status));
 *
 * Ownership. The caller owns every buffer. Inputs are never written to, outputs must not overlap
 * them, and no pointer is kept after a call returns. After a failure the outputs hold nothing of
 * use. The library never prints, exits or aborts.
 *
 * Threads. Any number of threads may call at once, also from a callback and after fork(). A call
 * starts its own workers if the work is worth it and joins them before it returns. Callbacks run on
 * the calling thread. Results depend neither on the number of threads nor on the CPU.
 *
 * Compatibility. Numbers in this header are pinned. Structs only grow at their ends, and carry
 * their size: always make them with the inline functions below. A program built against this header
 * runs with any later library. A mark such as "since 0.3.0" means CKM_VERSION >= 300.
 *
 * Centres are row-major doubles for every input type. For float input they hold float values. */
#ifndef CKMEANS_H
#define CKMEANS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

#define CKM_VERSION_MAJOR 0
#define CKM_VERSION_MINOR 3
#define CKM_VERSION_PATCH 0
#define CKM_VERSION (CKM_VERSION_MAJOR * 10000 + CKM_VERSION_MINOR * 100 + CKM_VERSION_PATCH)

/* Define this to export the functions from a shared library of your own. */
#ifndef CKM_API
#define CKM_API
#endif

#define CKM_MAX_CLUSTERS 16777216   /* k; the exact 1-D method has no limit of its own */
#define CKM_MAX_ROW_ENTRIES 1048576 /* dense columns; stored entries of a sparse row */
#define CKM_MAX_ROWS_32 2147483646  /* rows for ckm_kmeans_1d and ckm_ward; sparse columns */

typedef enum ckm_status {
    CKM_OK = 0,
    CKM_ERROR_ARGUMENT = 1,      /* a null pointer, or a size or option out of range */
    CKM_ERROR_MEMORY = 2,        /* an allocation failed */
    CKM_ERROR_CANCELLED = 3,     /* options.cancel returned non-zero */
    CKM_ERROR_NOT_FINITE = 4,    /* infinity in X or the centres, or NaN without omit_nan */
    CKM_ERROR_WEIGHTS = 5,       /* a weight is negative or not finite, or none is positive */
    CKM_ERROR_TOO_FEW_ROWS = 6,  /* k is above the number of rows that are not omitted */
    CKM_ERROR_OVERFLOW = 7,      /* a result does not fit in its type */
    CKM_ERROR_NO_DIRECTION = 8,  /* a zero row under cosine, or a constant one under correlation */
    CKM_ERROR_SPARSE_INDEX = 9,  /* row_starts or columns break the rules of ckm_matrix */
    CKM_ERROR_UNSUPPORTED = 10,  /* this function or method does not take this kind of matrix */
    CKM_ERROR_LIMIT = 11,        /* a size is above its CKM_MAX_ constant */
    CKM_ERROR_ISA = 12,          /* CKMEANS_ISA names an instruction set that cannot run here */
    CKM_ERROR_SIZES = 13,        /* the rows cannot meet min_sizes and max_sizes */
    CKM_ERROR_EMPTY_COLUMN = 14, /* every cell of a column is missing, or has no weight */
    /* Since 0.2.0: */
    CKM_ERROR_DOMAIN = 15,   /* a latitude is beyond 90 degrees, or a distance is negative */
    CKM_ERROR_CAPACITY = 16, /* a demand is bad, or the demands plainly cannot meet the limits */
    /* Since 0.3.0: */
    CKM_ERROR_UNREACHED = 17 /* a row has no site in reach, or k medoids were not enough for all */
} ckm_status;

/* Results are floats for FLOAT32, FLOAT16 and BFLOAT16, and doubles for the other types. */
enum {
    CKM_FLOAT64 = 0,
    CKM_FLOAT32 = 1,
    CKM_UINT8 = 2,
    CKM_INT8 = 3,
    CKM_UINT16 = 4,
    CKM_INT16 = 5,
    CKM_FLOAT16 = 6,
    CKM_BFLOAT16 = 7
};

/* Under cosine each row is scaled to unit length; under correlation its own mean is first taken
 * away. Centres are kept at unit length, and a squared distance is 2 (1 - similarity). Under
 * Manhattan centres are medians, and sums of absolute differences take the place of squared
 * distances. */
enum {
    CKM_METRIC_EUCLIDEAN = 0,
    CKM_METRIC_COSINE = 1,
    CKM_METRIC_CORRELATION = 2,
    CKM_METRIC_MANHATTAN = 3
};

/* The plain distances of k-medoids, since 0.2.0. The first four take sparse rows too. */
enum {
    CKM_DISTANCE_NONE = 0,
    CKM_DISTANCE_EUCLIDEAN = 1,
    CKM_DISTANCE_SQEUCLIDEAN = 2,
    CKM_DISTANCE_MANHATTAN = 3,
    CKM_DISTANCE_COSINE = 4, /* 1 - similarity */
    CKM_DISTANCE_GEOGRAPHIC =
        5, /* kilometres along the mean sphere; latitude, longitude in degrees */
    /* The mean over the cells that both rows have, or 1 if there are none: of |difference| over
     * column_scale, which should hold the ranges, and of 1 for each code that differs. */
    CKM_DISTANCE_GOWER = 6,
    /* X[i][j] is what row i pays at medoid j. A centre is one double: its column's number.
     * An entry that rounding has left just below 0 counts as 0. Since 0.3.0 a fit may have any d,
     * and infinity means that there is no route. Where such a cost must be returned, it is 4 n
     * times the largest finite one. */
    CKM_DISTANCE_PRECOMPUTED = 7,
    /* The same for a symmetric X, with d = n, of which `values` has the n (n - 1) / 2 floats or
     * doubles above the diagonal, row by row. */
    CKM_DISTANCE_CONDENSED = 8
};

enum {
    CKM_INIT_PLUS_PLUS = 0, /* greedy k-means++ */
    CKM_INIT_RANDOM = 1,    /* distinct rows, drawn in proportion to weight */
    CKM_INIT_FARTHEST = 2,  /* a random row, then each time the row farthest from all so far */
    CKM_INIT_WARD = 3       /* the centroids of Ward's k clusters; dense rows only */
};

enum {
    CKM_METHOD_AUTO = 0,      /* Lloyd from given centres, to effort 1; else the best that fits */
    CKM_METHOD_LLOYD = 1,     /* assign and average, in turn */
    CKM_METHOD_HARTIGAN = 2,  /* move single rows until no move lowers the sum; ignores tol */
    CKM_METHOD_SWAP = 3,      /* Lloyd, then a search that relocates centres, then a polish */
    CKM_METHOD_MINIBATCH = 4, /* running means over random batches; an iteration is one batch */
    CKM_METHOD_OPTIMAL = 5,   /* the exact optimum; one dense column only */
    CKM_METHOD_MULTILEVEL = 6 /* swap on a sample and among near centres, refined on all rows */
};

/* Why a run ended. */
typedef enum ckm_stop {
    CKM_STOP_NONE = 0,      /* no run has ended */
    CKM_STOP_TOLERANCE = 1, /* the last step over all rows met tol or changed no label; or exact */
    CKM_STOP_EFFORT = 2,    /* the work that effort allows ran out first, which is no failure */
    CKM_STOP_MAX_ITER = 3,
    CKM_STOP_CALLBACK = 4 /* on_step returned non-zero */
} ckm_stop;

/* The rows to cluster, and how distance between them is measured. */
typedef struct ckm_matrix {
    size_t struct_size;
    const void *values; /* row 0, column 0, aligned for its type; or the stored entries */
    int64_t n, d;
    const double *weights;      /* NULL, or n weights >= 0; a weight of 3 counts as three copies */
    const double *column_scale; /* NULL, or d positive divisors; dense, Euclidean or Manhattan */
    /* Compressed sparse rows when not NULL: n + 1 ascending offsets from 0, and a column for each
     * stored entry, strictly ascending within a row. Not with the correlation metric. */
    const int64_t *row_starts;
    const int32_t *columns;
    int32_t type;     /* a type constant; sparse rows are CKM_FLOAT64 or CKM_FLOAT32 */
    int32_t metric;   /* a CKM_METRIC_ constant */
    int64_t omit_nan; /* non-zero: rows with NaN or no direction are left out, and labelled -1 */
    /* Dense rows: the steps to the next row and the next column, in values and of either sign. Both
     * 0 stands for d and 1. */
    int64_t row_stride, column_stride;

    /* A *mixed* matrix has the Manhattan metric or uses the fields below. It must be dense and is
     * taken by ckm_kmeans (AUTO, LLOYD, SWAP or MULTILEVEL; any start but WARD), ckm_assign,
     * ckm_assign_several, ckm_transform and ckm_silhouette. One Manhattan column is solved exactly,
     * by ckm_kmeans_1d too for a single k. */
    /* Non-zero: a row's cost is summed over its cells that are not NaN. One with no cells is
     * labelled -1. */
    int64_t ignore_nan;
    /* NULL, or n x n_codes unsigned integers, row-major, that number each column's categories
     * from 1. 0 is missing, and ignored. Each code that is not the centre's costs gamma > 0, and of
     * equally common ones a centre takes the lowest. d may then be 0. A centre is its d numbers and
     * then its n_codes codes. */
    const void *codes;
    int64_t n_codes;
    int64_t code_size; /* 1, 2 or 4 bytes */
    double gamma;

    /* Since 0.2.0: */
    /* A CKM_DISTANCE_ constant, which takes the place of `metric` and of squared distances. It is
     * required by ckm_kmedoids, and taken by ckm_assign, ckm_assign_several, ckm_transform and
     * ckm_silhouette. */
    int64_t distance;
    const double *demands; /* for limits on loads: n values >= 0, or NULL for the weights, or 1 */

    /* Since 0.3.0: */
    /* For ckm_kmedoids, ckm_cover and ckm_certify: NULL, or the places that may become medoids,
     * written as centres are. All positions of medoids are then among these, and not among the
     * rows. */
    const double *sites;
    int64_t n_sites;
} ckm_matrix;

/* What on_step is shown. The arrays are valid during the callback only. */
typedef struct ckm_step {
    int32_t start;      /* which of the n_init starts this is, from 0 */
    int32_t best_start; /* the best finished start, or -1 */
    int64_t iteration;  /* 0 is the start with its assignment */
    int64_t k;
    double inertia;
    const double *centers;  /* k x d; result.order maps these to the final numbering */
    const double *withinss; /* k */
    const int32_t *labels;  /* n; NULL for mini-batches unless options.step_labels is set */
} ckm_step;

/* Every function reads n_threads, cancel and user. NULL stands for the defaults. */
typedef struct ckm_options {
    size_t struct_size;
    int32_t init;     /* a CKM_INIT_ constant */
    int32_t method;   /* a CKM_METHOD_ constant */
    int32_t n_init;   /* starts to run; the lowest inertia wins */
    int32_t max_iter; /* >= 1 */
    double tol;       /* stop when the summed squared shift <= tol x the mean column variance */
    uint64_t seed;
    /* The first n_given <= k starting centres. k-means++ draws any others. When all k are given
     * they keep their order; otherwise clusters are numbered in the order of their centres. */
    const double *given_centers;
    int64_t n_given;
    double effort;      /* scales the work that the searching methods spend; default 1 */
    int64_t batch_size; /* rows in a mini-batch; 0 chooses */
    /* A cap on the bounds and copies that save time, and on the spare centres of a search. 0 is the
     * size of X or 64 MB, whichever is more; from 96 columns up, it is 27% of X or 192 MB. */
    int64_t max_bound_bytes;
    int32_t n_threads;   /* 0 is ckm_default_threads() */
    int32_t step_labels; /* non-zero: label all rows for on_step after every mini-batch */
    /* Asked every few hundredths of a second. Non-zero ends the call with CKM_ERROR_CANCELLED. */
    int (*cancel)(void *user);
    /* Called after each iteration. Non-zero ends the run with a valid result. */
    int (*on_step)(void *user, const ckm_step *step);
    void *user;
    /* In mini-batches, a centre that has gathered less than this share of what the fullest has is
     * moved to a costly row, unless its own rows would miss it. 0 moves none; default 0.001. */
    double reassignment_ratio;
    /* For ckm_kmeans and ckm_assign: NULL, or the least and the most rows for each of the k
     * clusters. Labels are then the cheapest assignment that meets them. Omitted rows do not count,
     * and weights scale only the cost. A fit keeps a row in every cluster, and the order of limits
     * that differ. Not with the Hartigan, mini-batch or optimal methods, or
     * past CKM_MAX_ROWS_32. */
    const int64_t *min_sizes, *max_sizes;

    /* Since 0.2.0: */
    /* The first n_fixed <= n_given centres never move, and come back bit for bit as clusters 0 to
     * n_fixed - 1. Only they may be empty. If no others are given, `init` draws those. Not with the
     * optimal method. */
    int64_t n_fixed;
    /* For ckm_kmedoids, all as distinct positions of rows: the n_given starting medoids, in place
     * of given_centers; and NULL, or the only rows that may become medoids. */
    const int64_t *given_rows, *candidates;
    int64_t n_candidates;
    /* For ckm_kmeans, ckm_kmedoids and ckm_assign: NULL, or the least and the most total demand of
     * each of the k clusters. The rules for min_sizes apply, and the two do not combine. The labels
     * are not proven cheapest. If no way is found to meet the limits, the call succeeds with the
     * nearest that it found, and result.excess says so. After ckm_assign, add up the loads. */
    const double *min_loads, *max_loads;
    /* NULL, or where a fit keeps an estimate of the share of its work that is done. It is written
     * on the calling thread, so `cancel` may read it. */
    double *progress;

    /* Since 0.3.0: */
    /* For ckm_assign without limits, and ckm_assign_several: NULL, or k finite numbers. Each is
     * added to the cost at its centre when a row chooses, but not to the costs that are returned.
     */
    const double *offsets;
    /* For ckm_kmedoids and ckm_cover: 0, or the furthest that a row may be from its medoid. With
     * omit_nan, a row that no site can reach is left out. */
    double max_distance;
} ckm_options;

/* Set the pointers to buffers of your own. centers and labels are required, the rest may
 * be NULL. */
typedef struct ckm_result {
    size_t struct_size;
    double *centers;  /* k x d */
    int32_t *labels;  /* n: the nearest centre, the lower index on a tie */
    int64_t *sizes;   /* k row counts */
    double *weights;  /* k total weights */
    double *withinss; /* k weighted sums of squared distances */
    int32_t *order;   /* k: the number that each cluster had in on_step */
    double *ranges;   /* optimal method only, k x 2: each cluster's lowest and highest value */
    /* Filled in by the call: */
    int64_t k; /* below the k asked for only if there are too few distinct rows */
    int64_t n_iter;
    double inertia;      /* the sum of withinss */
    double totss;        /* the inertia of a single cluster */
    int32_t method;      /* the method that ran */
    int32_t start;       /* the start that won */
    int32_t converged;   /* the run ended by CKM_STOP_TOLERANCE or CKM_STOP_EFFORT */
    int32_t stopped;     /* on_step ended the run */
    int64_t stop_reason; /* a CKM_STOP_ constant */
    /* Since 0.2.0, under limits on loads: */
    double *loads; /* one more buffer of your own, or NULL: k total demands */
    double excess; /* how far the loads lie outside their limits, in all; 0 if those are met */
    /* Since 0.3.0. One more buffer of your own, or NULL: k values for options.offsets, which draw
     * the borders of an index's lists, or of clusters under limits. The least is 0. */
    double *offsets;
} ckm_result;

/* Many problems of one shape. Problem i has the matrix X with its values `stride` x i values
 * further on, and its weights `weights_stride` x i. Either stride may be 0. */
typedef struct ckm_batch {
    size_t struct_size;
    int64_t count, stride, weights_stride;
    /* Buffers of your own for ckm_kmeans_many, of which centers and labels are required. Each
     * holds, for one problem after another, what the field of ckm_result does. Where too few
     * distinct rows give fewer than k clusters, the last centre and range are repeated, with sizes
     * and withinss of 0. */
    double *centers;
    int32_t *labels;
    int64_t *sizes;
    double *withinss, *ranges;
    int64_t *k, *n_iter;
    double *inertia, *totss;
    int32_t *method, *converged;
    int64_t failed;       /* set by the call: the first problem that caused its failure, or -1 */
    int32_t *stop_reason; /* one more buffer of your own, or NULL */
} ckm_batch;

static inline ckm_matrix ckm_doubles(const double *values, int64_t n, int64_t d) {
    ckm_matrix matrix;
    memset(&matrix, 0, sizeof matrix);
    matrix.struct_size = sizeof matrix;
    matrix.values = values;
    matrix.n = n;
    matrix.d = d;
    return matrix;
}

static inline ckm_matrix ckm_floats(const float *values, int64_t n, int64_t d) {
    ckm_matrix matrix = ckm_doubles(NULL, n, d);
    matrix.values = values;
    matrix.type = CKM_FLOAT32;
    return matrix;
}

static inline ckm_options ckm_default_options(void) {
    ckm_options options;
    memset(&options, 0, sizeof options);
    options.struct_size = sizeof options;
    options.n_init = 1;
    options.max_iter = 300;
    options.tol = 1e-4;
    options.effort = 1;
    options.reassignment_ratio = 1e-3;
    return options;
}

static inline ckm_result ckm_empty_result(void) {
    ckm_result result;
    memset(&result, 0, sizeof result);
    result.struct_size = sizeof result;
    return result;
}

static inline ckm_batch ckm_empty_batch(void) {
    ckm_batch batch;
    memset(&batch, 0, sizeof batch);
    batch.struct_size = sizeof batch;
    return batch;
}

/* ---- Clustering ---- */

/* Start, refine and summarise. No returned cluster is empty, unless it is fixed. */
CKM_API ckm_status ckm_kmeans(const ckm_matrix *X, int64_t k, const ckm_options *options,
                              ckm_result *result);

/* Since 0.2.0. Finds k rows at which the sum of X->distance is low, and writes their positions to
 * `medoids`. result->centers is not used, and the centres of on_step are positions. The method must
 * be AUTO. Nothing of size n x n is built. */
CKM_API ckm_status ckm_kmedoids(const ckm_matrix *X, int64_t k, const ckm_options *options,
                                ckm_result *result, int64_t *medoids);

/* Since 0.3.0. Finds few medoids that have every row in reach, starting from any given rows, and
 * stops at `enough`. `medoids` needs room for every possible one. Pass them on to ckm_kmedoids as
 * given_rows, which then lowers the sum. Limits are not read. */
CKM_API ckm_status ckm_cover(const ckm_matrix *X, int64_t enough, const ckm_options *options,
                             int64_t *medoids, int64_t *count);

/* Since 0.3.0. The lists of an inverted index, in which a query finds its neighbours after few
 * rows. It probes them in the order of ckm_assign_several with result->offsets, which is required.
 * A row's label need not be its first. X is at least 16 dense Euclidean or cosine rows, without
 * weights. `scanned` and `recall` are NULL, or get k values for 1 to k probes: the rows scanned,
 * and the share of the 10 nearest found, by rows that were held out. It reads effort and seed. */
CKM_API ckm_status ckm_kmeans_ivf(const ckm_matrix *X, int64_t k, const ckm_options *options,
                                  ckm_result *result, double *scanned, double *recall);

/* The exact optimum for one dense column, clusters ascending. If k_low < k_high, the k of the
 * highest BIC is returned, and bic (NULL, or k_high - k_low + 1 values) gets every score, with NaN
 * past the number of distinct values. Size the result's buffers for k_high. */
CKM_API ckm_status ckm_kmeans_1d(const ckm_matrix *x, int64_t k_low, int64_t k_high,
                                 const ckm_options *options, ckm_result *result, double *bic);

/* ckm_kmeans for each dense problem of a batch, with the seed plus its number. The problems share
 * the threads. A problem with fewer than k rows is no error. on_step, codes and limits are not
 * supported. */
CKM_API ckm_status ckm_kmeans_many(const ckm_matrix *X, int64_t k, const ckm_options *options,
                                   ckm_batch *batch);

/* Ward's hierarchy of dense rows as SciPy's (n - 1) x 4 linkage matrix: the two nodes joined, the
 * height, and the rows below. omit_nan is not supported. */
CKM_API ckm_status ckm_ward(const ckm_matrix *X, const ckm_options *options, double *linkage);

/* ---- Using centres ---- */

/* The nearest of k centres for each row. squared_distances may be NULL. */
CKM_API ckm_status ckm_assign(const ckm_matrix *X, const double *centers, int64_t k,
                              const ckm_options *options, int32_t *labels,
                              double *squared_distances);

/* The n_nearest <= k nearest centres of each row, nearest first, with ties to the lower index. Both
 * outputs are required, and are n x n_nearest. Not with limits on sizes. */
CKM_API ckm_status ckm_assign_several(const ckm_matrix *X, const double *centers, int64_t k,
                                      int64_t n_nearest, const ckm_options *options,
                                      int32_t *labels, double *squared_distances);

/* ckm_assign for each problem of a batch: reads its centers and writes its labels. */
CKM_API ckm_status ckm_assign_many(const ckm_matrix *X, int64_t k, const ckm_options *options,
                                   ckm_batch *batch);

/* The n x k distances (not squared) from rows to centres, as floats or doubles by X's type. */
CKM_API ckm_status ckm_transform(const ckm_matrix *X, const double *centers, int64_t k,
                                 const ckm_options *options, void *distances);

/* The silhouette of each row, which may be sparse only under X->distance, for labels below k. A
 * negative label gets NaN. At least two clusters must have weight. Mixed rows are compared on the
 * cells that both have; their distance is the root of their cost, except under Manhattan and for
 * categories alone. */
CKM_API ckm_status ckm_silhouette(const ckm_matrix *X, const int32_t *labels, int64_t k,
                                  const ckm_options *options, double *silhouettes);

/* ---- Proving ---- */

/* Since 0.3.0. Writes a cost that no clustering of X into k is below, with rounding allowed for. It
 * serves the sum of squares, one Manhattan column, and with X->distance, medoids among any
 * candidates. A higher effort gives a tighter bound, and given centres may help to find it. Limits
 * and fixed centres are not read. From five columns up, its last digits may depend on the CPU. */
CKM_API ckm_status ckm_certify(const ckm_matrix *X, int64_t k, const ckm_options *options,
                               double *lower_bound);

/* ---- Building blocks ---- */

/* The k x d centres that the methods LLOYD, HARTIGAN and SWAP start from. The others draw theirs
 * from a sample. *k_found is below k only if there are too few distinct rows. */
CKM_API ckm_status ckm_initial_centers(const ckm_matrix *X, int64_t k, const ckm_options *options,
                                       double *centers, int64_t *k_found);

/* One block's share of a Lloyd iteration. Fills labels, sizes, weights, withinss and inertia for
 * the given centres, and result->centers with each cluster's exact mean (its given centre if it is
 * empty). The weights may all be zero. */
CKM_API ckm_status ckm_summarize(const ckm_matrix *X, const double *centers, int64_t k,
                                 const ckm_options *options, ckm_result *result);

/* One mini-batch step on all of X, for streams. Updates the k x d centres and the k weights that
 * they have gathered, which start at zero. Starved centres move to costly rows, and two near
 * ones merge if the batch has a group that lacks one, unless reassignment_ratio is 0. Vary the
 * seed. */
CKM_API ckm_status ckm_minibatch_update(const ckm_matrix *X, int64_t k, const ckm_options *options,
                                        double *centers, double *gathered);

/* The d sample standard deviations of dense columns, 1 for a constant one: a column_scale. */
CKM_API ckm_status ckm_column_scale(const ckm_matrix *X, const ckm_options *options, double *scale);

/* ---- The library ---- */

/* CKM_VERSION of the library that is running. */
CKM_API int ckm_version(void);

/* A static English description. */
CKM_API const char *ckm_status_message(ckm_status status);

/* The instruction set in use: "portable", "avx2", "avx512" or "neon". It is the best that the CPU
 * has, unless the environment variable CKMEANS_ISA names one. NULL if that one cannot run. */
CKM_API const char *ckm_isa(void);

/* The CPUs that this process may use (affinity, container quota), capped by OMP_NUM_THREADS. */
CKM_API int ckm_default_threads(void);

#ifdef __cplusplus
}
#endif
#endif
