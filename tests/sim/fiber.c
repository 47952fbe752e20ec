/* swapcontext makes two system calls a switch, so contexts only start a fiber, and jumps do the
 * rest. A fortified longjmp would refuse to jump between stacks. */
#undef _FORTIFY_SOURCE

#include "fiber.h"

#include <assert.h>
#include <setjmp.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <ucontext.h>

#include "world.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#else
#define __sanitizer_start_switch_fiber(fake, bottom, size) ((void)0)  /* NOLINT */
#define __sanitizer_finish_switch_fiber(fake, bottom, size) ((void)0) /* NOLINT */
#endif

enum { STACK_SIZE = 512 * 1024, GUARD_SIZE = 64 * 1024 };

struct fiber {
    sigjmp_buf place;
    const void *stack;
    size_t stack_size;
    void *fake_stack;           /* AddressSanitizer's */
    void (*run)(void *context); /* NULL once it has started */
    void *context;
    ucontext_t start;
};

static struct fiber outside;
static struct fiber *running = &outside;

static void switch_to(struct fiber *to)
{
    struct fiber *from = running;
    if (sigsetjmp(from->place, 0) != 0) {
        __sanitizer_finish_switch_fiber(running->fake_stack, NULL, NULL);
        return;
    }
    running = to;
    __sanitizer_start_switch_fiber(&from->fake_stack, to->stack, to->stack_size);
    if (to->run)
        setcontext(&to->start);
    siglongjmp(to->place, 1);
}

static void start(void)
{
    __sanitizer_finish_switch_fiber(NULL, &outside.stack, &outside.stack_size);
    void (*run)(void *context) = running->run;
    running->run = NULL;
    run(running->context);
    abort();
}

struct fiber *fiber_create(void (*run)(void *context), void *context)
{
    char *memory = mmap(NULL, GUARD_SIZE + STACK_SIZE, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED || mprotect(memory, GUARD_SIZE, PROT_NONE) != 0)
        abort();
    struct fiber *fiber = allocate(sizeof *fiber);
    fiber->run = run;
    fiber->context = context;
    getcontext(&fiber->start);
    fiber->stack = fiber->start.uc_stack.ss_sp = memory + GUARD_SIZE;
    fiber->stack_size = fiber->start.uc_stack.ss_size = STACK_SIZE;
    makecontext(&fiber->start, start, 0);
    return fiber;
}

void fiber_resume(struct fiber *fiber)
{
    assert(running == &outside);
    switch_to(fiber);
}

void fiber_yield(void)
{
    assert(running != &outside);
    switch_to(&outside);
}
