/* The thread pool. Each call has its own, started by its first large loop and joined at its end, so
 * concurrent callers share nothing and a forked child inherits nothing. Workers spin briefly
 * between loops, then sleep. The caller waits only for tasks that were claimed, never for a
 * sleeper, and if a thread cannot be started the others do its share. */
#include "runtime/platform.h"

#include "runtime/context.h"

/* In cycles. Handing a loop to spinning workers costs a few thousand. */
static const double PARALLEL_FROM = 4e4, SHORTEST_TASK = 2e4, LONGEST_TASK = 2e6;
/* Longer than the serial part of an iteration; waking a sleeper takes about a tenth of it. */
static const double SPIN_SECONDS = 3e-4;
enum { TASKS_PER_THREAD = 4, SPINS_PER_YIELD = 64, MAX_TASKS = 1 << 30 };

typedef struct {
    ckm_team *team;
    ckm_thread thread;
    int number;
} member;

struct ckm_team {
    /* Atomic: the first unclaimed task in the high half, the end of them in the low half. The
     * loop's other fields are read only after a claim, while the caller is certain to be
     * waiting. */
    int64_t unclaimed;
    int64_t unfinished, sleepers, closing; /* atomic */
    ckm_task *run;
    void *job;
    ckm_context *context;
    ckm_gate gate;
    int64_t process;
    int n_members;
    member members[];
};

static bool has_tasks(int64_t unclaimed) { return unclaimed >> 32 < (unclaimed & 0xffffffff); }

/* Odd workers claim from the far end, so that rows tend to return to the core that caches them. */
static void work_through(ckm_team *team, int worker) {
    for (;;) {
        int64_t unclaimed = ckm_atomic_load(&team->unclaimed);
        if (!has_tasks(unclaimed)) return;
        int64_t rest = worker & 1 ? unclaimed - 1 : unclaimed + (INT64_C(1) << 32);
        if (!ckm_atomic_replace(&team->unclaimed, unclaimed, rest)) continue;
        if (!ckm_interrupted(team->context, worker))
            team->run(team->job, worker & 1 ? rest & 0xffffffff : unclaimed >> 32, worker);
        ckm_atomic_add(&team->unfinished, -1);
    }
}

static bool is_needed(ckm_team *team) {
    return has_tasks(ckm_atomic_load(&team->unclaimed)) || ckm_atomic_load(&team->closing);
}

static void wait_until_needed(ckm_team *team) {
    for (double until = ckm_seconds() + SPIN_SECONDS; ckm_seconds() < until; ckm_thread_yield())
        for (int i = 0; i < SPINS_PER_YIELD; i++) {
            if (is_needed(team)) return;
            ckm_spin_pause();
        }
    ckm_gate_lock(&team->gate);
    ckm_atomic_add(&team->sleepers, 1);
    while (!is_needed(team)) ckm_gate_wait(&team->gate);
    ckm_atomic_add(&team->sleepers, -1);
    ckm_gate_unlock(&team->gate);
}

static void wake(ckm_team *team) {
    if (!ckm_atomic_load(&team->sleepers)) return;
    ckm_gate_lock(&team->gate);
    ckm_gate_wake(&team->gate);
    ckm_gate_unlock(&team->gate);
}

static CKM_THREAD_RESULT serve(void *argument) {
    member *self = argument;
    while (!ckm_atomic_load(&self->team->closing)) {
        work_through(self->team, self->number);
        wait_until_needed(self->team);
    }
    return 0;
}

static ckm_team *start_team(ckm_context *context) {
    ckm_team *team = calloc(1, sizeof *team + (size_t)context->n_threads * sizeof(member));
    if (!team || !ckm_gate_open(&team->gate)) {
        free(team);
        return NULL;
    }
    team->context = context;
    team->process = ckm_process_id();
    for (; team->n_members < context->n_threads - 1; team->n_members++) {
        member *next = &team->members[team->n_members];
        next->team = team;
        next->number = team->n_members + 1;
        if (!ckm_thread_start(&next->thread, serve, next)) break;
    }
    return team;
}

void ckm_team_close(ckm_context *context) {
    ckm_team *team = context->team;
    if (team && team->process == ckm_process_id()) {
        ckm_atomic_store(&team->closing, 1);
        wake(team);
        for (int i = 0; i < team->n_members; i++) ckm_thread_join(team->members[i].thread);
        ckm_gate_close(&team->gate);
    }
    free(team);
    context->team = NULL;
}

static void run_tasks(ckm_context *context, int64_t n_tasks, double work, ckm_task *run,
                      void *job) {
    bool share = context->n_threads > 1 && n_tasks > 1 && work >= PARALLEL_FROM;
    /* If a callback forked, this may be the child, which has none of the workers. */
    if (share && context->team && context->team->process != ckm_process_id())
        ckm_team_close(context);
    if (share && !context->team) context->team = start_team(context);
    ckm_team *team = context->team;
    if (!share || !team) {
        for (int64_t task = 0; task < n_tasks; task++) {
            if (work >= PARALLEL_FROM && ckm_interrupted(context, 0)) return;
            run(job, task, 0);
        }
        return;
    }
    team->run = run;
    team->job = job;
    ckm_atomic_store(&team->unfinished, n_tasks);
    ckm_atomic_store(&team->unclaimed, n_tasks);
    wake(team);
    work_through(team, 0);
    for (int64_t spins = 1; ckm_atomic_load(&team->unfinished); spins++) {
        ckm_spin_pause();
        if (spins % SPINS_PER_YIELD) continue;
        ckm_thread_yield();
        ckm_interrupted(context, 0);
    }
}

void ckm_parallel(ckm_context *context, int64_t n_tasks, double work, ckm_task *run, void *job) {
    if (context->status) return;
    run_tasks(context, n_tasks, work, run, job);
    ckm_advance(context, work);
}

int64_t ckm_task_count(const ckm_context *context, int64_t n, double work) {
    double busy = context->n_threads > 1 ? TASKS_PER_THREAD * context->n_threads : 1;
    double tasks = CKM_MAX(CKM_MIN(busy, work / SHORTEST_TASK), work / LONGEST_TASK);
    return ckm_clamp((int64_t)CKM_MIN(tasks, MAX_TASKS), 1, n);
}
