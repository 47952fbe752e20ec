/* Where a request goes. One whose key has a single home, in good health and without debts, goes
 * straight there, with no lock and nothing shared written. Any other becomes a key operation. */
#ifndef ROUTE_DISPATCH_H
#define ROUTE_DISPATCH_H

#include "net/service.h"

/* The `submit` of a router's service, in a pool without a record and in one with. */
bool dispatch_unrecorded(struct service *service, struct request *request);
bool dispatch_recorded(struct service *service, struct request *request);

#endif
