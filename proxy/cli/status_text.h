/* /stats for people. */
#ifndef CLI_STATUS_TEXT_H
#define CLI_STATUS_TEXT_H

#include <jansson.h>
#include <stdio.h>

/* The pools, their servers and their fleets, and then what needs attention. */
void status_print(const json_t *stats);

/* Why the pool is not whole, without the end of the line. */
void status_print_flaws(FILE *out, const json_t *pool);

#endif
