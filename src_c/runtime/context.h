/* One call's resources: its status, memory and worker threads.
 *
 * The first failure sticks. After it ckm_alloc returns NULL and ckm_parallel does nothing, so code
 * checks context->status once after a group of such calls, before it uses what they produce. */
#ifndef CKM_CONTEXT_H
#define CKM_CONTEXT_H

#include "include/ckmeans_private.h"
#include "runtime/base.h"

typedef struct ckm_block ckm_block;
typedef struct ckm_team ckm_team;

typedef struct ckm_context {
    ckm_status status; /* read and written by the calling thread only */
    int (*cancel)(void *user);
    void *user;
    int n_threads; /* worker numbers are below this */
    ckm_team *team;
    ckm_block *blocks;
    double next_poll;
    int64_t cancelled;               /* atomic; how workers learn of a cancellation */
    double *progress;                /* may be NULL */
    double work_done, work_expected; /* in cycles */
} ckm_context;

/* Reads n_threads, cancel and user of the options. `work` estimates the whole call in cycles, so
 * that a small one never looks at threads. */
void ckm_context_open(ckm_context *context, const ckm_options *options, double work);

/* Joins the workers, frees all memory and returns the status. */
ckm_status ckm_context_close(ckm_context *context);

static inline void ckm_fail(ckm_context *context, ckm_status status) {
    if (!context->status) context->status = status;
}

/* Memory is aligned to a cache line and lives until a release to an earlier mark, or the close. */
void *ckm_alloc(ckm_context *context, int64_t count, size_t size);
void *ckm_alloc_zeros(ckm_context *context, int64_t count, size_t size);
static inline ckm_block *ckm_mark(const ckm_context *context) { return context->blocks; }
void ckm_release(ckm_context *context, ckm_block *mark);

#define CKM_NEW(context, type, count) ((type *)ckm_alloc(context, count, sizeof(type)))
#define CKM_ZEROS(context, type, count) ((type *)ckm_alloc_zeros(context, count, sizeof(type)))

/* Runs tasks 0 to n_tasks - 1 in any order and waits for them. The calling thread is worker 0, and
 * works alone if `work`, in cycles, is small. Tasks must not allocate or fail. */
typedef void ckm_task(void *job, int64_t task, int worker);
void ckm_parallel(ckm_context *context, int64_t n_tasks, double work, ckm_task *run, void *job);

/* The same for tasks that are whole calls. Each has a context of its own, with one thread, whose
 * memory is freed when it ends and whose failure becomes that of `context`. */
typedef void ckm_subcall(ckm_context *own, void *job, int64_t task);
void ckm_parallel_calls(ckm_context *context, int64_t n_tasks, double work, ckm_subcall *run,
                        void *job);

/* For a call made inside a task: its options.cancel, and what options.user then points to. */
int ckm_is_parent_interrupted(void *user);
typedef struct {
    ckm_context *parent;
    int worker;
} ckm_lineage;

/* A task count for n items that keeps threads busy and tasks short. It depends on the number of
 * threads, so it suits only work whose result does not depend on where it is cut. */
int64_t ckm_task_count(const ckm_context *context, int64_t n, double work);

/* Whether to give up. Any loop that can run for long asks; serial code is worker 0. */
bool ckm_interrupted(ckm_context *context, int worker);

/* Counts cycles towards the caller's options.progress. ckm_parallel counts its own. */
void ckm_advance(ckm_context *context, double work);

/* On Linux: the CPUs that the quotas under `root` allow the groups listed in `memberships`. */
int64_t ckm_cgroup_cpus(const char *memberships, const char *root);

void ckm_team_close(ckm_context *context);

#endif
