/* Parses JSON as json_loadb and json_loadf do. Those abort if one of their allocations fails in the
 * middle of a string. These return NULL with errno set to ENOMEM, and leak what was parsed so far.
 * Control thread only. */
#ifndef FLEET_PARSE_H
#define FLEET_PARSE_H

#include <jansson.h>

json_t *parse_json(const char *text, size_t len, size_t flags);
json_t *parse_json_file(FILE *file, size_t flags);

#endif
