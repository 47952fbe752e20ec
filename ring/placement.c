/* What all schemes share: the list of nodes, its checks, and the way into each scheme. */
#include "placement.h"

#include <assert.h>
#include <stdlib.h>

static enum ringway_status resolve_options(struct ringway *placement,
                                           const struct ringway_options *given, size_t count)
{
    const struct scheme *scheme = ringway__scheme(given->scheme);
    if (!scheme)
        return RINGWAY_BAD_SCHEME;
    placement->scheme = scheme;

    enum ringway_hash usual = scheme->traits.default_hash;
    enum ringway_hash hash = given->hash ? given->hash : usual;
    if (hash) {
        if (!usual || !ringway_hash_name(hash) ||
            (hash == RINGWAY_HASH_MD5_128 && given->scheme != RINGWAY_RING))
            return RINGWAY_BAD_HASH;
        placement->hash = ringway__hash_function(hash);
    }

    placement->options = (struct ringway_options){
        .scheme = given->scheme,
        .hash = hash,
        .ignore_order = given->ignore_order && !scheme->traits.ordered,
    };
    if (scheme->resolve && !scheme->resolve(&placement->options, given, count))
        return RINGWAY_BAD_OPTION;
    return RINGWAY_OK;
}

static enum ringway_status check_node(const struct scheme *scheme, struct ringway_node node)
{
    if (!node.name || !node.name[0] || strlen(node.name) > RINGWAY_NAME_MAX)
        return RINGWAY_BAD_NAME;
    if (node.weight == 0)
        return RINGWAY_BAD_WEIGHT;
    return node.weight == 1 || scheme->traits.weights ? RINGWAY_OK : RINGWAY_NO_WEIGHTS;
}

/* The names follow the nodes in one allocation. */
static enum ringway_status copy_nodes(struct ringway *placement, const struct ringway_node *nodes,
                                      size_t count)
{
    size_t size = count * sizeof *nodes;
    for (size_t i = 0; i < count; i++) {
        enum ringway_status status = check_node(placement->scheme, nodes[i]);
        if (status != RINGWAY_OK)
            return status;
        size += strlen(nodes[i].name) + 1;
    }
    placement->nodes = malloc(size);
    if (!placement->nodes)
        return RINGWAY_NO_MEMORY;

    char *name = (char *)(placement->nodes + count);
    for (size_t i = 0; i < count; i++) {
        placement->nodes[i] = (struct ringway_node){name, nodes[i].weight};
        name = stpcpy(name, nodes[i].name) + 1;
        placement->total_weight += nodes[i].weight;
        placement->weights_differ |= nodes[i].weight != nodes[0].weight;
    }
    placement->count = (uint32_t)count;
    return RINGWAY_OK;
}

/* twemproxy's order, which also puts node-9 before node-10. */
static int compare_names(const char *a, const char *b)
{
    size_t a_len = strlen(a);
    size_t b_len = strlen(b);
    if (a_len != b_len)
        return a_len < b_len ? -1 : 1;
    return strcmp(a, b);
}

static int compare_nodes(const void *a, const void *b, void *context)
{
    const struct ringway_node *nodes = context;
    return compare_names(nodes[*(const uint32_t *)a].name, nodes[*(const uint32_t *)b].name);
}

static int compare_as_scheme(const void *a, const void *b, void *context)
{
    const struct ringway *placement = context;
    return placement->scheme->compare(placement->nodes[*(const uint32_t *)a].name,
                                      placement->nodes[*(const uint32_t *)b].name);
}

static enum ringway_status order_nodes(struct ringway *placement)
{
    uint32_t count = placement->count;
    uint32_t *by_name = placement->by_name = malloc(count * sizeof *by_name);
    uint32_t *order = placement->order = malloc(count * sizeof *order);
    if (!by_name || !order)
        return RINGWAY_NO_MEMORY;

