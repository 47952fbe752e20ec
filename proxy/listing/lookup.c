#include "listing/lookup.h"

#include <assert.h>
#include <stdlib.h>

#include "protocol/item.h"
#include "protocol/key.h"
#include "protocol/options.h"

enum { REPLY_LINE_MAX = 1024 };

static struct found_key *next_concerned(struct lookup *lookup, size_t *offset)
{
    enum certainty wanted = lookup->kind == LOOKUP_DOUBTFUL ? KEY_DOUBTFUL : KEY_SERVED;
    struct found_key *found;
    do
        found = keyset_next(lookup->keys, offset);
    while (found && found->certainty != wanted);
    return found;
}

/* Asking */

/* `me` leaves the item as it is. `mg` would win the right to recache a stale one, but nothing else
 * tells a value's size. */
static bool ask(struct lookup *lookup, const struct found_key *found)
{
    struct draft draft;
    item_draft_look(&draft, found->bytes, found->len);
    if (lookup->kind == LOOKUP_DOUBTFUL) {
        draft.command.verb = VERB_META_DEBUG;
        draft.command.options = " b";
        draft.command.options_len = draft.command.base64 ? strlen(" b") : 0;
    }
    draft.command.traits = TRAIT_PINNED;
    return pipeline_add(&lookup->pipeline, &draft.command, &(struct reply_options){0});
}

static void ask_more(struct lookup *lookup)
{
    pipeline_resume(&lookup->pipeline);
    while (!lookup->has_asked_all && !lookup->is_short_of_memory &&
           pipeline_has_room(&lookup->pipeline)) {
        const struct found_key *found = next_concerned(lookup, &lookup->asked);
        lookup->has_asked_all = !found;
        lookup->is_short_of_memory = found && !ask(lookup, found);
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

static void take_replies(struct lookup *lookup)
{
    lookup->is_short_of_memory |= lookup->replies.failed;
    while (lookup->replies.len > 0 && !lookup->is_short_of_memory) {
        char line[REPLY_LINE_MAX];
        size_t len = take_line(&lookup->replies, line);
        struct found_key *found = next_concerned(lookup, &lookup->answered);
        if (found)
            take_reply(found, (struct words){line, line + len});
    }
}

bool lookup_poll(struct lookup *lookup)
{
    take_replies(lookup);
    ask_more(lookup);
    return lookup->is_short_of_memory || (lookup->has_asked_all && lookup->pipeline.length == 0 &&
                                          lookup->replies.len == 0 && !lookup->replies.failed);
}

void lookup_init(struct lookup *lookup, struct service *service, struct keyset *keys,
                 struct task *progress)
{
    *lookup = (struct lookup){.keys = keys};
    pipeline_init(&lookup->pipeline, service, &lookup->replies, progress);
}

void lookup_begin(struct lookup *lookup, enum lookup_kind kind)
{
    assert(lookup->pipeline.length == 0);
    lookup->kind = kind;
    lookup->asked = lookup->answered = 0;
    lookup->has_asked_all = false;
}

bool lookup_stop(struct lookup *lookup)
{
    pipeline_abandon(&lookup->pipeline);
    output_clear(&lookup->replies);
    return lookup->pipeline.length == 0;
}
