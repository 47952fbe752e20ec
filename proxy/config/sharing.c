#include "config/sharing.h"

#include <stdlib.h>
#include <string.h>

#include "config/endpoint.h"
#include "config/words.h"
#include "placement/distribution.h"

struct owner {
    struct pool_config *pool;
    bool automatic; /* the file leaves `exclusive` to us */
};

struct use {
    const char *identity;
    const struct endpoint *endpoint;
    const struct owner *owner; /* NULL for the admin port */
    bool listens;
};

struct uses {
    struct use *all;
    size_t count;
};

static bool add_use(struct loader *loader, struct uses *uses, const struct endpoint *endpoint,
                    const struct owner *owner, bool listens)
{
    const char *identity = endpoint_identity(loader, endpoint);
    uses->all[uses->count++] = (struct use){identity, endpoint, owner, listens};
    return identity != NULL;
}

/* Takes a pool that leaves it open to be exclusive, until a shared server is found. */
static struct owner *assume_exclusive(struct loader *loader, const struct section *section,
                                      struct pool_config *pool)
{
    const struct entry *entry = section_find(section, "exclusive");
    const char *text = entry ? words_unquote(loader, entry->value) : "auto";
    struct owner *owner = text ? loader_allocate(loader, 1, sizeof *owner) : NULL;
    if (!owner)
        return NULL;

    bool random = pool->placement.distribution == DISTRIBUTION_RANDOM;
    *owner = (struct owner){pool, strcasecmp(text, "auto") == 0};
    if (entry && pool->exclusive && random) {
        loader->line = entry->line;
        loader_explain(loader, "distribution = random cannot be exclusive: no server owns a key");
        return NULL;
    }
    if (owner->automatic)
        pool->exclusive = !random;
    return owner;
}

static bool add_pool(struct loader *loader, struct uses *uses, const struct section *section,
                     struct pool_config *pool)
{
    const struct owner *owner = assume_exclusive(loader, section, pool);
    bool added = owner != NULL;

    for (size_t i = 0; added && i < pool->listen_count; i++)
        added = add_use(loader, uses, &pool->listen[i], owner, true);
    for (size_t i = 0; added && i < pool->server_count; i++)
        added = add_use(loader, uses, &pool->servers[i].endpoint, owner, false);
    return added;
}

static bool gather(struct loader *loader, const struct document *document, struct config *config,
                   struct uses *uses)
{
    size_t room = 1;
    for (size_t i = 0; i < config->pool_count; i++)
        room += config->pools[i].listen_count + config->pools[i].server_count;
    *uses = (struct uses){.all = loader_allocate(loader, room, sizeof *uses->all)};
    if (!uses->all || (config->admin.text && !add_use(loader, uses, &config->admin, NULL, true)))
        return false;

    struct pool_config *pool = config->pools;
    const struct section *section;
    STAILQ_FOREACH (section, &document->sections, link) {
        if (section->pool && !add_pool(loader, uses, section, pool++))
            return false;
    }
    return true;
}

/* Brings the uses of one address together: the listeners, then the servers in file order. */
static int by_address(const void *left, const void *right)
{
    const struct use *a = left;
    const struct use *b = right;
    int order = strcmp(a->identity, b->identity);

    if (order || a->listens != b->listens)
        return order ? order : b->listens - a->listens;
    return (a->endpoint->line > b->endpoint->line) - (a->endpoint->line < b->endpoint->line);
}

/* A sweep for one of two uses would remove the keys of the other. */
static bool give_up_exclusive(struct loader *loader, const struct use *use, const struct use *other)
{
    struct pool_config *pool = use->owner->pool;

    loader->line = use->endpoint->line;
    if (use->owner == other->owner && (pool->exclusive || use->owner->automatic))
        return loader_fail(loader, QUOTED " is also on %s; if that is meant, set exclusive = no",
                           use->endpoint->text, loader_place(loader, other->endpoint->line));
    if (pool->exclusive && !use->owner->automatic)
        return loader_fail(loader,
                           "pool " QUOTED " is exclusive, but pool " QUOTED
                           " has this server too, on line %u",
                           pool->name, other->owner->pool->name, other->endpoint->line);
    pool->exclusive = false;
    return true;
}

static bool resolve_repeat(struct loader *loader, const struct use *first, const struct use *use)
{
    const struct use *previous = use - 1;

    loader->line = use->endpoint->line;
    if (use->listens)
        return loader_fail(loader, "%s already listens on " QUOTED,
                           loader_place(loader, first->endpoint->line), use->endpoint->text);
    if (first->listens && (!first->owner || first->owner == use->owner))
        return loader_fail(loader, QUOTED " is not a server: %s listens there", use->endpoint->text,
                           loader_place(loader, first->endpoint->line));
    return previous->listens ||
           (give_up_exclusive(loader, use, previous) && give_up_exclusive(loader, previous, use));
}

bool sharing_resolve(struct loader *loader, const struct document *document, struct config *config)
{
    struct uses uses;
    if (!gather(loader, document, config, &uses))
        return false;
    qsort(uses.all, uses.count, sizeof *uses.all, by_address);

    const struct use *first = uses.all;
    for (const struct use *use = first + 1; use < uses.all + uses.count; use++) {
        if (strcmp(use->identity, first->identity) != 0)
            first = use;
        else if (!resolve_repeat(loader, first, use))
            return false;
    }
    return true;
}
