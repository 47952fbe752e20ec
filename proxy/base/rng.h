/* Randomness. All of the proxy's comes from rng_seed, so a simulation can supply its own. */
#ifndef BASE_RNG_H
#define BASE_RNG_H

#include <stdint.h>

/* Bits from the kernel, which differ between calls, threads and processes. Any thread. */
uint64_t rng_seed(void);

/* A cheap generator, for jitter and sampling and nothing that must be unguessable. One thread. */
struct rng {
    uint64_t state;
};

static inline void rng_init(struct rng *rng)
{
    rng->state = rng_seed();
}

/* From the high half of Knuth's MMIX generator. */
static inline uint32_t rng_below(struct rng *rng, uint32_t limit)
{
    rng->state = rng->state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (uint32_t)((rng->state >> 32) * limit >> 32);
}

#endif