    for (uint32_t i = 0; i < count; i++)
        by_name[i] = order[i] = i;
    qsort_r(by_name, count, sizeof *by_name, compare_nodes, placement->nodes);
    for (uint32_t i = 1; i < count; i++) {
        if (compare_nodes(&by_name[i - 1], &by_name[i], placement->nodes) == 0)
            return RINGWAY_DUPLICATE;
    }
    if (placement->scheme->compare)
        qsort_r(order, count, sizeof *order, compare_as_scheme, placement);
    else if (placement->options.ignore_order || placement->scheme->sorts_names)
        memcpy(order, by_name, count * sizeof *order);
    return RINGWAY_OK;
}

static enum ringway_status place_nodes(struct ringway *placement, const struct ringway_node *nodes,
                                       size_t count, const uint32_t *history)
{
    if (count > RINGWAY_NODES_MAX)
        return RINGWAY_TOO_MANY_NODES;
    enum ringway_status status = copy_nodes(placement, nodes, count);
    if (status == RINGWAY_OK)
        status = order_nodes(placement);
    if (status != RINGWAY_OK)
        return status;

    placement->shares = malloc(count * sizeof *placement->shares);
    if (!placement->shares)
        return RINGWAY_NO_MEMORY;
    for (size_t i = 0; i < count; i++)
        placement->shares[i] = nodes[i].weight / (double)placement->total_weight;

    placement->owner = placement->scheme->owner;
    return placement->scheme->build ? placement->scheme->build(placement, history) : RINGWAY_OK;
}

static uint32_t no_owner(const struct ringway *placement, const void *key, size_t key_len)
{
    (void)placement, (void)key, (void)key_len;
    return RINGWAY_NONE;
}

enum ringway_status ringway__create(struct ringway **out, const struct ringway_options *options,
                                    const struct ringway_node *nodes, size_t count,
                                    const uint32_t *history)
{
    struct ringway *placement = *out = calloc(1, sizeof *placement);
    if (!placement)
        return RINGWAY_NO_MEMORY;
    placement->owner = no_owner;

    enum ringway_status status = resolve_options(placement, options, count);
    if (status == RINGWAY_OK && count > 0)
        status = place_nodes(placement, nodes, count, history);
    if (status != RINGWAY_OK)
        ringway_destroy(out);
    return status;
}

enum ringway_status ringway_create(struct ringway **out, const struct ringway_options *options,
                                   const struct ringway_node *nodes, size_t count)
{
    static const struct ringway_options defaults;
    if (!options)
        options = &defaults;
    const uint32_t *history = options->scheme == RINGWAY_SLOTS ? options->slots : NULL;
    return ringway__create(out, options, nodes, count, history);
}

void ringway_destroy(struct ringway **placement)
{
    struct ringway *doomed = *placement;
    if (!doomed)
        return;
    ringway__circle_free(&doomed->circle);
    free(doomed->table);
    free(doomed->nodes);
    free(doomed->by_name);
    free(doomed->order);
    free(doomed->shares);
    free(doomed);
    *placement = NULL;
}

uint32_t ringway_owner(const struct ringway *placement, const void *key, size_t key_len)
{
    return placement->owner(placement, key, key_len);
}

size_t ringway_list(const struct ringway *placement, const void *key, size_t key_len, uint32_t *out,
                    size_t max)
{
    size_t wanted = max < placement->count ? max : placement->count;
    if (wanted == 0)
        return 0;

    struct list list;
    list_start(&list, out, wanted, placement->count);
    placement->scheme->list(placement, key, key_len, &list);
    for (uint32_t i = 0; !list_is_full(&list); i++)
        list_offer(&list, placement->order[i]);
    return wanted;
}

double ringway_share(const struct ringway *placement, uint32_t node)
{
    assert(node < placement->count);
    return placement->shares[node];
}

size_t ringway_count(const struct ringway *placement)
{
    return placement->count;
}

struct ringway_node ringway_node_at(const struct ringway *placement, uint32_t node)
{
    assert(node < placement->count);
    return placement->nodes[node];
}

uint32_t ringway_find(const struct ringway *placement, const char *name)
{
    uint32_t low = 0;
    uint32_t high = name ? placement->count : 0;
    while (low < high) {
        uint32_t middle = (low + high) / 2;
        uint32_t node = placement->by_name[middle];
        int difference = compare_names(placement->nodes[node].name, name);
        if (difference == 0)
            return node;
        if (difference < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return RINGWAY_NONE;
}
