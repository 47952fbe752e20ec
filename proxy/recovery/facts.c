#include "recovery/facts.h"

#include "base/printable.h"
#include "protocol/legacy.h"
#include "protocol/words.h"

/* The value of the line "STAT name value". Its `at` is NULL if there is none. */
static struct word stat_in(const struct reply *reply, const char *name)
{
    const char *end = reply->text.bytes + reply->text.len;
    for (const char *at = reply->text.bytes, *stop;
         at < end && (stop = memchr(at, '\r', (size_t)(end - at))); at = stop + 2) {
        struct words line = {at, stop};
        words_next(&line);
        if (word_is(words_next(&line), (struct word){name, strlen(name)}))
            return words_next(&line);
    }
    return (struct word){0};
}

static uint64_t number_in(const struct reply *reply, const char *name)
{
    uint64_t number;
    return word_to_unsigned(stat_in(reply, name), &number) ? number : 0;
}

static void set_lack(struct facts *facts, enum lack lack, bool is_lacking)
{
    facts->lacks = is_lacking ? facts->lacks | lack : facts->lacks & ~(unsigned)lack;
}

/* A server's start is its time less its uptime. Process ids alone repeat in containers. */
void facts_take_stats(struct facts *facts, const struct reply *reply, time_t now)
{
    enum { PID_BITS = 22 };
    uint64_t time = number_in(reply, "time") & UINT32_MAX;
    uint64_t started_at = (time - number_in(reply, "uptime")) & UINT32_MAX;
    facts->run = RUN_UNTOLD + (started_at << PID_BITS | number_in(reply, "pid") % (1U << PID_BITS));
    facts->items = number_in(reply, "curr_items");
    facts->clock_offset = time == 0 ? 0 : (int64_t)time - now - 1;

    struct word version = stat_in(reply, "version");
    printable_encode(facts->version, sizeof facts->version, version.at ? version.at : "",
                     version.len);
    set_lack(facts, LACKS_META, legacy_is_version(facts->version, strlen(facts->version)));
}

static bool is_off(const struct reply *reply, const char *name)
{
    struct word value = stat_in(reply, name);
    return value.at && (word_is(value, WORD("no")) || word_is(value, WORD("off")));
}

void facts_take_settings(struct facts *facts, const struct reply *reply)
{
    facts->item_size_max = number_in(reply, "item_size_max");
    set_lack(facts, LACKS_CAS, is_off(reply, "cas_enabled"));
    set_lack(facts, LACKS_FLUSH, is_off(reply, "flush_enabled"));
    set_lack(facts, LACKS_DUMP, is_off(reply, "dump_enabled") || is_off(reply, "lru_crawler"));
    set_lack(facts, LACKS_EVICTION, is_off(reply, "evictions"));
}

const char *lack_description(enum lack lack)
{
    switch (lack) {
    case LACKS_META:
        return "lacks the meta commands of " LEGACY_BEFORE ", so it serves only text clients, and "
               "no item is copied from it or to it: with state_dir or etcd that includes a write, "
               "which deletes the other copy instead";
    case LACKS_CAS:
        return "keeps no CAS values (-C), so proxies that write one key at once may leave its "
               "copies different";
    case LACKS_FLUSH:
        return "refuses flush_all (-F), so if it must be emptied it stays out until it is "
               "restarted";
    case LACKS_DUMP:
        return "does not list its keys (-X, or no LRU crawler), so a resize or a refill copies its "
               "items only as they are used";
    case LACKS_EVICTION:
        return "does not evict (-M), so once it is full it refuses copies and items that are moved";
    default:
        return "has a smaller item size (-I) than others of the pool, so larger items are dropped "
               "when they are copied or moved to it";
    }
}
