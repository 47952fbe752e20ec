/* One question to DNS, asked on a thread of its own so that nothing waits for the answer. It goes
 * through the C library, which unlike evdns falls back to TCP: a name with thirty addresses does
 * not fit in one datagram. One thread may call. */
#ifndef DNS_LOOKUP_H
#define DNS_LOOKUP_H

#include "base/address.h"

struct lookup;

enum { LOOKUP_NAME_SIZE = 253 + sizeof ":65535" };

enum lookup_question {
    LOOKUP_IPV4,
    LOOKUP_ANY_IP, /* IPv4 addresses, and if there are none, IPv6 ones */
    LOOKUP_SRV,
};

struct lookup_answer {
    struct address *addresses; /* sorted, distinct, with port 0; from malloc */
    size_t count;
    const char *problem; /* when count is 0; static */

    /* NULL unless it is of SRV records. Then each address is a target's and has its port, or is
     * none if that did not resolve. The names, "target:port", are distinct and in natural order,
     * and lie in the same allocation. */
    char (*names)[LOOKUP_NAME_SIZE];
};

/* The resolver replaces the system's unless it is no address. NULL when memory or threads are
 * short. */
struct lookup *lookup_start(const char *host, const struct address *resolver,
                            enum lookup_question question);

/* If the lookup has ended, gives the caller its answer and returns true. */
bool lookup_take(struct lookup *lookup, struct lookup_answer *answer);

/* Lets go of *lookup, which may be NULL or still running, and clears it. */
void lookup_release(struct lookup **lookup);

/* Waits for one address of the name, from the system's resolver. Returns NULL, or else what went
 * wrong, which is static. */
const char *lookup_now(const char *host, uint16_t port, struct address *address);

#endif
