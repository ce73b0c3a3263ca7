# The C library for Cython: `from ckmeans cimport capi`, with ckmeans.get_include() on the include
# path. There is nothing to link, and no call needs the GIL. ckmeans.h documents every name.
from libc.stdint cimport int32_t, int64_t, uint64_t


cdef extern from "ckmeans.h" nogil:
    ctypedef enum ckm_status:
        CKM_OK
        CKM_ERROR_ARGUMENT
        CKM_ERROR_MEMORY
        CKM_ERROR_CANCELLED
        CKM_ERROR_NOT_FINITE
        CKM_ERROR_WEIGHTS
        CKM_ERROR_TOO_FEW_ROWS
        CKM_ERROR_OVERFLOW
        CKM_ERROR_NO_DIRECTION
        CKM_ERROR_SPARSE_INDEX
        CKM_ERROR_UNSUPPORTED
        CKM_ERROR_LIMIT
        CKM_ERROR_ISA
        CKM_ERROR_SIZES
        CKM_ERROR_EMPTY_COLUMN
        CKM_ERROR_DOMAIN
        CKM_ERROR_CAPACITY
        CKM_ERROR_UNREACHED

    enum:
        CKM_VERSION
        CKM_MAX_CLUSTERS
        CKM_MAX_ROW_ENTRIES
        CKM_MAX_ROWS_32
        CKM_FLOAT64
        CKM_FLOAT32
        CKM_UINT8
        CKM_INT8
        CKM_UINT16
        CKM_INT16
        CKM_FLOAT16
        CKM_BFLOAT16
        CKM_METRIC_EUCLIDEAN
        CKM_METRIC_COSINE
        CKM_METRIC_CORRELATION
        CKM_METRIC_MANHATTAN
        CKM_DISTANCE_NONE
        CKM_DISTANCE_EUCLIDEAN
        CKM_DISTANCE_SQEUCLIDEAN
        CKM_DISTANCE_MANHATTAN
        CKM_DISTANCE_COSINE
        CKM_DISTANCE_GEOGRAPHIC
        CKM_DISTANCE_GOWER
        CKM_DISTANCE_PRECOMPUTED
        CKM_DISTANCE_CONDENSED
        CKM_INIT_PLUS_PLUS
        CKM_INIT_RANDOM
        CKM_INIT_FARTHEST
        CKM_INIT_WARD
        CKM_METHOD_AUTO
        CKM_METHOD_LLOYD
        CKM_METHOD_HARTIGAN
        CKM_METHOD_SWAP
        CKM_METHOD_MINIBATCH
        CKM_METHOD_OPTIMAL
        CKM_METHOD_MULTILEVEL

    ctypedef enum ckm_stop:
        CKM_STOP_NONE
        CKM_STOP_TOLERANCE
        CKM_STOP_EFFORT
        CKM_STOP_MAX_ITER
        CKM_STOP_CALLBACK

    ctypedef struct ckm_matrix:
        const void *values
        int64_t n
        int64_t d
        const double *weights
        const double *column_scale
        const int64_t *row_starts
        const int32_t *columns
        int32_t type
        int32_t metric
        int64_t omit_nan
        int64_t row_stride
        int64_t column_stride
        int64_t ignore_nan
        const void *codes
        int64_t n_codes
        int64_t code_size
        double gamma
        int64_t distance
        const double *demands
        const double *sites
        int64_t n_sites

    ctypedef struct ckm_step:
        int32_t start
        int32_t best_start
        int64_t iteration
        int64_t k
        double inertia
        const double *centers
        const double *withinss
        const int32_t *labels

    ctypedef struct ckm_options:
        int32_t init
        int32_t method
        int32_t n_init
        int32_t max_iter
        double tol
        uint64_t seed
        const double *given_centers
        int64_t n_given
        double effort
        int64_t batch_size
        int64_t max_bound_bytes
        int32_t n_threads
        int32_t step_labels
        int (*cancel)(void *user) noexcept nogil
        int (*on_step)(void *user, const ckm_step *step) noexcept nogil
        void *user
        double reassignment_ratio
        const int64_t *min_sizes
        const int64_t *max_sizes
        int64_t n_fixed
        const int64_t *given_rows
        const int64_t *candidates
        int64_t n_candidates
        const double *min_loads
        const double *max_loads
        double *progress
        const double *offsets
        double max_distance

    ctypedef struct ckm_result:
        double *centers
        int32_t *labels
        int64_t *sizes
        double *weights
        double *withinss
        int32_t *order
        double *ranges
        int64_t k
        int64_t n_iter
        double inertia
        double totss
        int32_t method
        int32_t start
        int32_t converged
        int32_t stopped
        int64_t stop_reason
        double *loads
        double excess
        double *offsets

    ctypedef struct ckm_batch:
        int64_t count
        int64_t stride
        int64_t weights_stride
        double *centers
        int32_t *labels
        int64_t *sizes
        double *withinss
        double *ranges
        int64_t *k
        int64_t *n_iter
        double *inertia
        double *totss
        int32_t *method
        int32_t *converged
        int64_t failed
        int32_t *stop_reason

    ckm_matrix ckm_doubles(const double *values, int64_t n, int64_t d)
    ckm_matrix ckm_floats(const float *values, int64_t n, int64_t d)
    ckm_options ckm_default_options()
    ckm_result ckm_empty_result()
    ckm_batch ckm_empty_batch()


