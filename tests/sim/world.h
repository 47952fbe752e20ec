/* Simulated time and chance. Everything that happens in a run is an alarm, and every choice is a
 * draw from the run's seed. A run has a process to itself, so nothing here is ever reset. */
#ifndef SIM_WORLD_H
#define SIM_WORLD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/clock.h"
#include "base/macros.h"

/* The Unix second at which every run begins. */
#define WORLD_EPOCH INT64_C(1700000000)

/* Zeroed but for `ring`, it is not set. */
struct alarm {
    void (*ring)(struct alarm *alarm);
    int64_t at;
    uint64_t order; /* among those of one moment */
    size_t place;   /* in the heap, from 1 */
};

void world_begin(uint64_t seed);

/* Microseconds since the run began. */
int64_t world_now(void);

/* Rings the next alarm. There must be one. */
void world_step(void);

/* Does nothing if the alarm is already set for no later than that. */
void alarm_set(struct alarm *alarm, int64_t delay);
void alarm_cancel(struct alarm *alarm);

uint64_t draw_bits(void);
unsigned draw_below(size_t limit);
int64_t draw_between(int64_t least, int64_t most);

/* The same, but each order of magnitude is about as likely as the next. */
int64_t draw_scaled(int64_t least, int64_t most);

static inline bool one_in(unsigned count)
{
    return draw_below(count) == 0;
}

#define DRAW_FROM(array) ((array)[draw_below(COUNT_OF(array))])

/* Mixes the bytes and the time into the digest of the run. */
void world_digest_add(const void *bytes, size_t len);
uint64_t world_digest(void);

/* Zeroed memory. A run aborts if there is none. */
void *allocate(size_t size);

/* Makes room in a growing array for its element number `count`. */
void *make_room(void *array, size_t count, size_t size);

#endif
