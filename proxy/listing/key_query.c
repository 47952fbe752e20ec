#include "listing/key_query.h"

#include <assert.h>
#include <stdlib.h>

#include "protocol/item.h"
#include "protocol/key.h"
#include "protocol/options.h"

enum { REPLY_LINE_MAX = 1024 };

static struct found_key *next_concerned(struct key_query *query, size_t *offset)
{
    enum certainty wanted = query->kind == KEY_QUERY_DOUBTFUL ? KEY_DOUBTFUL : KEY_SERVED;
    struct found_key *found;
    do
        found = keyset_next(query->keys, offset);
    while (found && found->certainty != wanted);
    return found;
}

/* Asking */

/* `me` leaves the item as it is. `mg` would win the right to recache a stale one, but nothing else
 * tells a value's size. */
static bool ask(struct key_query *query, const struct found_key *found)
{
    struct draft draft;
    item_draft_look(&draft, found->bytes, found->len);
    if (query->kind == KEY_QUERY_DOUBTFUL) {
        draft.command.verb = VERB_META_DEBUG;
        draft.command.options = " b";
        draft.command.options_len = draft.command.base64 ? strlen(" b") : 0;
    }
    draft.command.traits = TRAIT_PINNED;
    return pipeline_add(&query->pipeline, &draft.command, &(struct reply_options){0});
}

static void ask_more(struct key_query *query)
{
    pipeline_resume(&query->pipeline);
    while (!query->has_asked_all && !query->is_short_of_memory &&
           pipeline_has_room(&query->pipeline)) {
        const struct found_key *found = next_concerned(query, &query->asked);
        query->has_asked_all = !found;
        query->is_short_of_memory = found && !ask(query, found);
    }
}

/* Replies */

/* Each server counts CAS values for itself, so two copies may have the same one. */
static bool is_same_item(const struct dump_item *a, const struct dump_item *b)
{
    return a->cas == b->cas && a->size == b->size && a->slab_class == b->slab_class;
}

/* `me` counts its times from now, and memcached 1.6.18 gives the expiry the wrong sign. */
static void take_item(struct found_key *found, struct words fields)
{
    struct dump_item item = dump_item_of(fields);
    if (is_same_item(&item, &found->item))
        return;
    int64_t now = clock_unix();
    item.expires_at = item.expires_at == -1 ? -1 : now + llabs(item.expires_at);
    item.used_at = (uint32_t)now - item.used_at;
    found->item = item;
}

static void take_reply(struct found_key *found, struct words line)
{
    struct word code = words_next(&line);
    found->certainty = KEY_SERVED;
    if (word_is(code, WORD("HD"))) {
        found->item.size = (uint32_t)options_number(line, 's');
    } else if (word_is(code, WORD("ME"))) {
        words_next(&line); /* the key */
        take_item(found, line);
    } else {
        found->certainty = KEY_UNSERVED;
    }
}

/* Every reply is one line, and is rendered whole. Returns its length without the CRLF. */
static size_t take_line(struct output *replies, char line[REPLY_LINE_MAX])
{
    size_t len = 0;
    for (const char *end = NULL; !end;) {
        struct iovec piece;
        size_t pieces = output_peek(replies, &piece, 1);
        assert(pieces == 1);
        end = memchr(piece.iov_base, '\n', piece.iov_len);
        size_t taken = end ? (size_t)(end + 1 - (const char *)piece.iov_base) : piece.iov_len;
        size_t kept = taken < REPLY_LINE_MAX - len ? taken : REPLY_LINE_MAX - len;
        memcpy(line + len, piece.iov_base, kept);
        len += kept;
        output_consume(replies, taken);
    }
    return len > 2 ? len - 2 : 0;
}

static void take_replies(struct key_query *query)
{
    query->is_short_of_memory |= query->replies.failed;
    while (query->replies.len > 0 && !query->is_short_of_memory) {
        char line[REPLY_LINE_MAX];
        size_t len = take_line(&query->replies, line);
        struct found_key *found = next_concerned(query, &query->answered);
        if (found)
            take_reply(found, (struct words){line, line + len});
    }
}

bool key_query_poll(struct key_query *query)
{
    take_replies(query);
    ask_more(query);
    return query->is_short_of_memory || (query->has_asked_all && query->pipeline.length == 0 &&
                                         query->replies.len == 0 && !query->replies.failed);
}

void key_query_init(struct key_query *query, struct service *service, struct keyset *keys,
                    struct task *progress)
{
    *query = (struct key_query){.keys = keys};
    pipeline_init(&query->pipeline, service, &query->replies, progress);
}

void key_query_begin(struct key_query *query, enum key_query_kind kind)
{
    assert(query->pipeline.length == 0);
    query->kind = kind;
    query->asked = query->answered = 0;
    query->has_asked_all = false;
}

bool key_query_stop(struct key_query *query)
{
    pipeline_abandon(&query->pipeline);
    output_clear(&query->replies);
    return query->pipeline.length == 0;
}
