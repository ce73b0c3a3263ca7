/* Copies rows of any type and strides to contiguous floats, or doubles if that is their type. These
 * are plain loops, which the compiler vectorises for each instruction set. */

CKM_INLINE void widen_one(const void *values, int type, int64_t from, void *out, int64_t to) {
    if (type == CKM_FLOAT64)
        ((double *)out)[to] = ((const double *)values)[from];
    else
        ((float *)out)[to] = ckm_read_float(values, type, from);
}

CKM_INLINE void widen_as(int type, ckm_storage dense, int64_t d, const int64_t *rows, int64_t count,
                         void *restrict out) {
    const void *restrict values = dense.values;
    int64_t strays = 0;
    for (int64_t i = 0; i < count; i++) strays |= rows[i] - rows[0] - i;
    if (!strays && !dense.picks && dense.column_step == 1 && dense.row_step == d) {
        for (int64_t j = 0, first = rows[0] * d; j < count * d; j++)
            widen_one(values, type, first + j, out, j);
    } else if (dense.column_step == 1 && d > CKM_FEW_COLUMNS) {
        for (int64_t i = 0; i < count; i++)
            for (int64_t j = 0, first = ckm_row_start(&dense, rows[i]); j < d; j++)
                widen_one(values, type, first + j, out, i * d + j);
    } else {
        for (int64_t j = 0; j < d; j++)
            for (int64_t i = 0; i < count; i++)
                widen_one(values, type, ckm_row_start(&dense, rows[i]) + j * dense.column_step, out,
                          i * d + j);
    }
}

static void widen(const ckm_storage *dense, int64_t d, const int64_t *rows, int64_t count,
                  void *out) {
    switch (dense->type) {
    case CKM_FLOAT64: widen_as(CKM_FLOAT64, *dense, d, rows, count, out); break;
    case CKM_FLOAT32: widen_as(CKM_FLOAT32, *dense, d, rows, count, out); break;
    case CKM_UINT8: widen_as(CKM_UINT8, *dense, d, rows, count, out); break;
    case CKM_INT8: widen_as(CKM_INT8, *dense, d, rows, count, out); break;
    case CKM_UINT16: widen_as(CKM_UINT16, *dense, d, rows, count, out); break;
    case CKM_INT16: widen_as(CKM_INT16, *dense, d, rows, count, out); break;
    case CKM_FLOAT16: widen_as(CKM_FLOAT16, *dense, d, rows, count, out); break;
    default: widen_as(CKM_BFLOAT16, *dense, d, rows, count, out);
    }
}
