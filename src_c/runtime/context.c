/* A call's lifetime: memory that is freed as a stack, and the poll for cancellation. */
#include "runtime/platform.h"

#include "runtime/context.h"

#ifdef __linux__
#include <sys/mman.h>
#endif

enum { CACHE_LINE = 64, PAGE = 4096, HUGE_PAGES_FROM = 4 << 20, MAX_THREADS = 1024 };

/* Starting and joining a thread takes 100,000 cycles or more; each must have ten times that. */
static const double WORK_PER_THREAD = 1.2e6;
static const double POLL_SECONDS = 0.04;

struct ckm_block {
    ckm_block *earlier;
};

void ckm_context_open(ckm_context *context, const ckm_options *options, double work) {
    *context = (ckm_context){.cancel = options->cancel, .user = options->user, .n_threads = 1};
    if (work >= 2 * WORK_PER_THREAD) {
        int wanted = options->n_threads ? options->n_threads : ckm_default_threads();
        context->n_threads = (int)CKM_MIN(CKM_MIN(wanted, MAX_THREADS), work / WORK_PER_THREAD);
    }
    if (options->cancel) context->next_poll = ckm_seconds() + POLL_SECONDS;
}

ckm_status ckm_context_close(ckm_context *context) {
    ckm_team_close(context);
    ckm_release(context, NULL);
    return context->status;
}

static void *allocate(ckm_context *context, int64_t count, size_t size, bool zeros) {
    if (context->status) return NULL;
    CKM_ASSERT(count >= 0);
    ckm_block *block = NULL;
    size_t bytes = (size_t)count * size, padded = bytes + sizeof *block + CACHE_LINE;
    if ((double)count * (double)size < (double)(SIZE_MAX / 2))
        block = zeros ? calloc(padded, 1) : malloc(padded);
    if (!block) {
        context->status = CKM_ERROR_MEMORY;
        return NULL;
    }
    block->earlier = context->blocks;
    context->blocks = block;
    char *start = (char *)(block + 1);
    start += (CACHE_LINE - (uintptr_t)start % CACHE_LINE) % CACHE_LINE;
#ifdef MADV_HUGEPAGE
    /* Faulting in small pages costs as much as a pass over them. */
    if (bytes >= HUGE_PAGES_FROM)
        madvise(start + PAGE - (uintptr_t)start % PAGE, bytes - PAGE, MADV_HUGEPAGE);
#endif
    return start;
}

void *ckm_alloc(ckm_context *context, int64_t count, size_t size) {
    return allocate(context, count, size, false);
}

void *ckm_alloc_zeros(ckm_context *context, int64_t count, size_t size) {
    return allocate(context, count, size, true);
}

void ckm_release(ckm_context *context, ckm_block *mark) {
    while (context->blocks != mark) {
        ckm_block *block = context->blocks;
        context->blocks = block->earlier;
        free(block);
    }
}

bool ckm_interrupted(ckm_context *context, int worker) {
    if (worker) return ckm_atomic_load(&context->cancelled);
    if (!context->status && context->cancel && ckm_seconds() >= context->next_poll) {
        if (context->cancel(context->user)) {
            context->status = CKM_ERROR_CANCELLED;
            ckm_atomic_store(&context->cancelled, 1);
        }
        context->next_poll = ckm_seconds() + POLL_SECONDS;
    }
    return context->status != CKM_OK;
}

typedef struct {
    ckm_context *parent;
    ckm_subcall *run;
    void *job;
    ckm_status *statuses;
} subcalls;

/* A call may take longer than expected, so the last fifth is never used up. */
void ckm_advance(ckm_context *context, double work) {
    if (!context->progress || !(context->work_expected > 0) || !isfinite(work)) return;
    context->work_done += work;
    double share = context->work_done / context->work_expected;
    *context->progress = share < 0.8 ? share : 1 - 0.2 / (1 + 5 * (share - 0.8));
}

int ckm_is_parent_interrupted(void *user) {
    ckm_lineage *own = user;
    return ckm_interrupted(own->parent, own->worker);
}

static void run_subcall(void *job, int64_t task, int worker) {
    subcalls *self = job;
    ckm_lineage line = {self->parent, worker};
    ckm_options options = {.cancel = self->parent->cancel ? ckm_is_parent_interrupted : NULL,
                           .user = &line};
    ckm_context own;
    ckm_context_open(&own, &options, 0);
    self->run(&own, self->job, task);
    self->statuses[task] = ckm_context_close(&own);
}

void ckm_parallel_calls(ckm_context *context, int64_t n_tasks, double work, ckm_subcall *run,
                        void *job) {
    ckm_block *mark = ckm_mark(context);
    subcalls self = {context, run, job, CKM_ZEROS(context, ckm_status, n_tasks)};
    ckm_parallel(context, n_tasks, work, run_subcall, &self);
    for (int64_t task = 0; task < n_tasks && !context->status; task++)
        ckm_fail(context, self.statuses[task]);
    ckm_release(context, mark);
}
