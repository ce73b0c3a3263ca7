/* Built against the header beside it, that of commit 43f3007, and linked with today's library. Each
 * struct is followed by bytes that the library must neither read as options nor write. */
#include "ckmeans.h"

#include <stdio.h>

static int count_labels(void *user, const ckm_step *step) {
    *(int *)user += step->labels != NULL;
    return 0;
}

int main(void) {
    const double values[] = {0, 0, 0, 1, 10, 0, 10, 1}, column[] = {1, 2, 50, 52};
    double centers[4], squares[4], linkage[12];
    int32_t labels[4];
    int steps = 0;
    struct {
        ckm_matrix X;
        unsigned char after_matrix[128];
        ckm_options options;
        unsigned char after_options[128];
        ckm_result result;
        unsigned char after_result[128];
    } call;
    memset(&call, 0xab, sizeof call);
    call.X = ckm_doubles(values, 4, 2);
    call.options = ckm_default_options();
    call.options.on_step = count_labels;
    call.options.user = &steps;
    call.result = ckm_empty_result();
    call.result.centers = centers;
    call.result.labels = labels;
    if (ckm_kmeans(&call.X, 2, &call.options, &call.result)) return 1;
    printf("%g %d%d%d%d %d", call.result.inertia, labels[0], labels[1], labels[2], labels[3],
           steps > 0);
    if (ckm_assign(&call.X, centers, 2, &call.options, labels, squares)) return 2;
    if (ckm_ward(&call.X, &call.options, linkage)) return 3;
    call.X = ckm_doubles(column, 4, 1);
    if (ckm_kmeans_1d(&call.X, 2, 2, &call.options, &call.result, NULL)) return 4;
    printf(" %g %g %g\n", squares[0], linkage[2], call.result.inertia);
    return call.after_result[0] != 0xab;
}
