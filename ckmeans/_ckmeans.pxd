"""The functions of the C core that _ckmeans.pyx links. Other packages use capi.pxd."""

from libc.stdint cimport int32_t, int64_t

from ckmeans.capi cimport ckm_batch, ckm_matrix, ckm_options, ckm_result, ckm_status


cdef extern from "ckmeans.h" nogil:
    int ckm_version()
    const char *ckm_status_message(ckm_status status)
    int ckm_default_threads()
    ckm_status ckm_kmeans(
        const ckm_matrix *X, int64_t k, const ckm_options *options, ckm_result *result
    )
    ckm_status ckm_kmeans_1d(
        const ckm_matrix *x, int64_t k_low, int64_t k_high, const ckm_options *options,
        ckm_result *result, double *bic
    )
    ckm_status ckm_kmedoids(
        const ckm_matrix *X, int64_t k, const ckm_options *options, ckm_result *result,
        int64_t *medoids
    )
    ckm_status ckm_kmeans_ivf(
        const ckm_matrix *X, int64_t k, const ckm_options *options, ckm_result *result,
        double *scanned, double *recall
    )
    ckm_status ckm_cover(
        const ckm_matrix *X, int64_t enough, const ckm_options *options, int64_t *medoids,
        int64_t *count
    )
    ckm_status ckm_certify(
        const ckm_matrix *X, int64_t k, const ckm_options *options, double *lower_bound
    )
    ckm_status ckm_ward(const ckm_matrix *X, const ckm_options *options, double *linkage)
    ckm_status ckm_assign(
        const ckm_matrix *X, const double *centers, int64_t k, const ckm_options *options,
        int32_t *labels, double *squared_distances
    )
    ckm_status ckm_assign_several(
        const ckm_matrix *X, const double *centers, int64_t k, int64_t n_nearest,
        const ckm_options *options, int32_t *labels, double *squared_distances
    )
    ckm_status ckm_transform(
        const ckm_matrix *X, const double *centers, int64_t k, const ckm_options *options,
        void *distances
    )
    ckm_status ckm_silhouette(
        const ckm_matrix *X, const int32_t *labels, int64_t k, const ckm_options *options,
        double *silhouettes
    )
    ckm_status ckm_initial_centers(
        const ckm_matrix *X, int64_t k, const ckm_options *options, double *centers,
        int64_t *k_found
    )
    ckm_status ckm_summarize(
        const ckm_matrix *X, const double *centers, int64_t k, const ckm_options *options,
        ckm_result *result
    )
    ckm_status ckm_minibatch_update(
        const ckm_matrix *X, int64_t k, const ckm_options *options, double *centers,
        double *gathered
    )
    ckm_status ckm_column_scale(const ckm_matrix *X, const ckm_options *options, double *scale)
    ckm_status ckm_kmeans_many(
        const ckm_matrix *X, int64_t k, const ckm_options *options, ckm_batch *batch
    )
    ckm_status ckm_assign_many(
        const ckm_matrix *X, int64_t k, const ckm_options *options, ckm_batch *batch
    )


cdef extern from "ckmeans_private.h" nogil:
    ckm_status ckm_sample_rows(
        const ckm_matrix *X, int64_t k, int64_t size, const ckm_options *options, int64_t *picks,
        double *weights, int64_t *count
    )
    ckm_status ckm_find_refills(
        const ckm_matrix *X, const double *centers, int64_t k, const int64_t *members,
        const ckm_options *options, int64_t *picks, int64_t *count
    )
    ckm_status ckm_describe_groups(
        const ckm_matrix *X, const int32_t *labels, int64_t k, const ckm_options *options,
        double *means, double *weights, double *deviations
    )
    ctypedef struct ckm_packed
    ckm_status ckm_pack_centers(const ckm_matrix *centers, ckm_packed **packed)
    void ckm_free_packed(ckm_packed *packed)
    ckm_status ckm_assign_packed(
        const ckm_matrix *X, const ckm_packed *packed, const ckm_options *options, int32_t *labels
    )
    ckm_status ckm_retune(const char *name, double value)
    const char *ckm_whole_isa()
    void ckm_places_on_sphere(const double *degrees, int64_t n, double *points)
    int64_t ckm_blocks_sample_size(int64_t k, double effort)
    ctypedef enum ckm_request:
        pass
    ctypedef struct ckm_blocks:
        int64_t (*serve)(void *user, ckm_request request) noexcept
        int start, metric
        bint is_single
        int64_t k, d, n_iter
        double *centers
        double *means
        const double *scale
        double *weights
        double *withinss
        double *estimates
        int64_t *members
        int64_t *donors
        double inertia, totss
        int stop_reason
    ckm_status ckm_search_blocks(ckm_blocks *blocks, const ckm_options *options)
