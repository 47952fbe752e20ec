#include "protocol/stats.h"

#include <stdlib.h>

enum { NAME_MAX_LEN = 64, VALUE_MAX_LEN = 128, FIGURES_MAX = 4096, FIRST_CAPACITY = 128 };

/* How one more server's value changes a figure. */
enum rule {
    RULE_SUM,
    RULE_FIRST,
    RULE_MOST,
    RULE_LEAST, /* 0 stands for none */
    RULE_ALL,   /* a switch, which is on only if it is on everywhere */
    RULE_OWN,   /* it does not */
};

struct figure {
    uint64_t slab_class; /* or the size, in `stats sizes`; UINT64_MAX if it has neither */
    uint32_t serial;
    uint8_t rule;
    uint8_t name_len;
    uint8_t value_len;
    char name[NAME_MAX_LEN];
    char value[VALUE_MAX_LEN];
};

static const char *const group_names[] = {
    [STATS_GENERAL] = "",    [STATS_SETTINGS] = "settings", [STATS_ITEMS] = "items",
    [STATS_SLABS] = "slabs", [STATS_SIZES] = "sizes",
};

/* Otherwise a setting is the first server's, and any other number is summed. */
static const struct exception {
    const char *field;
    enum stats_group group;
    enum rule rule;
} exceptions[] = {
    {"hash_power_level", STATS_GENERAL, RULE_MOST},
    {"hash_is_expanding", STATS_GENERAL, RULE_MOST},
    {"slab_reassign_running", STATS_GENERAL, RULE_MOST},
    {"lru_crawler_running", STATS_GENERAL, RULE_MOST},
    {"maxbytes", STATS_SETTINGS, RULE_SUM},
    {"item_size_max", STATS_SETTINGS, RULE_LEAST},
    {"cas_enabled", STATS_SETTINGS, RULE_ALL},
    {"dump_enabled", STATS_SETTINGS, RULE_ALL},
    {"flush_enabled", STATS_SETTINGS, RULE_ALL},
    {"evictions", STATS_SETTINGS, RULE_ALL},
    {"age", STATS_ITEMS, RULE_MOST},
    {"age_hot", STATS_ITEMS, RULE_MOST},
    {"age_warm", STATS_ITEMS, RULE_MOST},
    {"evicted_time", STATS_ITEMS, RULE_LEAST},
    {"chunk_size", STATS_SLABS, RULE_MOST},
    {"chunks_per_page", STATS_SLABS, RULE_LEAST},
};

static struct word word_of(const char *text)
{
    return (struct word){text, strlen(text)};
}

struct word stats_group_name(enum stats_group group)
{
    return word_of(group_names[group]);
}

bool stats_group_named(struct word name, enum stats_group *group)
{
    for (size_t i = 0; i < COUNT_OF(group_names); i++) {
        if (word_is(name, word_of(group_names[i]))) {
            *group = (enum stats_group)i;
            return true;
        }
    }
    return false;
}

/* Names: "total_malloced", "5:chunk_size", "items:5:age", or "96" for a size */

static enum rule rule_for(enum stats_group group, struct word name)
{
    const char *colon = memrchr(name.at, ':', name.len);
    struct word field =
        colon ? (struct word){colon + 1, (size_t)(name.at + name.len - colon - 1)} : name;
    for (size_t i = 0; i < COUNT_OF(exceptions); i++)
        if (exceptions[i].group == group && word_is(field, word_of(exceptions[i].field)))
            return exceptions[i].rule;
    return group == STATS_SETTINGS ? RULE_FIRST : RULE_SUM;
}

static uint64_t class_in(struct word name)
{
    const struct word prefix = WORD("items:");
    if (word_starts_with(name, prefix))
        name = (struct word){name.at + prefix.len, name.len - prefix.len};
    const char *colon = memchr(name.at, ':', name.len);
    uint64_t number;
    bool has_one = word_to_unsigned(
        (struct word){name.at, colon ? (size_t)(colon - name.at) : name.len}, &number);
    return has_one ? number : UINT64_MAX;
}

/* A server's certificates and files are nothing to the proxy's clients. */
static bool is_private(struct word name)
{
    return word_starts_with(name, WORD("ssl_")) || word_is(name, WORD("memory_file"));
}

/* Figures */

static struct word value_of(const struct figure *figure)
{
    return (struct word){figure->value, figure->value_len};
}

static void put_value(struct figure *figure, struct word value)
{
    memcpy(figure->value, value.at, value.len);
    figure->value_len = (uint8_t)value.len;
}

static struct word digits_of(char room[DIGITS_MAX], uint64_t number)
{
    return (struct word){room, (size_t)(put_unsigned(room, number) - room)};
}

static struct figure *find(struct stats *stats, struct word name)
{
    for (size_t tried = 0; tried < stats->count; tried++) {
        struct figure *figure = &stats->figures[stats->next++ % stats->count];
        if (word_is(name, (struct word){figure->name, figure->name_len}))
            return figure;
    }
    return NULL;
}

static bool make_room(struct stats *stats)
{
    if (stats->count < stats->capacity)
        return true;
    size_t capacity = stats->capacity > 0 ? 2 * stats->capacity : FIRST_CAPACITY;
    struct figure *figures = realloc(stats->figures, capacity * sizeof *figures);
    if (!figures) {
        stats->is_short_of_memory = true;
        return false;
    }
    stats->figures = figures;
    stats->capacity = capacity;
    return true;
}

