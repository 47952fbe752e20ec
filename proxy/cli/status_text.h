/* /stats for people. */
#ifndef CLI_STATUS_TEXT_H
#define CLI_STATUS_TEXT_H

#include <jansson.h>

/* The pools, their servers and their fleets, and then what needs attention. */
void status_print(const json_t *stats);

/* Says on stderr why the pool is not whole, unless that is what it said last. `told` is an object,
 * empty at first, in which it remembers that. */
void status_tell_new_flaws(json_t *told, const json_t *pool);

#endif
