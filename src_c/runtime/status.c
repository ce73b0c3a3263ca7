/* The version and the status messages. */
#include "runtime/base.h"

int ckm_version(void) { return CKM_VERSION; }

const char *ckm_status_message(ckm_status status) {
    switch (status) {
    case CKM_OK: return "success";
    case CKM_ERROR_ARGUMENT: return "an argument is null or out of range";
    case CKM_ERROR_MEMORY: return "out of memory";
    case CKM_ERROR_CANCELLED: return "cancelled";
    case CKM_ERROR_NOT_FINITE: return "the input holds NaN or infinity";
    case CKM_ERROR_WEIGHTS: return "weights must be finite and non-negative, and one positive";
    case CKM_ERROR_TOO_FEW_ROWS: return "k is above the number of usable rows";
    case CKM_ERROR_OVERFLOW: return "the values are so large that their squares overflow";
    case CKM_ERROR_NO_DIRECTION: return "a row or centre has no direction under this metric";
    case CKM_ERROR_SPARSE_INDEX: return "the sparse indices are out of range or out of order";
    case CKM_ERROR_UNSUPPORTED: return "this method does not take this kind of matrix";
    case CKM_ERROR_LIMIT: return "a size is above the library's limit";
    case CKM_ERROR_ISA: return "CKMEANS_ISA names an instruction set that cannot run here";
    case CKM_ERROR_SIZES: return "the rows cannot meet the limits on sizes";
    case CKM_ERROR_EMPTY_COLUMN: return "a column has no values";
    case CKM_ERROR_DOMAIN: return "a latitude is beyond 90 degrees, or a distance is negative";
    case CKM_ERROR_CAPACITY:
        return "a demand is bad, or the demands cannot meet the limits on loads";
    case CKM_ERROR_UNREACHED: return "a row has no medoid within reach";
    }
    return "unknown status";
}
