/* Adding and removing a node: a new placement, built from an edited copy of the old one's input. */
#include <stdlib.h>

#include "placement.h"

struct draft {
    struct ringway_node *nodes; /* with room for one more */
    size_t count;
    uint32_t *history; /* or NULL */
};

static enum ringway_status draft_start(struct draft *draft, const struct ringway *from)
{
    *draft = (struct draft){calloc(from->count + 1, sizeof *draft->nodes), from->count, NULL};
    if (!draft->nodes)
        return RINGWAY_NO_MEMORY;
    for (size_t i = 0; i < from->count; i++)
        draft->nodes[i] = from->nodes[i];

    if (from->history) {
        draft->history = malloc(from->history_len * sizeof *draft->history);
        if (!draft->history)
            return RINGWAY_NO_MEMORY;
        memcpy(draft->history, from->history, from->history_len * sizeof *draft->history);
    }
    return RINGWAY_OK;
}

/* Frees the draft, after building it if all has gone well so far. */
static enum ringway_status draft_finish(struct ringway **out, struct draft *draft,
                                        const struct ringway *from, enum ringway_status status)
{
    if (status == RINGWAY_OK)
        status = ringway__create(out, &from->options, draft->nodes, draft->count, draft->history);
    free(draft->nodes);
    free(draft->history);
    return status;
}

enum ringway_status ringway_add(struct ringway **out, const struct ringway *from,
                                struct ringway_node node)
{
    *out = NULL;
    struct draft draft;
    enum ringway_status status = draft_start(&draft, from);
    if (status == RINGWAY_OK) {
        draft.nodes[draft.count++] = node;
        if (from->scheme->join && from->count > 0)
            status = from->scheme->join(from, node.weight, draft.history);
    }
    return draft_finish(out, &draft, from, status);
}

enum ringway_status ringway_remove(struct ringway **out, const struct ringway *from,
                                   const char *name)
{
    *out = NULL;
    uint32_t node = ringway_find(from, name);
    if (node == RINGWAY_NONE)
        return RINGWAY_UNKNOWN_NODE;

    struct draft draft;
    enum ringway_status status = draft_start(&draft, from);
    if (status == RINGWAY_OK) {
        draft.count--;
        memmove(&draft.nodes[node], &draft.nodes[node + 1],
                (draft.count - node) * sizeof *draft.nodes);
        if (from->scheme->leave && draft.count > 0)
            status = from->scheme->leave(from, node, draft.history);
    }
    return draft_finish(out, &draft, from, status);
}
