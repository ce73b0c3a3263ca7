# cython: language_level=3, freethreading_compatible=True, boundscheck=False, wraparound=False
"""Passes buffers to the C core. Callers have checked every shape; functions return the status."""

from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_New
from libc.stdint cimport int32_t, int64_t, uint64_t

from ckmeans.capi cimport (
    CKM_MAX_CLUSTERS, CKM_MAX_ROW_ENTRIES, CKM_MAX_ROWS_32, ckm_default_options,
    ckm_doubles, ckm_empty_result, ckm_matrix, ckm_options, ckm_result, ckm_status, ckm_step,
    ckm_batch, ckm_empty_batch,
)
from ckmeans cimport capi


cdef extern from "ckmeans_capi.h":
    """
    static const ckm_api api_table = {
        CKM_API_VERSION, ckm_version, ckm_status_message, ckm_isa, ckm_default_threads, ckm_kmeans,
        ckm_kmeans_1d, ckm_ward, ckm_assign, ckm_transform, ckm_silhouette, ckm_initial_centers,
        ckm_summarize, ckm_minibatch_update, ckm_column_scale, ckm_kmeans_many, ckm_assign_many,
        ckm_assign_several, ckm_kmedoids, ckm_certify, ckm_kmeans_ivf, ckm_cover};
    """
    const char *CKM_CAPSULE_NAME
    const void *API_TABLE "(&api_table)"


_C_API = PyCapsule_New(<void *>API_TABLE, CKM_CAPSULE_NAME, NULL)
MAX_CLUSTERS = CKM_MAX_CLUSTERS
MAX_ROW_ENTRIES = CKM_MAX_ROW_ENTRIES
MAX_ROWS_32 = CKM_MAX_ROWS_32
ERROR_MEMORY = capi.CKM_ERROR_MEMORY
ERROR_NOT_FINITE = capi.CKM_ERROR_NOT_FINITE
ERROR_WEIGHTS = capi.CKM_ERROR_WEIGHTS
ERROR_TOO_FEW_ROWS = capi.CKM_ERROR_TOO_FEW_ROWS
ERROR_OVERFLOW = capi.CKM_ERROR_OVERFLOW
ERROR_NO_DIRECTION = capi.CKM_ERROR_NO_DIRECTION
ERROR_EMPTY_COLUMN = capi.CKM_ERROR_EMPTY_COLUMN
ERROR_DOMAIN = capi.CKM_ERROR_DOMAIN
ERROR_ISA = capi.CKM_ERROR_ISA
ERROR_UNREACHED = capi.CKM_ERROR_UNREACHED


def version():
    return ckm_version()


def isa():
    cdef const char *name = ckm_whole_isa()
    return None if name == NULL else name.decode()


def default_threads():
    return ckm_default_threads()


def retune(const char *name, double value):
    return ckm_retune(name, value)


def clear_tuning():
    return ckm_retune(NULL, 0)


def places_on_sphere(const double[:, ::1] degrees not None, double[:, ::1] points not None):
    with nogil:
        ckm_places_on_sphere(&degrees[0, 0], degrees.shape[0], &points[0, 0])


def sample_size(int64_t k, double effort):
    return ckm_blocks_sample_size(k, effort)


def status_message(int status):
    return ckm_status_message(<ckm_status>status).decode()


cdef int check_signals(void *user) noexcept with gil:
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        (<Call>user).error = error
    return (<Call>user).error is not None


cdef int check_event(void *user) noexcept with gil:
    return (<Call>user).event.is_set()


cdef bytes copy_of(const void *buffer, int64_t size):
    return PyBytes_FromStringAndSize(<const char *>buffer, size)


cdef int show_step(void *user, const ckm_step *step) noexcept with gil:
    cdef Call call = <Call>user
    cdef int64_t width = 1 if call.matrix.distance else call.matrix.d + call.matrix.n_codes
    try:
        return bool(call.on_step(
            step.start, step.best_start, step.iteration, step.inertia,
            copy_of(step.centers, step.k * width * sizeof(double)),
            copy_of(step.withinss, step.k * sizeof(double)),
            copy_of(step.labels, call.matrix.n * sizeof(int32_t) * call.options.step_labels),
        ))
    except BaseException as error:
        call.error = error
        return True


