#include "base/rng.h"

#include <sys/random.h>
#include <unistd.h>

#include "base/clock.h"

/* Early in a boot the kernel may have none to give, and the proxy does not wait for it. */
uint64_t rng_seed(void)
{
    uint64_t seed;
    if (getrandom(&seed, sizeof seed, GRND_NONBLOCK) == sizeof seed)
        return seed;
    return (uint64_t)clock_now() ^ (uintptr_t)&seed ^ (uint64_t)getpid() << 40;
}
