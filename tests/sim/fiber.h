/* Stacks that take turns on the one real thread. The proxy's threads run on them unchanged. */
#ifndef SIM_FIBER_H
#define SIM_FIBER_H

struct fiber;

/* `run` must never return. The fiber lasts as long as the run does. */
struct fiber *fiber_create(void (*run)(void *context), void *context);

/* From outside any fiber. Returns when it yields. */
void fiber_resume(struct fiber *fiber);

void fiber_yield(void);

#endif
