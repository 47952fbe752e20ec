/* Cheap randomness, for jitter and sampling and nothing that must be unguessable. One thread for
 * each struct dice. */
#ifndef BASE_DICE_H
#define BASE_DICE_H

#include <stdint.h>
#include <unistd.h>

#include "base/clock.h"

struct dice {
    uint64_t state;
};

/* Differs between threads and between processes. */
static inline void dice_init(struct dice *dice)
{
    dice->state = (uint64_t)clock_now() ^ (uintptr_t)dice ^ (uint64_t)getpid() << 40;
}

/* Below sides, from the high half of Knuth's MMIX generator. */
static inline uint32_t dice_roll(struct dice *dice, uint32_t sides)
{
    dice->state = dice->state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (uint32_t)((dice->state >> 32) * sides >> 32);
}

#endif