cdef class Result:
    """Holds the buffers of a ckm_result, and shows its other fields."""

    cdef ckm_result result
    cdef object held

    def __init__(
        self, double[:, ::1] centers not None, int32_t[::1] labels not None,
        int64_t[::1] sizes not None, double[::1] weights not None, double[::1] withinss not None,
        int32_t[::1] order not None, double[:, ::1] ranges not None, double[::1] loads not None,
        double[::1] offsets not None,
    ):
        self.held = (centers, labels, sizes, weights, withinss, order, ranges, loads, offsets)
        self.result = ckm_empty_result()
        self.result.centers = &centers[0, 0]
        self.result.labels = &labels[0]
        self.result.sizes = &sizes[0]
        self.result.weights = &weights[0]
        self.result.withinss = &withinss[0]
        self.result.order = &order[0]
        self.result.ranges = &ranges[0, 0]
        self.result.loads = &loads[0]
        self.result.offsets = &offsets[0]

    def scalars(self):
        cdef ckm_result *out = &self.result
        return (
            out.k, out.n_iter, out.inertia, out.totss, out.method, out.start, bool(out.converged),
            out.stop_reason,
        )


cdef class Batch:
    """Holds the buffers of a ckm_batch."""

    cdef ckm_batch batch
    cdef list held

    def __init__(
        self, int64_t stride, int64_t weights_stride, const double[:, :, ::1] centers not None,
        int32_t[:, ::1] labels not None,
    ):
        self.held = [centers, labels]
        self.batch = ckm_empty_batch()
        self.batch.count = centers.shape[0]
        self.batch.stride = stride
        self.batch.weights_stride = weights_stride
        self.batch.centers = <double *>&centers[0, 0, 0]
        self.batch.labels = &labels[0, 0]

    def describe(
        self, *, int64_t[:, ::1] sizes not None, double[:, ::1] withinss not None,
        double[:, :, ::1] ranges, int64_t[::1] k not None, int64_t[::1] n_iter not None,
        double[::1] inertia not None, double[::1] totss not None, int32_t[::1] method not None,
        int32_t[::1] converged not None, int32_t[::1] stop_reason not None,
    ):
        self.held += [sizes, withinss, ranges, k, n_iter, inertia, totss]
        self.held += [method, converged, stop_reason]
        self.batch.sizes = &sizes[0, 0]
        self.batch.withinss = &withinss[0, 0]
        self.batch.ranges = NULL if ranges is None else &ranges[0, 0, 0]
        self.batch.k = &k[0]
        self.batch.n_iter = &n_iter[0]
        self.batch.inertia = &inertia[0]
        self.batch.totss = &totss[0]
        self.batch.method = &method[0]
        self.batch.converged = &converged[0]
        self.batch.stop_reason = &stop_reason[0]

    def failed(self):
        return self.batch.failed


cdef int64_t serve_blocks(void *user, ckm_request request) noexcept with gil:
    cdef BlockSearch search = <BlockSearch>user
    cdef ckm_blocks *blocks = &search.blocks
    try:
        answer, blocks.is_single = search.serve(request, blocks.k)
        return answer
    except BaseException as error:
        search.error = error
        return -1


cdef class BlockSearch:
    """Runs a ckm_blocks on the caller's buffers."""

    cdef ckm_blocks blocks
    cdef object serve, error

    def run(
        self, serve, *, int start, int metric, int64_t n_fixed, double effort, int max_iter,
        double tol, double[:, ::1] centers not None, double[:, ::1] means not None,
        const double[::1] scale not None, double[::1] weights not None,
        double[::1] withinss not None, double[::1] estimates not None,
        int64_t[::1] members not None, int64_t[::1] donors not None,
    ):
        cdef ckm_blocks *own = &self.blocks
        cdef ckm_options options = ckm_default_options()
        options.n_fixed, options.effort, options.max_iter = n_fixed, effort, max_iter
        options.tol, options.user = tol, <void *>self
        self.serve, own.serve, own.start, own.metric = serve, serve_blocks, start, metric
        own.k, own.d = centers.shape[0], centers.shape[1]
        own.centers, own.means, own.scale = &centers[0, 0], &means[0, 0], &scale[0]
        own.weights, own.withinss, own.estimates = &weights[0], &withinss[0], &estimates[0]
        own.members, own.donors = &members[0], &donors[0]
        with nogil:
            status = ckm_search_blocks(own, &options)
        error, self.error, self.serve = self.error, None, None
        if error is not None:
            raise error
        return status, own.k, own.n_iter, own.totss, own.stop_reason


