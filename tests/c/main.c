/* Runs the C tests. tools/c_tests.sh builds them for each compiler, sanitizer and platform. */
#include "check.h"

static int n_checks, n_failures;
static uint32_t hash = 2166136261u;

void check(bool passed, const char *text, const char *file, int line) {
    n_checks++;
    if (!passed && ++n_failures <= 20) printf("%s:%d: failed: %s\n", file, line, text);
}

int count_failures(void) { return n_failures; }

void digest(const void *bytes, size_t size) {
    for (size_t i = 0; i < size; i++) hash = (hash ^ ((const unsigned char *)bytes)[i]) * 16777619u;
}

static void *own(problem *self, int64_t count, size_t size) {
    void **slot = self->owned;
    while (*slot) slot++;
    if (!(*slot = calloc((size_t)count, size))) exit(2);
    return *slot;
}

static double next_number(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (double)(*state >> 48) / 65536;
}

problem make_problem(int64_t n, int64_t d, int64_t k) {
    problem self = {.n = n, .d = d, .k = k, .result = ckm_empty_result()};
    self.values = self.start = own(&self, n * d, sizeof(double));
    self.weights = own(&self, n, sizeof(double));
    self.spare = own(&self, n * (k + 4) + d, sizeof(double));
    self.result.centers = own(&self, k * d, sizeof(double));
    self.result.labels = own(&self, n, sizeof(int32_t));
    self.result.sizes = own(&self, k, sizeof(int64_t));
    self.result.offsets = own(&self, k, sizeof(double));
    float *floats = own(&self, n * d, sizeof(float));
    double *entries = own(&self, n * d, sizeof(double));
    int64_t *starts = own(&self, n + 1, sizeof(int64_t)), stored = 0;
    int32_t *columns = own(&self, n * d, sizeof(int32_t));
    uint64_t noise = 1;
    for (int64_t row = 0; row < n; row++) {
        uint64_t blob = (uint64_t)(row % 7) * 0x9e3779b97f4a7c15u;
        for (int32_t j = 0; j < d; j++) {
            double value = next_number(&blob) + 2 * next_number(&noise) - 1;
            if (j > 1 && (row + j) % 3 == 0) continue;
            self.values[row * d + j] = entries[stored] = floats[row * d + j] = (float)value;
            columns[stored++] = j;
        }
        self.weights[row] = (double)((row + 1) % 4);
        starts[row + 1] = stored;
    }
    self.doubles = ckm_doubles(self.values, n, d);
    self.floats = ckm_floats(floats, n, d);
    self.sparse = ckm_doubles(entries, n, d);
    self.sparse.row_starts = starts;
    self.sparse.columns = columns;
    return self;
}

void free_problem(problem *self) {
    for (void **slot = self->owned; *slot; slot++) free(*slot);
}

int main(int argc, char **argv) {
    if (!ckm_isa()) {
        puts("this CPU lacks that instruction set");
        return 77;
    }
    if (argc > 1 && strcmp(argv[1], "faults") == 0) {
#ifdef WITH_FAULTS
        test_faults();
#endif
    } else if (argc == 4 && strcmp(argv[1], "dirt") == 0) {
        test_dirt(strtoull(argv[2], NULL, 10), strtoll(argv[3], NULL, 10));
    } else {
        const char *only = argc > 1 ? argv[1] : NULL;
        if (!only || strcmp(only, "arguments") == 0) test_arguments();
        if (!only || strcmp(only, "quotas") == 0) test_quotas();
        if (!only || strcmp(only, "results") == 0) test_results();
        if (!only || strcmp(only, "sites") == 0) test_sites();
        if (!only || strcmp(only, "lists") == 0) test_lists();
        if (!only || strcmp(only, "bounds") == 0) test_bounds();
    }
    printf("%s: %d checks, %d failures, digest %08lx\n", ckm_isa(), n_checks, n_failures,
           (unsigned long)hash);
    return n_failures > 0 || n_checks == 0;
}
