/* The `etcd` setting, which may repeat. Each line is a list of addresses, plain or as the URLs
 * that etcd's own tools take. */
#ifndef CONFIG_ETCD_LINE_H
#define CONFIG_ETCD_LINE_H

#include "config/loader.h"

bool etcd_line_add(struct loader *loader, const char *value, struct config *config);

#endif