cdef void point_at(ckm_matrix *matrix, const unsigned char[:, :, :] values, int type) noexcept:
    """`values` has the bytes of each value along its last axis."""
    matrix.values = &values[0, 0, 0]
    matrix.type = type
    if matrix.row_starts == NULL:
        matrix.row_stride = values.strides[0] // values.shape[2]
        matrix.column_stride = values.strides[1] // values.shape[2]


cdef class Packed:
    """Owns a ckm_packed, and holds the buffers that it points to."""

    cdef ckm_packed *packed
    cdef ckm_matrix matrix
    cdef object held

    def __dealloc__(self):
        ckm_free_packed(self.packed)

    def pack(self, const double[:, ::1] centers not None, const double[::1] scale, int metric):
        self.held = (centers, scale)
        self.matrix = ckm_doubles(&centers[0, 0], centers.shape[0], centers.shape[1])
        self.matrix.metric = metric
        if scale is not None:
            self.matrix.column_scale = &scale[0]
        with nogil:
            status = ckm_pack_centers(&self.matrix, &self.packed)
        return status

    def assign(
        self, const unsigned char[:, :, :] values not None, int type, bint omit_nan, int n_threads,
        int32_t[::1] labels not None,
    ):
        cdef ckm_matrix rows = self.matrix
        cdef ckm_options options = ckm_default_options()
        point_at(&rows, values, type)
        rows.n = values.shape[0]
        rows.omit_nan = omit_nan
        options.n_threads = n_threads
        with nogil:
            status = ckm_assign_packed(&rows, self.packed, &options, &labels[0])
        return status


