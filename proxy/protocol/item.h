/* Commands that the proxy composes itself, to carry items between servers and to adapt a
 * client's command to another server. Any thread. */
#ifndef PROTOCOL_ITEM_H
#define PROTOCOL_ITEM_H

#include <string.h>
#include <time.h>

#include "protocol/reply.h"

/* A command with room for its options. It borrows its key and value, and must not be copied. */
struct draft {
    struct command command;
    char options[OPTIONS_MAX + 32];
};

struct item {
    struct slice value;
    uint64_t cas;
    int64_t ttl; /* seconds left, or -1 for no expiry */
    uint32_t flags;
    bool leased; /* stale or being recached (X, W, Z), which a copy would not carry over */
};

/* Whether any command can name the key: it needs no base64, or is short enough for it. */
bool item_key_is_usable(const char *key, size_t key_len);

/* Reads the item without counting as a use of it. */
void item_draft_fetch(struct draft *draft, const char *key, size_t key_len);

/* Decodes a fetch's REPLY_OK; item->value points into the reply. False if it is malformed. */
bool item_parse(struct item *item, const struct reply *reply);

/* Lowers the TTL of an item that was fetched so many whole seconds ago, to one with which a copy
 * cannot outlive it. */
void item_age(struct item *item, int64_t seconds);

/* Stores the item with its flags and remaining TTL, if need be only where the key is absent.
 * An item with no time left is stored as expired. The reply carries the new CAS value. */
void item_draft_store(struct draft *draft, const char *key, size_t key_len, const struct item *item,
                      bool only_if_absent, time_t now);

/* The CAS value in the reply to a store, or 0. */
uint64_t item_stored_cas(const struct reply *reply);

enum { PLACEHOLDER_SECONDS = 2 };

/* Asks for the item's CAS value. Where there is no item it leaves a placeholder to have one: an
 * empty value that soon expires, and that a meta read shows as being recached. */
void item_draft_token(struct draft *draft, const char *key, size_t key_len);

struct token {
    uint64_t cas; /* 0 if the server keeps none */
    bool is_placeholder;
};

/* Decodes its REPLY_OK. */
struct token item_parse_token(const struct reply *reply);

bool item_is_being_recached(const struct reply *reply, const struct command *command);

/* Whether a hit, in reply to a command that does not write, could be a placeholder. */
static inline bool item_may_be_placeholder(const struct reply *reply, const struct command *command)
{
    if (command->verb == VERB_META_GET)
        return reply->text.bytes[reply->line_len - strlen("Z\r\n")] == 'Z' &&
               item_is_being_recached(reply, command);
    return reply->text.len == reply->line_len + 2;
}

/* Takes a closer look at such an item. The second takes the look's REPLY_OK, and says whether that
 * hit, in reply to the command, was a client's item. */
void item_draft_look(struct draft *draft, const char *key, size_t key_len);
bool item_look_confirms(const struct reply *look, const struct command *command);

/* Makes the draft of a meta command succeed only while the item has that CAS value. */
void item_require_cas(struct draft *draft, uint64_t cas);

/* Deletes the item; if cas is not 0, only while it has that CAS value. */
void item_draft_remove(struct draft *draft, const char *key, size_t key_len, uint64_t cas);

/* Change a counter of the proxy's own. The first creates it or renews its TTL, and its reply
 * carries the sum and the CAS value. Either may be sent twice, so a wrong sum must do no harm. */
void item_draft_increase(struct draft *draft, const char *key, size_t key_len, uint64_t delta,
                         uint64_t initial, int32_t ttl);
void item_draft_decrease(struct draft *draft, const char *key, size_t key_len, uint64_t delta);

/* False unless the reply to an increase has a sum. */
bool item_parse_sum(uint64_t *sum, const struct reply *reply);

/* Whether the command can leave no item where there was one: it deletes, or sets a past TTL. */
bool item_may_be_removed(const struct command *command, time_t now);

enum ttl_effect { TTL_KEPT, TTL_SET, TTL_SET_IF_CREATED };

/* What a write does to the item's TTL if it succeeds. Sets *exptime unless the TTL is kept. */
enum ttl_effect item_ttl_effect(const struct command *command, int32_t *exptime);

/* Rewrites the draft so that no item it stores or touches outlives max_ttl seconds (1 to 30
 * days). The draft's command may be a copy of any command: its options are moved in. */
void item_cap_ttl(struct draft *draft, int32_t max_ttl, time_t now);

/* Rewrites a draft that compares a CAS value, as above, so that it matches no item. */
void item_spoil_cas(struct draft *draft);

/* Rewrites any write so that it compares no CAS value, and stores a whole value whether or not
 * there is an item. One that counts or appends creates no item, as it would lack what went
 * before. */
void item_drop_conditions(struct draft *draft);

/* Fresh servers count the same CAS values, so one server's could pass for another's. These turn
 * a value into its twin, which no server reaches by counting, and the twin back again: in a draft
 * that compares or sets one, and in a reply to the command if it shows one. The reply must hold its
 * text's block, and holds another afterwards. False, changing nothing, when memory is short. */
void item_twin_cas(struct draft *draft);
bool item_twin_reply_cas(struct reply *reply, const struct command *command);

/* The seconds from now that an exptime stands for, 0 for "never", negative once past. */
int64_t item_seconds_left(int32_t exptime, time_t now);

#endif
