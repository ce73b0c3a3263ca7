#include "runtime/platform.h"

#include "runtime/context.h"
#include "runtime/tuned.h"

#ifdef CKM_HOOKS
enum { MOST_REPLACED = 32, LONGEST_NAME = 63 };

/* Empty, except in a benchmark. */
static struct {
    char name[LONGEST_NAME + 1];
    double value;
} replaced[MOST_REPLACED];
static int64_t n_replaced; /* atomic */

double ckm_tuned(const char *name, double value) {
    for (int64_t i = ckm_atomic_load(&n_replaced) - 1; i >= 0; i--)
        if (strcmp(name, replaced[i].name) == 0) return replaced[i].value;
    return value;
}

ckm_status ckm_retune(const char *name, double value) {
    int64_t count = ckm_atomic_load(&n_replaced);
    if (!name) {
        ckm_atomic_store(&n_replaced, 0);
        return CKM_OK;
    }
    if (count == MOST_REPLACED || strlen(name) > LONGEST_NAME) return CKM_ERROR_LIMIT;
    memcpy(replaced[count].name, name, strlen(name) + 1);
    replaced[count].value = value;
    ckm_atomic_store(&n_replaced, count + 1);
    return CKM_OK;
}
#endif
