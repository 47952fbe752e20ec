/* Numbers, with and without units. Any thread. */
#ifndef CONFIG_QUANTITY_H
#define CONFIG_QUANTITY_H

#include <stdbool.h>
#include <stdint.h>

/* Each returns false if text is not of its form. What is too large reads as UINT64_MAX, which no
 * range allows. Units may be in any letter case, after a space or none. */
bool quantity_count(const char *text, uint64_t *out);    /* "150" */
bool quantity_duration(const char *text, uint64_t *out); /* "250ms", "1.5s": in microseconds */
bool quantity_size(const char *text, uint64_t *out);     /* "4096", "32MB": in bytes */

#endif
