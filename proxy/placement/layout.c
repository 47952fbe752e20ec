#include "placement/layout.h"

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/macros.h"
#include "base/rng.h"

struct layout {
    struct ringway *placement;
    bool hashes_whole_key;
    bool random;
    char hash_tag[2];
    size_t prefix_len;

    struct ringway_options options; /* with nothing in them that the scheme ignores */
    uint32_t count;
    uint32_t copies; /* at most count */
    uint32_t spread; /* how many members a walk picks by zone; 1 when zones change no walk */
    char prefix[PREFIX_MAX];
    uint32_t zones[]; /* for each member, the first member of its zone */
};

/* Building */

static struct ringway_options options_for(const struct placement_config *config)
{
    /* Jump's lists are even in every position, so a dead member's load is shared by all. */
    if (config->distribution == DISTRIBUTION_RANDOM)
        return (struct ringway_options){.scheme = RINGWAY_JUMP};

    enum ringway_scheme scheme = (enum ringway_scheme)config->distribution;
    const struct ringway_traits *traits = ringway_scheme_traits(scheme);
    assert(traits);
    return (struct ringway_options){
        .scheme = scheme,
        .hash = config->hash ? (enum ringway_hash)config->hash : traits->default_hash,
        .vnodes = traits->vnodes ? config->vnodes : 0,
        .ignore_order = true,
    };
}

static enum ringway_status place_members(struct layout *layout, const struct layout_member *members,
                                         size_t count)
{
    struct ringway_node *nodes = calloc(count, sizeof *nodes);
    if (!nodes)
        return RINGWAY_NO_MEMORY;
    for (size_t i = 0; i < count; i++)
        nodes[i] = (struct ringway_node){members[i].name, layout->random ? 1 : members[i].weight};
    enum ringway_status status = ringway_create(&layout->placement, &layout->options, nodes, count);
    free(nodes);
    return status;
}

/* A member without a zone is alone in one of its own. */
static uint32_t first_of_zone(const struct layout_member *members, uint32_t member)
{
    const char *zone = members[member].zone;
    for (uint32_t other = 0; zone && other < member; other++) {
        if (members[other].zone && strcmp(members[other].zone, zone) == 0)
            return other;
    }
    return member;
}

static void divide_into_zones(struct layout *layout, const struct layout_member *members)
{
    uint32_t zone_count = 0;
    for (uint32_t member = 0; member < layout->count; member++) {
        layout->zones[member] = layout->copies > 1 ? first_of_zone(members, member) : member;
        zone_count += layout->zones[member] == member;
    }
    layout->spread = 1;
    if (zone_count < layout->count)
        layout->spread = zone_count < layout->copies ? zone_count : layout->copies;
}

struct layout *layout_create(const struct placement_config *placement,
                             const struct layout_member *members, size_t count,
                             char error[PLACEMENT_ERROR_SIZE])
{
    assert(count > 0 && placement->copies <= COPIES_MAX);
    struct layout *layout = calloc(1, sizeof *layout + count * sizeof *layout->zones);
    enum ringway_status status = RINGWAY_NO_MEMORY;
    if (layout) {
        layout->random = placement->distribution == DISTRIBUTION_RANDOM;
        layout->options = options_for(placement);
        status = place_members(layout, members, count);
    }
    if (status != RINGWAY_OK) {
        (void)snprintf(error, PLACEMENT_ERROR_SIZE, "distribution %s: %s",
                       distribution_name(placement->distribution), ringway_strerror(status));
        free(layout);
        return NULL;
    }

    if (!layout->random && placement->hash_tag[0])
        memcpy(layout->hash_tag, placement->hash_tag, sizeof layout->hash_tag);
    layout->prefix_len = layout->random ? 0 : strlen(placement->unhashed_prefix);
    memcpy(layout->prefix, placement->unhashed_prefix, layout->prefix_len);
    layout->hashes_whole_key = !layout->random && !layout->hash_tag[0] && !layout->prefix_len;
    layout->count = (uint32_t)count;
    layout->copies = placement->copies < count ? placement->copies : layout->count;
    divide_into_zones(layout, members);
    return layout;
}

