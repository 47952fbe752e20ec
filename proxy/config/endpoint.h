/* Addresses as a file gives them. Nothing here resolves a name. */
#ifndef CONFIG_ENDPOINT_H
#define CONFIG_ENDPOINT_H

#include "config/loader.h"

enum { MEMCACHED_PORT = 11211, DNS_PORT = 53 };

/* Reads host:port, [v6]:port, /unix/path, or a bare port, which means loopback. Unless
 * default_port is 0, a host may stand alone. *out keeps text. */
bool endpoint_parse(struct loader *loader, const char *text, uint16_t default_port,
                    struct endpoint *out);

/* Text for endpoint_parse, from a host that may be an IPv6 address without brackets. */
const char *endpoint_join(struct loader *loader, const char *host, const char *port);

/* The same text for endpoints that are plainly the same, however they are spelled. */
const char *endpoint_identity(struct loader *loader, const struct endpoint *endpoint);

#endif
