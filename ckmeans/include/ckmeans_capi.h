/* The ckmeans C library for Python extension modules, with nothing to link.
 *
 *     const ckm_api *api = ckm_import_api();      (once, holding the GIL)
 *     if (!api) return NULL;
 *     api->kmeans(&X, k, &options, &result);      (any time, with or without the GIL)
 *
 * Each slot is the function of ckmeans.h with ckm_ before its name. Slots are only ever
 * appended. */
#ifndef CKMEANS_CAPI_H
#define CKMEANS_CAPI_H

#include <Python.h>

#include "ckmeans.h"

/* Goes up by one whenever slots, or fields of the structs in ckmeans.h, are added. */
#define CKM_API_VERSION 5
#define CKM_CAPSULE_NAME "ckmeans._ckmeans._C_API"

typedef struct ckm_api {
    int api_version;
    int (*version)(void);
    const char *(*status_message)(ckm_status);
    const char *(*isa)(void);
    int (*default_threads)(void);
    ckm_status (*kmeans)(const ckm_matrix *, int64_t, const ckm_options *, ckm_result *);
    ckm_status (*kmeans_1d)(const ckm_matrix *, int64_t, int64_t, const ckm_options *, ckm_result *,
                            double *);
    ckm_status (*ward)(const ckm_matrix *, const ckm_options *, double *);
    ckm_status (*assign)(const ckm_matrix *, const double *, int64_t, const ckm_options *,
                         int32_t *, double *);
    ckm_status (*transform)(const ckm_matrix *, const double *, int64_t, const ckm_options *,
                            void *);
    ckm_status (*silhouette)(const ckm_matrix *, const int32_t *, int64_t, const ckm_options *,
                             double *);
    ckm_status (*initial_centers)(const ckm_matrix *, int64_t, const ckm_options *, double *,
                                  int64_t *);
    ckm_status (*summarize)(const ckm_matrix *, const double *, int64_t, const ckm_options *,
                            ckm_result *);
    ckm_status (*minibatch_update)(const ckm_matrix *, int64_t, const ckm_options *, double *,
                                   double *);
    ckm_status (*column_scale)(const ckm_matrix *, const ckm_options *, double *);
    ckm_status (*kmeans_many)(const ckm_matrix *, int64_t, const ckm_options *, ckm_batch *);
    ckm_status (*assign_many)(const ckm_matrix *, int64_t, const ckm_options *, ckm_batch *);
    ckm_status (*assign_several)(const ckm_matrix *, const double *, int64_t, int64_t,
                                 const ckm_options *, int32_t *, double *);
    /* Since 0.2.0: */
    ckm_status (*kmedoids)(const ckm_matrix *, int64_t, const ckm_options *, ckm_result *,
                           int64_t *);
    /* Since 0.3.0: */
    ckm_status (*certify)(const ckm_matrix *, int64_t, const ckm_options *, double *);
    ckm_status (*kmeans_ivf)(const ckm_matrix *, int64_t, const ckm_options *, ckm_result *,
                             double *, double *);
    ckm_status (*cover)(const ckm_matrix *, int64_t, const ckm_options *, int64_t *, int64_t *);
} ckm_api;

/* NULL, with an exception set, if ckmeans is missing or older than this header. */
static inline const ckm_api *ckm_import_api(void) {
    const ckm_api *api = (const ckm_api *)PyCapsule_Import(CKM_CAPSULE_NAME, 0);
    if (!api || api->api_version >= CKM_API_VERSION) return api;
    PyErr_Format(
        PyExc_ImportError,
        "this module needs version %d of the ckmeans C API, but %d is installed: upgrade ckmeans",
        CKM_API_VERSION, api->api_version);
    return NULL;
}

#endif
