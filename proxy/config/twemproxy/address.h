/* Rewrites twemproxy's addresses as the values of ringway's `listen` and `server`. */
#ifndef CONFIG_TWEMPROXY_ADDRESS_H
#define CONFIG_TWEMPROXY_ADDRESS_H

#include "config/loader.h"

/* From "host:port" or "/path [mode]". */
const char *twemproxy_address_listen(struct loader *loader, const char *text);

/* From "host:port:weight [name]" or "/path:weight [name]". The result has the name by which
 * twemproxy places keys, whether or not the line gives one. */
const char *twemproxy_address_server(struct loader *loader, const char *text);

#endif
