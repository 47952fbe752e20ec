/* Redis Cluster's slots: a key has one of 16384, and a table gives each slot a node. That table
 * is the history: a join or a leave reassigns no more slots than it must. */
#include <stdlib.h>

#include "placement.h"

enum { SLOTS = RINGWAY_SLOT_COUNT };

struct slot_table {
    uint32_t nodes[SLOTS];
    uint16_t range_ends[SLOTS]; /* one past the run of slots that have this slot's node */
};

uint32_t ringway_slot(const void *key, size_t key_len)
{
    const uint8_t *start = key;
    const uint8_t *open = key_len > 0 ? memchr(start, '{', key_len) : NULL;
    const uint8_t *close = open ? memchr(open, '}', key_len - (size_t)(open - start)) : NULL;
    if (close && close > open + 1)
        return ringway__crc16(open + 1, (size_t)(close - open - 1)) % SLOTS;
    return ringway__crc16(start, key_len) % SLOTS;
}

/* To the nearest slot, which gives equal nodes the ranges of a new Redis cluster. */
static uint32_t slots_for(uint64_t weight, uint64_t total_weight)
{
    return (uint32_t)((weight * SLOTS + total_weight / 2) / total_weight);
}

static void cut_ranges(const struct ringway *placement, uint32_t *nodes)
{
    uint64_t weight = 0;
    uint32_t slot = 0;
    for (uint32_t place = 0; place < placement->count; place++) {
        uint32_t node = placement->order[place];
        weight += placement->nodes[node].weight;
        for (uint32_t end = slots_for(weight, placement->total_weight); slot < end; slot++)
            nodes[slot] = node;
    }
}

static enum ringway_status build(struct ringway *placement, const uint32_t *history)
{
    struct slot_table *table = placement->table = calloc(1, sizeof *table);
    if (!table)
        return RINGWAY_NO_MEMORY;
    if (history)
        memcpy(table->nodes, history, sizeof table->nodes);
    else
        cut_ranges(placement, table->nodes);
    placement->history = table->nodes;
    placement->history_len = SLOTS;

    memset(placement->shares, 0, placement->count * sizeof *placement->shares);
    for (uint32_t slot = SLOTS; slot-- > 0;) {
        uint32_t node = table->nodes[slot];
        if (node >= placement->count)
            return RINGWAY_UNKNOWN_NODE;
        bool runs_on = slot + 1 < SLOTS && table->nodes[slot + 1] == node;
        table->range_ends[slot] = runs_on ? table->range_ends[slot + 1] : (uint16_t)(slot + 1);
        placement->shares[node] += 1.0 / SLOTS;
    }
    return RINGWAY_OK;
}

static uint32_t owner(const struct ringway *placement, const void *key, size_t key_len)
{
    const struct slot_table *table = placement->table;
    return table->nodes[ringway_slot(key, key_len)];
}

static void make_list(const struct ringway *placement, const void *key, size_t key_len,
                      struct list *list)
{
    const struct slot_table *table = placement->table;
    uint32_t slot = ringway_slot(key, key_len);
    for (uint32_t passed = 0; passed < SLOTS && !list_is_full(list);) {
        list_offer(list, table->nodes[slot]);
        passed += table->range_ends[slot] - slot;
        slot = table->range_ends[slot] % SLOTS;
    }
}

static int32_t slots_held(const struct ringway *placement, uint32_t node)
{
    return (int32_t)(placement->shares[node] * SLOTS);
}

/* Plans that nodes other than `except` gain this many slots, or lose them if it is negative, a
 * slot at a time to the emptiest or from the fullest. The caller frees each node's change. */
static int32_t *plan_changes(const struct ringway *from, int32_t slots, uint32_t except)
{
    int32_t *changes = calloc(from->count, sizeof *changes);
    int32_t step = slots < 0 ? -1 : 1;
    for (; changes && slots != 0; slots -= step) {
        uint32_t best = RINGWAY_NONE;
        double best_cost = 0;
        for (uint32_t place = 0; place < from->count; place++) {
            uint32_t node = from->order[place];
            double halfway = slots_held(from, node) + changes[node] + step / 2.0;
            double cost = step * halfway / from->nodes[node].weight;
            if (node != except && (best == RINGWAY_NONE || cost < best_cost)) {
                best = node;
                best_cost = cost;
            }
        }
        changes[best] += step;
    }
    return changes;
}

static enum ringway_status join(const struct ringway *from, uint32_t weight, uint32_t *history)
{
    int32_t wanted = (int32_t)slots_for(weight, from->total_weight + weight);
    int32_t *changes = plan_changes(from, -wanted, RINGWAY_NONE);
    if (!changes)
        return RINGWAY_NO_MEMORY;
    for (uint32_t slot = 0; slot < SLOTS; slot++) {
        if (changes[history[slot]]++ < 0)
            history[slot] = from->count;
    }
    free(changes);
    return RINGWAY_OK;
}

static enum ringway_status leave(const struct ringway *from, uint32_t node, uint32_t *history)
{
    int32_t *changes = plan_changes(from, slots_held(from, node), node);
    if (!changes)
        return RINGWAY_NO_MEMORY;
    const uint32_t *heir = from->order;
    for (uint32_t slot = 0; slot < SLOTS; slot++) {
        if (history[slot] == node) {
            while (changes[*heir] == 0)
                heir++;
            changes[*heir]--;
            history[slot] = *heir;
        }
        if (history[slot] > node)
            history[slot]--;
    }
    free(changes);
    return RINGWAY_OK;
}

const struct scheme ringway__slots = {
    .traits = {"slots", RINGWAY_HASH_DEFAULT, .weights = true, .historic = true},
    .build = build,
    .owner = owner,
    .list = make_list,
    .join = join,
    .leave = leave,
};
