#include "resize/server_table.h"

#include <stdlib.h>

#include "base/log.h"

static bool find_free_slot(struct server_table *table, size_t *slot)
{
    for (*slot = 0; *slot < table->slot_count; ++*slot)
        if (!table->by_slot[*slot])
            return true;
    struct managed_server **grown =
        realloc(table->by_slot, (*slot + 1) * sizeof(struct managed_server *));
    if (!grown)
        return false;
    table->by_slot = grown;
    table->by_slot[table->slot_count++] = NULL;
    return true;
}

static void destroy(struct managed_server *managed)
{
    probe_deinit(&managed->probe);
    if (managed->server)
        pool_remove_server(managed->server);
    free(managed->name);
    free(managed->zone);
    free(managed->endpoint);
    free(managed);
}

struct managed_server *server_table_add(struct server_table *table, const struct address *address)
{
    size_t slot;
    struct managed_server *managed =
        find_free_slot(table, &slot) ? calloc(1, sizeof *managed) : NULL;
    if (!managed)
        return NULL;
    managed->server = pool_add_server(table->pool, address, (uint32_t)slot);
    if (!managed->server || !probe_init(&managed->probe, &table->context, managed->server)) {
        destroy(managed);
        return NULL;
    }
    table->by_slot[slot] = managed;
    return managed;
}

struct managed_server *server_table_find(const struct server_table *table,
                                         const struct address *address)
{
    FOR_EACH_MANAGED (managed, table)
        if (address->len > 0 && address_equal(&managed->server->address, address))
            return managed;
    return NULL;
}

void server_table_remove(struct server_table *table, struct managed_server *managed)
{
    table->by_slot[managed->server->slot] = NULL;
    destroy(managed);
}

void server_table_clear(struct server_table *table)
{
    FOR_EACH_MANAGED (managed, table)
        server_table_remove(table, managed);
    free(table->by_slot);
    table->by_slot = NULL;
    table->slot_count = 0;
}

static bool set_text(char **field, const char *text)
{
    char *copy = text ? strdup(text) : NULL;
    if (text && !copy)
        return false;
    free(*field);
    *field = copy;
    return true;
}

bool managed_server_describe(struct managed_server *managed, const char *name,
                             const struct server_config *line)
{
    managed->weight = line->weight;
    managed->is_discovered = line->discover;
    return set_text(&managed->name, name) && set_text(&managed->zone, line->zone) &&
           set_text(&managed->endpoint, line->endpoint.text);
}

void managed_server_tell_removal(const struct managed_server *managed)
{
    const char *label = managed->server->label;
    if (managed->is_shared || managed->server->user == USER_OTHER_POOL)
        log_info("%s is left to its other pool", label);
    else if (managed->handover == SWEEP_FAILED)
        log_warn("%s is no longer used, but was not swept: its items are lost to the pool", label);
    else
        log_info("%s is safe to switch off", label);
}

enum role managed_server_role(const struct managed_server *managed, const struct view *view)
{
    bool has_future = false;
    bool is_in_future = false;
    for (size_t i = 0; i < view->other_count; i++) {
        if (view->others[i].is_future) {
            has_future = true;
            is_in_future |= placement_has(view->others[i].placement, managed->server);
        }
    }
    if (placement_has(view->current, managed->server))
        return has_future && !is_in_future ? ROLE_LEAVING : ROLE_MEMBER;
    if (is_in_future || !managed->is_published)
        return ROLE_JOINING;
    return placement_has(view->spares, managed->server) ? ROLE_SPARE : ROLE_REMOVED;
}
