/* The layouts, for this folder alone. */
#ifndef CKM_LAYOUTS_H
#define CKM_LAYOUTS_H

#include "rows/rows.h"

extern const ckm_layout ckm_dense_layout, ckm_sparse_layout;

/* A sparse point keeps its notes in this many doubles past its padded coordinates. */
enum { CKM_SPARSE_NOTES = CKM_POINT_PADDING };

/* Up to this many columns, a sparse row is written out to be measured, and so gives the very bits
 * of its dense copy. That takes about as long as the compensated sums of 40 entries. */
enum { CKM_SHORT_SPARSE = 256 };

static inline int64_t ckm_sparse_stride(int64_t d) {
    return ckm_round_up(d, CKM_POINT_PADDING) + CKM_SPARSE_NOTES;
}

/* Checks the weights and sets weight_unit. */
void ckm_rows_weigh(ckm_context *context, ckm_rows *rows);

#endif
