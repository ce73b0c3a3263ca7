/* Packed centres. They are the rows of a call that stays open, and its memory holds their panel. */
#include "api/call.h"
#include "nearest/finder.h"

struct ckm_packed {
    ckm_call call;
    ckm_finder finder;
};

static void pack(ckm_packed *self, const ckm_matrix *centers) {
    ckm_call *call = &self->call;
    ckm_context *context = &call->context;
    int64_t k = centers->n;
    if (!ckm_call_begin(call, centers, NULL, k <= CKM_MAX_CLUSTERS, k, 0)) return;
    if (!ckm_call_open(call, (ckm_opening){.purpose = CKM_FOR_DISTANCES})) return;
    CKM_ASSERT(centers->type == CKM_FLOAT64 && context->n_threads == 1);
    double *points = CKM_NEW(context, double, k * call->space.rows.stride);
    ckm_import_points(context, &call->space, centers->values, k, points);
    ckm_finder_open(context, &self->finder, &call->space, points,
                    (ckm_finder_options){.capacity = k, .at_once = 1, .use = CKM_FOR_SINGLE_ROWS});
    ckm_finder_load(&self->finder, k, NULL);
    ckm_finder_park_twins(&self->finder);
}

ckm_status ckm_pack_centers(const ckm_matrix *centers, ckm_packed **packed) {
    ckm_packed *self = malloc(sizeof *self);
    *packed = NULL;
    if (!self) return CKM_ERROR_MEMORY;
    pack(self, centers);
    ckm_status status = self->call.context.status;
    if (status)
        ckm_free_packed(self);
    else
        *packed = self;
    return status;
}

void ckm_free_packed(ckm_packed *packed) {
    if (packed) ckm_context_close(&packed->call.context);
    free(packed);
}

/* A single row costs about d + 48 for each centre, and a whole tile 6 (d + 6). Measured on
 * AVX-512, from 3 to 768 columns. */
static bool are_quicker_untransposed(const ckm_rows *rows) {
    return rows->n * (rows->d + 48) <= 6 * (rows->d + 6);
}

static void label(ckm_call *call, const ckm_packed *packed, int32_t *labels) {
    ckm_context *context = &call->context;
    ckm_rows rows;
    ckm_rows_open(context, &rows, &call->matrix);
    ckm_rows_survey(context, &rows, &call->matrix);
    if (context->status) return;
    call->space = ckm_space_of(&packed->call.space, rows);
    if (are_quicker_untransposed(&rows)) {
        ckm_finder finder = packed->finder;
        ckm_finder_adopt(context, &finder, &call->space, 1);
        ckm_finder_label_singly(&finder, labels);
    } else {
        ckm_finder finder = ckm_finder_over(&packed->finder, &call->space);
        ckm_finder_adopt(context, &finder, &call->space, finder.k);
        ckm_finder_label(&finder, labels, NULL);
    }
}

ckm_status ckm_assign_packed(const ckm_matrix *X, const ckm_packed *packed,
                             const ckm_options *options, int32_t *labels) {
    const ckm_matrix *centers = &packed->call.matrix;
    bool fits =
        X->d == centers->d && X->metric == centers->metric && !X->row_starts && !ckm_is_mixed(X);
    ckm_call call;
    if (ckm_call_begin(&call, X, options, fits, centers->n, 1)) label(&call, packed, labels);
    return ckm_context_close(&call.context);
}
