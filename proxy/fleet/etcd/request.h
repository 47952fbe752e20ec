/* What a store sends to etcd's JSON gateway. `root` goes before each key, and ends with a slash.
 * A body is from malloc, and NULL when memory is short. Any thread. */
#ifndef FLEET_ETCD_REQUEST_H
#define FLEET_ETCD_REQUEST_H

#include "fleet/store.h"

const char *etcd_request_path(enum store_verb verb);
char *etcd_request_body(const char *root, const struct store_call *call);
char *etcd_request_watch(const char *root, const char *prefix);

#endif
