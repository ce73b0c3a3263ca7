/* A *roster* lists rows by cluster. */
#ifndef CKM_ROSTER_H
#define CKM_ROSTER_H

#include "runtime/context.h"

/* What ckm_sort_by_label gives, but made by all threads. */
void ckm_sort_rows(ckm_context *context, const int32_t *labels, int64_t count, int64_t k,
                   int32_t *starts, int32_t *sorted);

#endif
