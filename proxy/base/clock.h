/* The time. Nothing else in the proxy reads a clock, so a simulation can supply its own. Any
 * thread. */
#ifndef BASE_CLOCK_H
#define BASE_CLOCK_H

#include <stdint.h>
#include <time.h>

#define MILLISECOND INT64_C(1000)
#define SECOND INT64_C(1000000)

/* Microseconds that never run backwards, for intervals. They count while the host is suspended,
 * as a lease runs out then too. */
int64_t clock_now(void);

/* Microseconds since 1970. */
int64_t clock_wall(void);

/* Microseconds for which this process has run. */
int64_t clock_cpu(void);

static inline time_t clock_unix(void)
{
    return (time_t)(clock_wall() / SECOND);
}

#endif
