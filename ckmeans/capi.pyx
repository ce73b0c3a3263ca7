# cython: language_level=3, freethreading_compatible=True
"""Forwards the functions of capi.pxd to the one copy of the library, in the binding."""

from libc.stdint cimport int32_t, int64_t


cdef extern from "ckmeans_capi.h":
    ctypedef struct ckm_api:
        int version() nogil
        const char *status_message(ckm_status status) nogil
        const char *isa() nogil
        int default_threads() nogil
        ckm_status kmeans(
            const ckm_matrix *X, int64_t k, const ckm_options *options, ckm_result *result
        ) nogil
        ckm_status kmeans_1d(
            const ckm_matrix *x, int64_t k_low, int64_t k_high, const ckm_options *options,
            ckm_result *result, double *bic
        ) nogil
        ckm_status ward(const ckm_matrix *X, const ckm_options *options, double *linkage) nogil
        ckm_status assign(
            const ckm_matrix *X, const double *centers, int64_t k, const ckm_options *options,
            int32_t *labels, double *squared_distances
        ) nogil
        ckm_status transform(
            const ckm_matrix *X, const double *centers, int64_t k, const ckm_options *options,
            void *distances
        ) nogil
        ckm_status silhouette(
            const ckm_matrix *X, const int32_t *labels, int64_t k, const ckm_options *options,
            double *silhouettes
        ) nogil
        ckm_status initial_centers(
            const ckm_matrix *X, int64_t k, const ckm_options *options, double *centers,
            int64_t *k_found
        ) nogil
        ckm_status summarize(
            const ckm_matrix *X, const double *centers, int64_t k, const ckm_options *options,
            ckm_result *result
        ) nogil
        ckm_status minibatch_update(
            const ckm_matrix *X, int64_t k, const ckm_options *options, double *centers,
            double *gathered
        ) nogil
        ckm_status column_scale(
            const ckm_matrix *X, const ckm_options *options, double *scale
        ) nogil
        ckm_status kmeans_many(
            const ckm_matrix *X, int64_t k, const ckm_options *options, ckm_batch *batch
        ) nogil
        ckm_status assign_several(
            const ckm_matrix *X, const double *centers, int64_t k, int64_t n_nearest,
            const ckm_options *options, int32_t *labels, double *squared_distances
        ) nogil
        ckm_status assign_many(
            const ckm_matrix *X, int64_t k, const ckm_options *options, ckm_batch *batch
        ) nogil
        ckm_status kmedoids(
            const ckm_matrix *X, int64_t k, const ckm_options *options, ckm_result *result,
            int64_t *medoids
        ) nogil
        ckm_status certify(
            const ckm_matrix *X, int64_t k, const ckm_options *options, double *lower_bound
        ) nogil
        ckm_status kmeans_ivf(
            const ckm_matrix *X, int64_t k, const ckm_options *options, ckm_result *result,
            double *scanned, double *recall
        ) nogil
        ckm_status cover(
            const ckm_matrix *X, int64_t enough, const ckm_options *options, int64_t *medoids,
            int64_t *count
        ) nogil

    const ckm_api *ckm_import_api() except NULL


cdef const ckm_api *api = ckm_import_api()


cdef int ckm_version() noexcept nogil:
    return api.version()


cdef const char *ckm_status_message(ckm_status status) noexcept nogil:
    return api.status_message(status)


cdef const char *ckm_isa() noexcept nogil:
    return api.isa()


cdef int ckm_default_threads() noexcept nogil:
    return api.default_threads()


cdef ckm_status ckm_kmeans(
    const ckm_matrix *X, int64_t k, const ckm_options *options, ckm_result *result
) noexcept nogil:
    return api.kmeans(X, k, options, result)


cdef ckm_status ckm_kmeans_1d(
    const ckm_matrix *x, int64_t k_low, int64_t k_high, const ckm_options *options,
    ckm_result *result, double *bic
) noexcept nogil:
    return api.kmeans_1d(x, k_low, k_high, options, result, bic)


cdef ckm_status ckm_ward(
    const ckm_matrix *X, const ckm_options *options, double *linkage
) noexcept nogil:
    return api.ward(X, options, linkage)


cdef ckm_status ckm_assign(
    const ckm_matrix *X, const double *centers, int64_t k, const ckm_options *options,
    int32_t *labels, double *squared_distances
) noexcept nogil:
    return api.assign(X, centers, k, options, labels, squared_distances)


cdef ckm_status ckm_transform(
    const ckm_matrix *X, const double *centers, int64_t k, const ckm_options *options,
    void *distances
) noexcept nogil:
    return api.transform(X, centers, k, options, distances)


cdef ckm_status ckm_silhouette(
    const ckm_matrix *X, const int32_t *labels, int64_t k, const ckm_options *options,
    double *silhouettes
) noexcept nogil:
    return api.silhouette(X, labels, k, options, silhouettes)


cdef ckm_status ckm_initial_centers(
    const ckm_matrix *X, int64_t k, const ckm_options *options, double *centers, int64_t *k_found
) noexcept nogil:
    return api.initial_centers(X, k, options, centers, k_found)


cdef ckm_status ckm_summarize(
    const ckm_matrix *X, const double *centers, int64_t k, const ckm_options *options,
    ckm_result *result
) noexcept nogil:
    return api.summarize(X, centers, k, options, result)


cdef ckm_status ckm_minibatch_update(
    const ckm_matrix *X, int64_t k, const ckm_options *options, double *centers, double *gathered
) noexcept nogil:
    return api.minibatch_update(X, k, options, centers, gathered)


cdef ckm_status ckm_column_scale(
    const ckm_matrix *X, const ckm_options *options, double *scale
) noexcept nogil:
    return api.column_scale(X, options, scale)


cdef ckm_status ckm_kmeans_many(
    const ckm_matrix *X, int64_t k, const ckm_options *options, ckm_batch *batch
) noexcept nogil:
    return api.kmeans_many(X, k, options, batch)


cdef ckm_status ckm_assign_many(
    const ckm_matrix *X, int64_t k, const ckm_options *options, ckm_batch *batch
) noexcept nogil:
    return api.assign_many(X, k, options, batch)


cdef ckm_status ckm_assign_several(
    const ckm_matrix *X, const double *centers, int64_t k, int64_t n_nearest,
    const ckm_options *options, int32_t *labels, double *squared_distances
) noexcept nogil:
    return api.assign_several(X, centers, k, n_nearest, options, labels, squared_distances)


cdef ckm_status ckm_kmedoids(
    const ckm_matrix *X, int64_t k, const ckm_options *options, ckm_result *result,
    int64_t *medoids
) noexcept nogil:
    return api.kmedoids(X, k, options, result, medoids)


cdef ckm_status ckm_certify(
    const ckm_matrix *X, int64_t k, const ckm_options *options, double *lower_bound
) noexcept nogil:
    return api.certify(X, k, options, lower_bound)


cdef ckm_status ckm_kmeans_ivf(
    const ckm_matrix *X, int64_t k, const ckm_options *options, ckm_result *result,
    double *scanned, double *recall
) noexcept nogil:
    return api.kmeans_ivf(X, k, options, result, scanned, recall)


cdef ckm_status ckm_cover(
    const ckm_matrix *X, int64_t enough, const ckm_options *options, int64_t *medoids,
    int64_t *count
) noexcept nogil:
    return api.cover(X, enough, options, medoids, count)
