#include "resize/late_servers.h"

#include <stdlib.h>

#include "base/clock.h"

#define PATIENCE (10 * SECOND)

struct late_server {
    LIST_ENTRY(late_server) link;
    struct address address;
    int64_t since;
    bool is_held;
};

static struct late_server *find(const struct late_servers *late_servers,
                                const struct address *address)
{
    struct late_server *late;
    LIST_FOREACH (late, &late_servers->list, link)
        if (address_equal(&late->address, address))
            return late;
    return NULL;
}

bool late_servers_hold(struct late_servers *late_servers, const struct address *address,
                       int64_t now)
{
    struct late_server *late = find(late_servers, address);
    if (!late) {
        late = malloc(sizeof *late);
        if (!late)
            return false;
        *late = (struct late_server){.address = *address, .since = now};
        LIST_INSERT_HEAD(&late_servers->list, late, link);
    }
    late->is_held = now - late->since < PATIENCE;
    return late->is_held;
}

bool late_servers_is_held(const struct late_servers *late_servers, const struct address *address)
{
    const struct late_server *late = find(late_servers, address);
    return late && late->is_held;
}

static void release(struct late_servers *late_servers, bool keeps_held)
{
    for (struct late_server *late = LIST_FIRST(&late_servers->list), *next; late; late = next) {
        next = LIST_NEXT(late, link);
        if (keeps_held && late->is_held) {
            late->is_held = false;
        } else {
            LIST_REMOVE(late, link);
            free(late);
        }
    }
}

void late_servers_release(struct late_servers *late_servers)
{
    release(late_servers, true);
}

void late_servers_clear(struct late_servers *late_servers)
{
    release(late_servers, false);
}
