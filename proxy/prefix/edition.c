#include "prefix/edition.h"

#include <stdlib.h>
#include <string.h>

#include "fleet/lapse.h"

static struct destination *find_remembered(const struct edition *last, const char *name)
{
    const struct prefix_table *tables[] = {last->state.current, last->state.other};
    struct destination *const *held = last->held;

    for (size_t t = 0; t < COUNT_OF(tables) && tables[t]; t++) {
        for (size_t i = 1; i < tables[t]->count; i++, held++) {
            if (*held && strcmp(tables[t]->entries[i].pool_name, name) == 0)
                return *held;
        }
    }
    return NULL;
}

static struct destination *find(struct edition_source source, const char *name)
{
    struct destination *destination;
    LIST_FOREACH (destination, source.all, link)
        if (destination != source.own && !destination->is_closing &&
            strcmp(destination->name, name) == 0)
            return destination;
    return source.last ? find_remembered(source.last, name) : NULL;
}

static struct prefix_table *add_table(struct edition *edition, struct edition_source source,
                                      json_t *routes)
{
    struct prefix_table *table = prefix_table_create(routes);
    if (!table)
        return NULL;
    table->entries[0].fronts = source.own->fronts;
    for (size_t i = 1; i < table->count; i++) {
        struct destination *destination = find(source, table->entries[i].pool_name);
        edition->held[edition->held_count++] = destination;
        if (destination) {
            destination->holds++;
            table->entries[i].fronts = destination->fronts;
        }
    }
    return table;
}

struct edition *edition_create_blank(const struct destination *own)
{
    struct edition *edition = calloc(1, sizeof *edition);
    if (edition && !(edition->orders = calloc(own->threads, sizeof *edition->orders)))
        edition_destroy(&edition);
    return edition;
}

struct edition *edition_create(struct edition_source source, json_t *current, bool has_other,
                               json_t *other)
{
    struct edition *edition = edition_create_blank(source.own);
    size_t most = 1 + json_array_size(current) + json_array_size(other);

    if (!edition || !(edition->held = calloc(most, sizeof(struct destination *))) ||
        !(edition->state.current = add_table(edition, source, current)) ||
        (has_other && !(edition->state.other = add_table(edition, source, other))))
        edition_destroy(&edition);
    return edition;
}

void edition_publish(struct edition *edition, const struct destination *own,
                     const struct route_state *state)
{
    size_t workers = own->threads - 1;

    edition->round.remaining = workers;
    edition->round.loop = own->fronts[workers].router->service.loop;
    for (size_t i = 0; i < workers; i++) {
        edition->orders[i] = (struct front_order){.state = state, .round = &edition->round};
        front_order(&own->fronts[i], &edition->orders[i]);
    }
}

static void pass_on(void *context, struct key key, const struct mark *marks, size_t count)
{
    (void)marks, (void)count;
    const struct edition *edition = context;
    const struct prefix_table *tables[] = {edition->state.current, edition->state.other};
    struct destination *const *held = edition->held;

    for (size_t t = 0; t < COUNT_OF(tables) && tables[t]; held += tables[t++]->count - 1) {
        ptrdiff_t entry = prefix_table_match(tables[t], key) - tables[t]->entries;
        if (entry > 0 && held[entry - 1] && held[entry - 1]->lapse)
            lapse_add_key(held[entry - 1]->lapse, key);
    }
}

void edition_purge_lapsed(struct edition *edition, const struct pool *own)
{
    if (!own->has_unlisted_lapsed_writes) {
        for (size_t page = 0; page < LEDGER_PAGES; page++)
            ledger_read_page(own->lapsed_writes, page, pass_on, edition);
        return;
    }
    for (size_t i = 0; i < edition->held_count; i++) {
        if (edition->held[i] && edition->held[i]->lapse)
            lapse_add_unlisted(edition->held[i]->lapse);
    }
}

void edition_destroy(struct edition **edition)
{
    struct edition *doomed = *edition;
    if (!doomed)
        return;
    for (size_t i = 0; i < doomed->held_count; i++) {
        if (doomed->held[i])
            doomed->held[i]->holds--;
    }
    prefix_table_destroy(doomed->state.current);
    prefix_table_destroy(doomed->state.other);
    free(doomed->held);
    free(doomed->orders);
    free(doomed);
    *edition = NULL;
}
