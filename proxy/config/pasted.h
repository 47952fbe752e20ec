/* Addresses in the forms that applications' settings have them in. */
#ifndef CONFIG_PASTED_H
#define CONFIG_PASTED_H

#include "config/loader.h"

/* Cuts the next address out of a list with commas, in place; NULL if there is none. */
char *pasted_next(char **list);

/* Cuts memcached://, tcp:// or unix: off *text, in place, leaving the plain address. */
bool pasted_strip_scheme(struct loader *loader, char **text);

/* Cuts the weight off host:port:weight, in place, and returns it; NULL for any other form. */
const char *pasted_cut_weight(char *text);

#endif