cdef class Call:
    """A matrix and options, with the buffers that they point to."""

    cdef ckm_matrix matrix
    cdef ckm_options options
    cdef const double[::1] weights, scale, demands, min_loads, max_loads, offsets
    cdef const unsigned char[:, :, :] values
    cdef const unsigned char[:, :, ::1] codes
    cdef const int64_t[::1] row_starts, min_sizes, max_sizes, given_rows, candidates
    cdef const int32_t[::1] columns
    cdef const double[:, ::1] given, sites
    cdef double[::1] share_done
    cdef object on_step, event, error

    def __init__(
        self, *, const unsigned char[:, :, :] values not None, int type, int64_t n, int64_t d,
        const int64_t[::1] row_starts, const int32_t[::1] columns, const double[::1] weights,
        const double[::1] scale, int metric, bint omit_nan, bint ignore_nan, int n_threads,
        int64_t max_bound_bytes, bint interruptible,
    ):
        self.values = values
        self.matrix = ckm_doubles(NULL, n, d)
        self.row_starts, self.columns = row_starts, columns
        self.weights, self.scale = weights, scale
        if row_starts is not None:
            self.matrix.row_starts = &row_starts[0]
            self.matrix.columns = &columns[0]
        point_at(&self.matrix, values, type)
        if weights is not None:
            self.matrix.weights = &weights[0]
        if scale is not None:
            self.matrix.column_scale = &scale[0]
        self.matrix.metric = metric
        self.matrix.omit_nan = omit_nan
        self.matrix.ignore_nan = ignore_nan
        self.options = ckm_default_options()
        self.options.n_threads = n_threads
        self.options.max_bound_bytes = max_bound_bytes
        self.options.user = <void *>self
        if interruptible:
            self.options.cancel = check_signals

    def add_codes(self, const unsigned char[:, :, ::1] codes not None, double gamma):
        self.codes = codes
        self.matrix.codes = &codes[0, 0, 0]
        self.matrix.n_codes = codes.shape[1]
        self.matrix.code_size = codes.shape[2]
        self.matrix.gamma = gamma

    def measure_by(self, int64_t distance):
        self.matrix.distance = distance

    def choose_among(self, const int64_t[::1] given, const int64_t[::1] candidates):
        self.given_rows, self.candidates = given, candidates
        if given is not None:
            self.options.given_rows = &given[0]
            self.options.n_given = given.shape[0]
        if candidates is not None:
            self.options.candidates = &candidates[0]
            self.options.n_candidates = candidates.shape[0]

    def offer_sites(self, const double[:, ::1] sites not None):
        self.sites = sites
        self.matrix.sites = &sites[0, 0]
        self.matrix.n_sites = sites.shape[0]

    def keep_within(self, double max_distance):
        self.options.max_distance = max_distance

    def limit_loads(
        self, const double[::1] low not None, const double[::1] high not None,
        const double[::1] demands,
    ):
        self.min_loads, self.max_loads, self.demands = low, high, demands
        self.options.min_loads = &low[0]
        self.options.max_loads = &high[0]
        if demands is not None:
            self.matrix.demands = &demands[0]

    def start(self, int init, const double[:, ::1] given, uint64_t seed):
        self.options.init = init
        self.options.seed = seed
        self.given = given
        if given is not None:
            self.options.given_centers = &given[0, 0]
            self.options.n_given = given.shape[0]

    def offset_by(self, const double[::1] offsets not None):
        self.offsets = offsets
        self.options.offsets = &offsets[0]

    def fix(self, int64_t count):
        self.options.n_fixed = count

    def limit(self, const int64_t[::1] low not None, const int64_t[::1] high not None):
        self.min_sizes, self.max_sizes = low, high
        self.options.min_sizes = &low[0]
        self.options.max_sizes = &high[0]

    def batches(self, int64_t batch_size, double reassignment_ratio):
        self.options.batch_size = batch_size
        self.options.reassignment_ratio = reassignment_ratio

    def refine(self, *, int method, int n_init, int max_iter, double tol, double effort):
        self.options.method = method
        self.options.n_init = n_init
        self.options.max_iter = max_iter
        self.options.tol = tol
        self.options.effort = effort

    def end_at(self, event):
        self.event = event
        self.options.cancel = check_event

    def report_to(self, double[::1] share_done not None):
        self.share_done = share_done
        self.options.progress = &share_done[0]

    def watch(self, on_step, bint with_labels):
        self.on_step = on_step
        self.options.on_step = show_step
        self.options.step_labels = with_labels

    cdef int outcome(self, ckm_status status) except -1:
        error, self.error = self.error, None
        if error is not None:
            raise error
        return status

    def kmeans(self, int64_t k, Result out not None):
        with nogil:
            status = ckm_kmeans(&self.matrix, k, &self.options, &out.result)
        return self.outcome(status)

    def kmedoids(self, Result out not None, int64_t[::1] medoids not None):
        with nogil:
            status = ckm_kmedoids(
                &self.matrix, medoids.shape[0], &self.options, &out.result, &medoids[0]
            )
        return self.outcome(status)

    def cover(self, int64_t enough, int64_t[::1] medoids not None, int64_t[::1] count not None):
        with nogil:
            status = ckm_cover(&self.matrix, enough, &self.options, &medoids[0], &count[0])
        return self.outcome(status)

    def kmeans_ivf(self, Result out not None, double[:, ::1] curve not None):
        with nogil:
            status = ckm_kmeans_ivf(
                &self.matrix, curve.shape[1], &self.options, &out.result, &curve[0, 0], &curve[1, 0]
            )
        return self.outcome(status)

    def kmeans_1d(self, int64_t low, int64_t high, Result out not None, double[::1] bic):
        cdef double *scores = NULL if bic is None else &bic[0]
        with nogil:
            status = ckm_kmeans_1d(&self.matrix, low, high, &self.options, &out.result, scores)
        return self.outcome(status)

    def summarize(self, const double[:, ::1] centers not None, Result out not None):
        with nogil:
            status = ckm_summarize(
                &self.matrix, &centers[0, 0], centers.shape[0], &self.options, &out.result
            )
        return self.outcome(status)

    def initial_centers(self, double[:, ::1] centers not None, int64_t[::1] found not None):
        with nogil:
            status = ckm_initial_centers(
                &self.matrix, centers.shape[0], &self.options, &centers[0, 0], &found[0]
            )
        return self.outcome(status)

    def minibatch_update(self, double[:, ::1] centers not None, double[::1] gathered not None):
        with nogil:
            status = ckm_minibatch_update(
                &self.matrix, centers.shape[0], &self.options, &centers[0, 0], &gathered[0]
            )
        return self.outcome(status)

    def assign(
        self, const double[:, ::1] centers not None, int32_t[::1] labels not None,
        double[::1] distances,
    ):
        cdef double *out = NULL if distances is None else &distances[0]
        with nogil:
            status = ckm_assign(
                &self.matrix, &centers[0, 0], centers.shape[0], &self.options, &labels[0], out
            )
        return self.outcome(status)

    def assign_several(
        self, const double[:, ::1] centers not None, int32_t[:, ::1] labels not None,
        double[:, ::1] distances not None,
    ):
        with nogil:
            status = ckm_assign_several(
                &self.matrix, &centers[0, 0], centers.shape[0], labels.shape[1], &self.options,
                &labels[0, 0], &distances[0, 0]
            )
        return self.outcome(status)

    def transform(self, const double[:, ::1] centers not None, unsigned char[:, ::1] out not None):
        with nogil:
            status = ckm_transform(
                &self.matrix, &centers[0, 0], centers.shape[0], &self.options, &out[0, 0]
            )
        return self.outcome(status)

    def certify(self, int64_t k, double[::1] bound not None):
        with nogil:
            status = ckm_certify(&self.matrix, k, &self.options, &bound[0])
        return self.outcome(status)

    def ward(self, double[:, ::1] linkage not None):
        with nogil:
            status = ckm_ward(&self.matrix, &self.options, &linkage[0, 0])
        return self.outcome(status)

    def silhouette(self, const int32_t[::1] labels not None, int64_t k, double[::1] out not None):
        with nogil:
            status = ckm_silhouette(&self.matrix, &labels[0], k, &self.options, &out[0])
        return self.outcome(status)

    def describe_groups(
        self, const int32_t[::1] labels not None, double[:, ::1] means not None,
        double[:, ::1] weights not None, double[::1] deviations not None,
    ):
        with nogil:
            status = ckm_describe_groups(
                &self.matrix, &labels[0], means.shape[0], &self.options, &means[0, 0],
                &weights[0, 0], &deviations[0]
            )
        return self.outcome(status)

    def column_scale(self, double[::1] out not None):
        with nogil:
            status = ckm_column_scale(&self.matrix, &self.options, &out[0])
        return self.outcome(status)

    def sample_rows(
        self, int64_t k, int64_t[::1] picks not None, double[::1] weights not None,
        int64_t[::1] count not None,
    ):
        with nogil:
            status = ckm_sample_rows(
                &self.matrix, k, picks.shape[0] - 1, &self.options, &picks[0], &weights[0],
                &count[0]
            )
        return self.outcome(status)

    def find_refills(
        self, const double[:, ::1] centers not None, const int64_t[::1] members not None,
        int64_t[::1] picks not None, int64_t[::1] count not None,
    ):
        with nogil:
            status = ckm_find_refills(
                &self.matrix, &centers[0, 0], centers.shape[0], &members[0], &self.options,
                &picks[0], &count[0]
            )
        return self.outcome(status)

    def kmeans_many(self, int64_t k, Batch out not None):
        with nogil:
            status = ckm_kmeans_many(&self.matrix, k, &self.options, &out.batch)
        return self.outcome(status)

    def assign_many(self, int64_t k, Batch out not None):
        with nogil:
            status = ckm_assign_many(&self.matrix, k, &self.options, &out.batch)
        return self.outcome(status)
