/* How many threads a call uses by default. */
#define _CRT_SECURE_NO_WARNINGS
#include "runtime/platform.h"

#include "runtime/context.h"

#include <stdio.h>

#ifdef __linux__
/* Reads up to two integers from folder/name and returns how many there were. */
static int read_numbers(const char *folder, const char *name, long *first, long *second) {
    char path[640];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *file = fopen(path, "re");
    if (!file) return 0;
    int count = fscanf(file, "%ld %ld", first, second);
    fclose(file);
    return count;
}

/* The CPUs that one group's quota allows, under cgroup v2 or v1. */
static int64_t quota_of(const char *folder) {
    long quota = 0, period = 0, unused;
    if (read_numbers(folder, "cpu.max", &quota, &period) != 2) {
        read_numbers(folder, "cpu.cfs_quota_us", &quota, &unused);
        read_numbers(folder, "cpu.cfs_period_us", &period, &unused);
    }
    return quota > 0 && period > 0 ? ckm_divide_up(quota, period) : INT32_MAX;
}

/* The tightest quota of a group and its ancestors. A container may see only the last few. */
static int64_t quota_along(const char *root, const char *mount, const char *group) {
    char folder[600];
    int length = snprintf(folder, sizeof folder, "%s%s%s", root, mount, group);
    size_t top = strlen(root) + strlen(mount);
    int64_t cpus = INT32_MAX;
    if (length < 0 || (size_t)length >= sizeof folder) return cpus;
    for (;;) {
        int64_t own = quota_of(folder);
        cpus = CKM_MIN(cpus, own);
        char *last = strrchr(folder + top, '/');
        if (!last) return cpus;
        *last = 0;
    }
}

int64_t ckm_cgroup_cpus(const char *memberships, const char *root) {
    int64_t unified = quota_along(root, "", ""), legacy = quota_along(root, "/cpu", "");
    char line[512];
    FILE *file = fopen(memberships, "re");
    while (file && fgets(line, sizeof line, file)) { /* number:controllers:path */
        line[strcspn(line, "\n")] = 0;
        char *controllers = strchr(line, ':'),
             *group = controllers ? strchr(controllers + 1, ':') : NULL;
        if (!group) continue;
        const char *path = group + 1;
        char listed[sizeof line + 2];
        snprintf(listed, sizeof listed, ",%.*s,", (int)(group - controllers - 1), controllers + 1);
        if (strcmp(listed, ",,") == 0) unified = quota_along(root, "", path);
        if (strstr(listed, ",cpu,")) legacy = quota_along(root, "/cpu", path);
    }
    if (file) fclose(file);
    return CKM_MIN(unified, legacy);
}

static int64_t usable_cpus(void) {
    static int64_t quota; /* atomic; read once */
    if (!ckm_atomic_load(&quota))
        ckm_atomic_store(&quota, ckm_cgroup_cpus("/proc/self/cgroup", "/sys/fs/cgroup"));
    cpu_set_t allowed;
    int64_t cpus = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                       ? CPU_COUNT(&allowed)
                       : sysconf(_SC_NPROCESSORS_ONLN);
    return CKM_MIN(cpus, ckm_atomic_load(&quota));
}
#elif defined(_WIN32)
static int64_t usable_cpus(void) {
    DWORD_PTR allowed = 0, present = 0;
    if (!GetProcessAffinityMask(GetCurrentProcess(), &allowed, &present) || allowed == present)
        return GetActiveProcessorCount(ALL_PROCESSOR_GROUPS);
    int64_t cpus = 0;
    for (; allowed; allowed &= allowed - 1) cpus++;
    return cpus;
}
#else
static int64_t usable_cpus(void) { return sysconf(_SC_NPROCESSORS_ONLN); }
#endif

int ckm_default_threads(void) {
    const char *setting = getenv("OMP_NUM_THREADS");
    int64_t cpus = usable_cpus(), cap = setting ? strtol(setting, NULL, 10) : 0;
    return (int)ckm_clamp(cpus, 1, cap > 0 ? cap : INT32_MAX);
}
