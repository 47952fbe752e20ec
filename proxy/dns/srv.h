/* SRV records, through the C library's resolver. It blocks, so it is for a lookup's own thread. */
#ifndef DNS_SRV_H
#define DNS_SRV_H

#include "dns/lookup.h"

/* Finds one address of a host. False if it has none now. */
typedef bool srv_resolver(const char *host, struct address *address);

/* Fills a zeroed answer with the service's targets. `resolve` is for those whose addresses did not
 * come with the reply. */
void srv_ask(struct lookup_answer *answer, const char *service, srv_resolver *resolve);

#endif