void layout_destroy(struct layout **layout)
{
    if (*layout)
        ringway_destroy(&(*layout)->placement);
    free(*layout);
    *layout = NULL;
}

/* Looking up */

/* The bytes that stand for a key in the placement. */
struct token {
    const void *bytes;
    size_t len;
};

/* Valid until this thread's next. Each thread counts up from a random start. */
static struct token random_token(void)
{
    static _Thread_local uint64_t counter;
    counter = counter ? counter + 1 : rng_seed();
    return (struct token){&counter, sizeof counter};
}

static struct token token_of(const struct layout *layout, const char *key, size_t key_len)
{
    if (layout->prefix_len && key_len > layout->prefix_len &&
        memcmp(key, layout->prefix, layout->prefix_len) == 0) {
        key += layout->prefix_len;
        key_len -= layout->prefix_len;
    }
    const char *open = layout->hash_tag[0] ? memchr(key, layout->hash_tag[0], key_len) : NULL;
    if (open) {
        const char *tag = open + 1;
        const char *close = memchr(tag, layout->hash_tag[1], key_len - (size_t)(tag - key));
        if (close && close > tag)
            return (struct token){tag, (size_t)(close - tag)};
    }
    return (struct token){key, key_len};
}

/* Out of line, so that layout_owner needs no stack frame and is one test and a jump. */
static __attribute__((noinline)) uint32_t owner_by_token(const struct layout *layout,
                                                         const char *key, size_t key_len)
{
    struct token token = layout->random ? random_token() : token_of(layout, key, key_len);
    return ringway_owner(layout->placement, token.bytes, token.len);
}

uint32_t layout_owner(const struct layout *layout, const char *key, size_t key_len)
{
    if (layout->hashes_whole_key)
        return ringway_owner(layout->placement, key, key_len);
    return owner_by_token(layout, key, key_len);
}

static bool zone_is_among(const struct layout *layout, uint32_t member, const uint32_t *others,
                          size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (layout->zones[others[i]] == layout->zones[member])
            return true;
    }
    return false;
}

/* Brings the first member of each new zone to the front, until `wanted` are there, and keeps the
 * others in their order. Returns whether the list had that many zones. */
static bool promote_zones(const struct layout *layout, uint32_t *list, size_t len, size_t wanted)
{
    size_t promoted = 1;
    for (size_t at = 1; at < len && promoted < wanted; at++) {
        uint32_t member = list[at];
        if (zone_is_among(layout, member, list, promoted))
            continue;
        memmove(&list[promoted + 1], &list[promoted], (at - promoted) * sizeof *list);
        list[promoted++] = member;
    }
    return promoted == wanted;
}

/* Tries ever longer lists in scratch. Returns false if its room ran out before enough zones came
 * up, which cannot happen if it has room for every member. */
static bool walk_zones(const struct layout *layout, struct token token, uint32_t *out, size_t len,
                       uint32_t *scratch, size_t room)
{
    size_t wanted = len < layout->spread ? len : layout->spread;
    for (size_t tried = 0; tried < room;) {
        tried = tried ? 4 * tried : len + wanted;
        tried = tried < room ? tried : room;
        size_t listed = ringway_list(layout->placement, token.bytes, token.len, scratch, tried);
        if (listed >= len && promote_zones(layout, scratch, listed, wanted)) {
            memcpy(out, scratch, len * sizeof *out);
            return true;
        }
    }
    return false;
}

/* A function of its own keeps this much stack away from the usual walk. */
static RARE void walk_zones_far(const struct layout *layout, struct token token, uint32_t *out,
                                size_t len)
{
    uint32_t scratch[RINGWAY_NODES_MAX];
    bool found = walk_zones(layout, token, out, len, scratch, layout->count);
    assert(found);
    (void)found;
}