static void append(struct stats *stats, struct word name, struct word value, enum rule rule)
{
    if (stats->count == FIGURES_MAX || !make_room(stats))
        return;
    struct figure *figure = &stats->figures[stats->count];
    *figure = (struct figure){.slab_class = class_in(name),
                              .serial = (uint32_t)stats->count++,
                              .rule = (uint8_t)rule,
                              .name_len = (uint8_t)name.len};
    memcpy(figure->name, name.at, name.len);
    put_value(figure, value);
}

static uint64_t combine(enum rule rule, uint64_t old, uint64_t new)
{
    if (rule == RULE_SUM)
        return old + new;
    if (rule == RULE_MOST)
        return new > old ? new : old;
    return rule == RULE_LEAST && new > 0 && (old == 0 || new < old) ? new : old;
}

static void merge(struct figure *figure, struct word value)
{
    uint64_t old;
    uint64_t new;
    char room[DIGITS_MAX];
    if (figure->rule == RULE_ALL && (word_is(value, WORD("no")) || word_is(value, WORD("off"))))
        put_value(figure, value);
    else if (word_to_unsigned(value_of(figure), &old) && word_to_unsigned(value, &new) &&
             combine(figure->rule, old, new) != old)
        put_value(figure, digits_of(room, combine(figure->rule, old, new)));
}

static bool fits(struct word name, struct word value)
{
    return name.len <= NAME_MAX_LEN && value.len <= VALUE_MAX_LEN;
}

static void add(struct stats *stats, struct word name, struct word value)
{
    struct figure *figure = find(stats, name);
    if (figure)
        merge(figure, value);
    else if (fits(name, value))
        append(stats, name, value, rule_for(stats->group, name));
}

static void set(struct stats *stats, struct word name, struct word value)
{
    if (fits(name, value))
        append(stats, name, value, RULE_OWN);
}

void stats_set_text(struct stats *stats, const char *name, const char *text)
{
    set(stats, word_of(name), (struct word){text, strcspn(text, "\r\n")});
}

void stats_set_number(struct stats *stats, const char *name, uint64_t number)
{
    char room[DIGITS_MAX];
    set(stats, word_of(name), digits_of(room, number));
}

void stats_add_number(struct stats *stats, const char *name, uint64_t number)
{
    char room[DIGITS_MAX];
    add(stats, word_of(name), digits_of(room, number));
}

void stats_add_server(struct stats *stats, const struct reply *reply, bool has_own_item)
{
    enum { STAT, NAME, VALUE, WORDS };
    const char *at = reply->text.bytes;
    const char *end = at + reply->text.len;
    for (const char *crlf; (crlf = memmem(at, (size_t)(end - at), "\r\n", 2)); at = crlf + 2) {
        struct word line[WORDS];
        uint64_t items;
        if (words_split((struct words){at, crlf}, line, WORDS) != WORDS || is_private(line[NAME]))
            continue;
        if (has_own_item && word_is(line[NAME], WORD("curr_items")) &&
            word_to_unsigned(line[VALUE], &items) && items > 0)
            stats_add_number(stats, "curr_items", items - 1);
        else
            add(stats, line[NAME], line[VALUE]);
    }
}

uint64_t stats_classes(const struct stats *stats)
{
    uint64_t classes = 0;
    for (size_t i = 0; i < stats->count; i++)
        if (stats->figures[i].slab_class < 64)
            classes |= UINT64_C(1) << stats->figures[i].slab_class;
    return classes;
}

/* The reply */

static int compare(const void *left, const void *right)
{
    const struct figure *a = left;
    const struct figure *b = right;
    if (a->slab_class != b->slab_class)
        return a->slab_class < b->slab_class ? -1 : 1;
    return a->serial < b->serial ? -1 : a->serial > b->serial;
}

/* A class that several servers use is one class of the pool. */
static void count_active_slabs(struct stats *stats)
{
    char room[DIGITS_MAX];
    struct figure *figure = find(stats, WORD("active_slabs"));
    if (figure)
        put_value(figure, digits_of(room, (uint64_t)__builtin_popcountll(stats_classes(stats))));
}

bool stats_reply(struct stats *stats, struct reply *reply)
{
    enum { LINE_SIZE = NAME_MAX_LEN + VALUE_MAX_LEN + sizeof "STAT  \r\n" };
    if (stats->is_short_of_memory || !(stats->text = malloc((stats->count + 1) * LINE_SIZE)))
        return false;
    count_active_slabs(stats);
    if (stats->count > 0)
        qsort(stats->figures, stats->count, sizeof *stats->figures, compare);
    char *at = stats->text;
    for (size_t i = 0; i < stats->count; i++) {
        const struct figure *figure = &stats->figures[i];
        at = put_word(put_word(at, WORD("STAT ")), (struct word){figure->name, figure->name_len});
        at = put_word(put_word(put_word(at, WORD(" ")), value_of(figure)), WORD("\r\n"));
    }
    size_t len = (size_t)(put_word(at, WORD("END\r\n")) - stats->text);
    const char *first_end = memchr(stats->text, '\n', len);
    *reply = (struct reply){
        {.bytes = stats->text, .len = len}, (uint32_t)(first_end + 1 - stats->text), REPLY_OK};
    return true;
}

void stats_clear(struct stats *stats)
{
    free(stats->figures);
    free(stats->text);
    *stats = (struct stats){.group = stats->group};
}
