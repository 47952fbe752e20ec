/* Cheap randomness, for jitter and sampling and nothing that must be unguessable. One thread for
 * each struct rng. */
#ifndef BASE_RNG_H
#define BASE_RNG_H

#include <stdint.h>
#include <unistd.h>

#include "base/clock.h"

struct rng {
    uint64_t state;
};

/* Differs between threads and between processes. */
static inline void rng_init(struct rng *rng)
{
    rng->state = (uint64_t)clock_now() ^ (uintptr_t)rng ^ (uint64_t)getpid() << 40;
}

/* Below sides, from the high half of Knuth's MMIX generator. */
static inline uint32_t rng_below(struct rng *rng, uint32_t sides)
{
    rng->state = rng->state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (uint32_t)((rng->state >> 32) * sides >> 32);
}

#endif
