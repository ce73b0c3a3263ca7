/* Writes the merges in SciPy's form: rows are nodes 0 to n - 1, and merge i makes node n + i. */
#include "ward/ward.h"

void ckm_ward_linkage(ckm_context *context, const ckm_space *space, double *linkage) {
    int64_t n = space->rows.n;
    ckm_merge *merges = CKM_NEW(context, ckm_merge, n);
    int32_t *parents = CKM_NEW(context, int32_t, n);
    int64_t *nodes = CKM_NEW(context, int64_t, n);
    ckm_ward_merges(context, space, merges);
    if (context->status) return;
    for (int32_t row = 0; row < n; row++) nodes[row] = parents[row] = row;
    for (int64_t i = 0; i < n - 1; i++) {
        int32_t a = ckm_find_root(parents, merges[i].first),
                b = ckm_find_root(parents, merges[i].second);
        int64_t low = CKM_MIN(nodes[a], nodes[b]), high = CKM_MAX(nodes[a], nodes[b]);
        double *out = linkage + 4 * i;
        out[0] = (double)low;
        out[1] = (double)high;
        out[2] = merges[i].height;
        out[3] = (low < n ? 1 : linkage[4 * (low - n) + 3]) +
                 (high < n ? 1 : linkage[4 * (high - n) + 3]);
        if (!isfinite(out[2])) ckm_fail(context, CKM_ERROR_OVERFLOW);
        parents[b] = a;
        nodes[a] = n + i;
    }
}
