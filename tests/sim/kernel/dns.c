/* In place of dns/lookup.c. */
#include "dns.h"

#include <stdlib.h>

#include "../network.h"
#include "dns/lookup.h"

struct lookup {
    int64_t answered_at;
    unsigned servers;
};

static unsigned published;
static int breaks;

void dns_publish(unsigned servers)
{
    published = servers;
}

void dns_break(int amount)
{
    breaks += amount;
}

struct lookup *lookup_start(const char *host, const struct address *resolver,
                            enum lookup_question question)
{
    (void)host, (void)resolver, (void)question;
    struct lookup *lookup = allocate(sizeof *lookup);
    *lookup = (struct lookup){world_now() + draw_scaled(100, 200 * MILLISECOND),
                              breaks > 0 ? 0 : published};
    return lookup;
}

bool lookup_take(struct lookup *lookup, struct lookup_answer *answer)
{
    if (world_now() < lookup->answered_at)
        return false;
    *answer = (struct lookup_answer){allocate(SERVERS_MAX * sizeof(struct address)), 0,
                                     "the name server failed", NULL};
    for (unsigned server = 0; server < SERVERS_MAX; server++) {
        struct address address = network_address_of(FIRST_SERVER_HOST + server);
        if (lookup->servers & 1U << server)
            address_from_ip(&answer->addresses[answer->count++], &address.any, 0);
    }
    return true;
}

void lookup_release(struct lookup **lookup)
{
    free(*lookup);
    *lookup = NULL;
}

const char *lookup_now(const char *host, uint16_t port, struct address *address)
{
    (void)host, (void)port, (void)address;
    return "a simulated proxy listens on an address";
}
