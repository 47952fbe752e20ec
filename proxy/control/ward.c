#include "control/ward.h"

#include <stdlib.h>

static bool find_free_slot(struct wards *wards, size_t *slot)
{
    for (*slot = 0; *slot < wards->slot_count; ++*slot)
        if (!wards->by_slot[*slot])
            return true;
    struct ward **grown = realloc(wards->by_slot, (*slot + 1) * sizeof(struct ward *));
    if (!grown)
        return false;
    wards->by_slot = grown;
    wards->by_slot[wards->slot_count++] = NULL;
    return true;
}

static void destroy(struct ward *ward)
{
    probe_deinit(&ward->probe);
    if (ward->server)
        pool_remove_server(ward->server);
    free(ward->name);
    free(ward->zone);
    free(ward->endpoint);
    free(ward);
}

struct ward *wards_add(struct wards *wards, const struct address *address)
{
    size_t slot;
    struct ward *ward = find_free_slot(wards, &slot) ? calloc(1, sizeof *ward) : NULL;
    if (!ward)
        return NULL;
    ward->server = pool_add_server(wards->pool, address, (uint32_t)slot);
    if (!ward->server || !probe_init(&ward->probe, &wards->watch, ward->server)) {
        destroy(ward);
        return NULL;
    }
    wards->by_slot[slot] = ward;
    return ward;
}

struct ward *wards_find(const struct wards *wards, const struct address *address)
{
    FOR_EACH_WARD (ward, wards)
        if (address->len > 0 && address_equal(&ward->server->address, address))
            return ward;
    return NULL;
}

void wards_remove(struct wards *wards, struct ward *ward)
{
    wards->by_slot[ward->server->slot] = NULL;
    destroy(ward);
}

void wards_clear(struct wards *wards)
{
    FOR_EACH_WARD (ward, wards)
        wards_remove(wards, ward);
    latecomers_clear(&wards->latecomers);
    free(wards->by_slot);
    wards->by_slot = NULL;
    wards->slot_count = 0;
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

bool ward_describe(struct ward *ward, const char *name, const struct server_config *line)
{
    ward->weight = line->weight;
    return set_text(&ward->name, name) && set_text(&ward->zone, line->zone) &&
           set_text(&ward->endpoint, line->endpoint.text);
}

enum role ward_role(const struct ward *ward, const struct view *view)
{
    bool has_future = false;
    bool is_in_future = false;
    for (size_t i = 0; i < view->other_count; i++) {
        if (view->others[i].is_future) {
            has_future = true;
            is_in_future |= placement_has(view->others[i].placement, ward->server);
        }
    }
    if (placement_has(view->current, ward->server))
        return has_future && !is_in_future ? ROLE_LEAVING : ROLE_MEMBER;
    if (is_in_future)
        return ROLE_JOINING;
    return placement_has(view->spares, ward->server) ? ROLE_SPARE : ROLE_REMOVED;
}
