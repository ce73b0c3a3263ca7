/* CPU quotas, read from a made-up cgroup tree. */
#define _POSIX_C_SOURCE 200809L
#include "check.h"

#ifdef __linux__
#include <sys/stat.h>

#include "runtime/context.h"

/* An entry without text is a folder. */
static const struct {
    const char *name, *text;
} TREE[] = {
    {"cpu", NULL},
    {"cpu/parent", NULL},
    {"cpu/parent/child", NULL},
    {"cpu/parent/cpu.cfs_quota_us", "250000"},
    {"cpu/parent/cpu.cfs_period_us", "100000"},
    {"cpu/parent/child/cpu.cfs_quota_us", "-1"},
    {"cpu/parent/child/cpu.cfs_period_us", "100000"},
    {"slice", NULL},
    {"slice/job", NULL},
    {"slice/cpu.max", "500000 100000"},
    {"slice/job/cpu.max", "max 100000"},
    {"in_v1", "5:cpuset:/other\n4:cpu,cpuacct:/parent/child\n"},
    {"in_v2", "0::/slice/job\n"},
    {"in_neither", "5:cpuset:/parent\n0::/\n"},
};
enum { N_ENTRIES = sizeof TREE / sizeof *TREE };

static const char *path_of(const char *root, const char *name) {
    static char path[128];
    snprintf(path, sizeof path, "%s/%s", root, name);
    return path;
}

static bool create(const char *path, const char *text) {
    if (!text) return mkdir(path, 0700) == 0;
    FILE *file = fopen(path, "w");
    if (!file) return false;
    fputs(text, file);
    return fclose(file) == 0;
}

void test_quotas(void) {
    char root[] = "/tmp/ckmeans-XXXXXX";
    bool has_root = mkdtemp(root) != NULL;
    CHECK(has_root);
    if (!has_root) return;
    for (int i = 0; i < N_ENTRIES; i++) CHECK(create(path_of(root, TREE[i].name), TREE[i].text));
    CHECK(ckm_cgroup_cpus(path_of(root, "in_v1"), root) == 3);
    CHECK(ckm_cgroup_cpus(path_of(root, "in_v2"), root) == 5);
    CHECK(ckm_cgroup_cpus(path_of(root, "in_neither"), root) == INT32_MAX);
    for (int i = N_ENTRIES - 1; i >= 0; i--) remove(path_of(root, TREE[i].name));
    remove(root);
}
#else
void test_quotas(void) {}
#endif