size_t layout_walk(const struct layout *layout, const char *key, size_t key_len, uint32_t *out,
                   size_t max)
{
    struct token token = token_of(layout, key, key_len);
    if (layout->spread == 1 || max <= 1)
        return ringway_list(layout->placement, token.bytes, token.len, out, max);

    uint32_t scratch[256];
    size_t len = max < layout->count ? max : layout->count;
    if (len > COUNT_OF(scratch) || !walk_zones(layout, token, out, len, scratch, COUNT_OF(scratch)))
        walk_zones_far(layout, token, out, len);
    return len;
}

/* Comparing */

static bool same_rules(const struct layout *a, const struct layout *b)
{
    return a->random == b->random && a->options.scheme == b->options.scheme &&
           a->options.hash == b->options.hash && a->options.vnodes == b->options.vnodes &&
           memcmp(a->hash_tag, b->hash_tag, sizeof a->hash_tag) == 0 &&
           memcmp(a->prefix, b->prefix, sizeof a->prefix) == 0;
}

/* The index in `to` of a member of `from`, or RINGWAY_NONE. */
static uint32_t counterpart(const struct layout *from, uint32_t member, const struct layout *to)
{
    return ringway_find(to->placement, ringway_node_at(from->placement, member).name);
}

/* With their weights, and their places in the list where those count. */
static bool keeps_members(const struct layout *before, const struct layout *after)
{
    bool ordered = ringway_scheme_traits(before->options.scheme)->ordered;
    for (uint32_t member = 0; member < before->count; member++) {
        uint32_t kept = counterpart(before, member, after);
        if (kept == RINGWAY_NONE || (ordered && kept != member) ||
            ringway_node_at(after->placement, kept).weight !=
                ringway_node_at(before->placement, member).weight)
            return false;
    }
    return true;
}

/* Whether the same pairs of before's members, all of which are in after, share a zone in both. */
static bool keeps_zones(const struct layout *before, const struct layout *after)
{
    if (before->spread == 1 && after->spread == 1)
        return true;
    for (uint32_t member = 0; member < before->count; member++) {
        uint32_t first = before->zones[member];
        uint32_t zone = after->zones[counterpart(before, member, after)];
        if (zone != after->zones[counterpart(before, first, after)])
            return false;
        for (uint32_t other = 0; first == member && other < member; other++) {
            if (zone == after->zones[counterpart(before, other, after)])
                return false;
        }
    }
    return true;
}

bool layout_equal(const struct layout *a, const struct layout *b)
{
    return a->count == b->count && a->copies == b->copies && same_rules(a, b) &&
           keeps_members(a, b) && keeps_zones(a, b);
}

bool layout_only_sheds(const struct layout *before, const struct layout *after)
{
    if (before->random || after->random)
        return false;
    if (before->copies == before->count || layout_equal(before, after))
        return true;
    if (after->copies > before->copies || !same_rules(before, after) ||
        !keeps_members(before, after))
        return false;
    if (after->copies == 1 && ringway_scheme_traits(after->options.scheme)->minimal)
        return true;
    return ringway_extends(after->placement, before->placement) &&
           (after->copies == 1 || keeps_zones(before, after));
}

/* Describing */

bool layout_is_deterministic(const struct layout *layout)
{
    return !layout->random;
}

double layout_share(const struct layout *layout, uint32_t member)
{
    return ringway_share(layout->placement, member);
}

bool layout_is_circle(const struct layout *layout)
{
    return ringway_has_arcs(layout->placement);
}

double layout_position(const struct layout *layout, const char *key, size_t key_len)
{
    struct token token = token_of(layout, key, key_len);
    return ringway_position(layout->placement, token.bytes, token.len);
}

uint32_t layout_owner_at(const struct layout *layout, double position)
{
    return ringway_owner_at(layout->placement, position);
}

enum ringway_status layout_to_json(char **out, const struct layout *layout)
{
    assert(!layout->random);
    return ringway_to_json(out, layout->placement);
}