cdef int ckm_version() noexcept nogil
cdef const char *ckm_status_message(ckm_status status) noexcept nogil
cdef const char *ckm_isa() noexcept nogil
cdef int ckm_default_threads() noexcept nogil
cdef ckm_status ckm_kmeans(
    const ckm_matrix *X, int64_t k, const ckm_options *options, ckm_result *result
) noexcept nogil
cdef ckm_status ckm_kmeans_1d(
    const ckm_matrix *x, int64_t k_low, int64_t k_high, const ckm_options *options,
    ckm_result *result, double *bic
) noexcept nogil
cdef ckm_status ckm_ward(
    const ckm_matrix *X, const ckm_options *options, double *linkage
) noexcept nogil
cdef ckm_status ckm_assign(
    const ckm_matrix *X, const double *centers, int64_t k, const ckm_options *options,
    int32_t *labels, double *squared_distances
) noexcept nogil
cdef ckm_status ckm_transform(
    const ckm_matrix *X, const double *centers, int64_t k, const ckm_options *options,
    void *distances
) noexcept nogil
cdef ckm_status ckm_silhouette(
    const ckm_matrix *X, const int32_t *labels, int64_t k, const ckm_options *options,
    double *silhouettes
) noexcept nogil
cdef ckm_status ckm_initial_centers(
    const ckm_matrix *X, int64_t k, const ckm_options *options, double *centers, int64_t *k_found
) noexcept nogil
cdef ckm_status ckm_summarize(
    const ckm_matrix *X, const double *centers, int64_t k, const ckm_options *options,
    ckm_result *result
) noexcept nogil
cdef ckm_status ckm_minibatch_update(
    const ckm_matrix *X, int64_t k, const ckm_options *options, double *centers, double *gathered
) noexcept nogil
cdef ckm_status ckm_column_scale(
    const ckm_matrix *X, const ckm_options *options, double *scale
) noexcept nogil
cdef ckm_status ckm_kmeans_many(
    const ckm_matrix *X, int64_t k, const ckm_options *options, ckm_batch *batch
) noexcept nogil
cdef ckm_status ckm_assign_many(
    const ckm_matrix *X, int64_t k, const ckm_options *options, ckm_batch *batch
) noexcept nogil
cdef ckm_status ckm_assign_several(
    const ckm_matrix *X, const double *centers, int64_t k, int64_t n_nearest,
    const ckm_options *options, int32_t *labels, double *squared_distances
) noexcept nogil
cdef ckm_status ckm_kmedoids(
    const ckm_matrix *X, int64_t k, const ckm_options *options, ckm_result *result,
    int64_t *medoids
) noexcept nogil
cdef ckm_status ckm_certify(
    const ckm_matrix *X, int64_t k, const ckm_options *options, double *lower_bound
) noexcept nogil
cdef ckm_status ckm_kmeans_ivf(
    const ckm_matrix *X, int64_t k, const ckm_options *options, ckm_result *result,
    double *scanned, double *recall
) noexcept nogil
cdef ckm_status ckm_cover(
    const ckm_matrix *X, int64_t enough, const ckm_options *options, int64_t *medoids,
    int64_t *count
) noexcept nogil
