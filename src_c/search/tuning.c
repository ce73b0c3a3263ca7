#include "search/tuning.h"

#define ANY INFINITY

ckm_tuning ckm_tuning_from(ckm_column column, int64_t k) {
    ckm_tuning own;
#define READ(name, a, b, c, d, e)                                                                  \
    own.name = column == CKM_BREATHING     ? ckm_tuned("breathing." #name, a)                      \
               : column == CKM_UNFILTERED  ? ckm_tuned("unfiltered." #name, b)                     \
               : column == CKM_ANNEALING   ? ckm_tuned("annealing." #name, c)                      \
               : column == CKM_INTERCHANGE ? ckm_tuned("interchange." #name, d)                    \
                                           : ckm_tuned("relocating." #name, e);
    CKM_NUMBERS(READ)
    own.depth = (int64_t)(own.least_depth + own.depth_per_k * (double)k +
                          own.depth_per_root * sqrt((double)k));
    own.extra_centers = 0;
    own.converges = column == CKM_BREATHING;
    own.trusts_scores = column == CKM_ANNEALING;
    own.has_limits = column == CKM_RELOCATING;
    own.keeps_bounds = !own.trusts_scores && !own.has_limits;
    own.merges_duplicates = column < CKM_INTERCHANGE && ckm_tuned("merging", 1);
    return own;
}
