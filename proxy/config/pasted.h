/* Addresses in the forms that applications' settings have them in. */
#ifndef CONFIG_PASTED_H
#define CONFIG_PASTED_H

#include "config/loader.h"

/* Whether addresses, which options may follow, have the @ of user:password@host. It looks at the
 * whole list, since a password may hold a comma or a space. */
bool pasted_has_login(const char *addresses);

/* The cause for those, which quotes nothing. Returns false. */
bool pasted_refuse_login(struct loader *loader);

/* The end of any text that a user typed, past whatever may be user:password@. For messages. */
const char *pasted_past_login(const char *text);

/* Refuses a list such as 10.0.0.1:11211,11212, whose bare port would mean 127.0.0.1. */
bool pasted_check_ports(struct loader *loader, const char *list);

/* Cuts the next address out of a list with commas, in place; NULL if there is none. */
char *pasted_next(char **list);

/* Cuts memcached://, tcp:// or unix: off *text, in place, leaving the plain address. */
bool pasted_strip_scheme(struct loader *loader, char **text);

/* Cuts the weight off host:port:weight, in place, and returns it; NULL for any other form. */
const char *pasted_cut_weight(char *text);

#endif
