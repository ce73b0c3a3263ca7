/* The layouts, for this folder alone. */
#ifndef CKM_LAYOUTS_H
#define CKM_LAYOUTS_H

#include "rows/rows.h"

extern const ckm_layout ckm_dense_layout, ckm_widened_layout, ckm_sparse_layout;

/* Makes room to widen the rows in. */
void ckm_widened_open(ckm_context *context, ckm_rows *rows);

static inline ckm_storage ckm_plain_storage(const void *values, bool single, int64_t n,
                                            int64_t step) {
    return (ckm_storage){.values = values,
                         .type = single ? CKM_FLOAT32 : CKM_FLOAT64,
                         .single = single,
                         .n = n,
                         .row_step = step,
                         .column_step = 1};
}

/* What the two dense layouts share. */
ckm_entries ckm_dense_entries(const ckm_rows *rows, int64_t row);
void ckm_dense_load(const ckm_storage *storage, int64_t d, int64_t row, double *point);
void ckm_dense_annotate(const ckm_frame *frame, double *point);
void ckm_dense_make_anchor(const ckm_rows *rows, int64_t member, double *point);
void ckm_dense_place(const ckm_frame *frame, const double *points, ckm_range range,
                     ckm_panel *panel);
void ckm_dense_score(const ckm_rows *rows, const ckm_frame *frame, const ckm_panel *panel,
                     const int32_t *ids, int64_t count, ckm_tile *tile);

/* A sparse point keeps its notes in this many doubles past its padded coordinates. */
enum { CKM_SPARSE_NOTES = CKM_POINT_PADDING };

/* Up to this many columns, a sparse row is written out to be measured, and so gives the very bits
 * of its dense copy. That takes about as long as the compensated sums of 40 entries. */
enum { CKM_SHORT_SPARSE = 256 };

static inline int64_t ckm_sparse_stride(int64_t d) {
    return ckm_round_up(d, CKM_POINT_PADDING) + CKM_SPARSE_NOTES;
}

/* Copies the rows of a part of `picks` to their places in `values`. */
typedef void ckm_row_copier(const ckm_rows *rows, const int64_t *picks, ckm_range part,
                            char *values);

/* A new array of `count` rows of floats or doubles, copied in parallel (dense.c). */
void *ckm_copy_rows(ckm_context *context, const ckm_rows *rows, const int64_t *picks, int64_t count,
                    ckm_row_copier *copier);

#endif
