/* The last good answer for each host name in use, renewed in the background. A zeroed cache
 * is empty. Control thread only. */
#ifndef DNS_CACHE_H
#define DNS_CACHE_H

#include <sys/queue.h>

#include "config/config.h"
#include "dns/lookup.h"

struct dns_cache {
    LIST_HEAD(, dns_entry) entries;
    struct address resolver;
    int64_t interval;
};

/* Adds the config's names, and takes its resolver and interval. False when memory is short. */
bool dns_cache_add(struct dns_cache *cache, const struct config *config);

/* Forgets the names that config lacks: all, if it is NULL. */
void dns_cache_keep_only(struct dns_cache *cache, const struct config *config);

/* To be called often. Returns whether any name has other addresses now. */
bool dns_cache_poll(struct dns_cache *cache, int64_t now);

/* Whether every name has had an answer, good or not. */
bool dns_cache_has_heard_all(const struct dns_cache *cache);

/* For a line that has a host name. Empty until there has been a good one, and every target in it
 * has an address. It lasts until the cache next changes. */
const struct lookup_answer *dns_cache_find(const struct dns_cache *cache,
                                           const struct server_config *line);

/* Where the server of one of the answer's addresses listens. */
struct address dns_server_address(const struct lookup_answer *answer, size_t index,
                                  const struct server_config *line);

/* Whether the line gives this address, literally or by its name's latest answer. */
bool dns_line_leads_to(const struct dns_cache *cache, const struct server_config *line,
                       const struct address *address);

#endif
