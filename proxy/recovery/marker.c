#include "recovery/marker.h"

#include "base/printable.h"
#include "protocol/words.h"

_Static_assert(2 + MARKER_NAME_SIZE + (MARKER_PEERS_MAX + 2) * 11 < MARKER_SIZE - DIGITS_MAX,
               "a marker must fit");

static void copy_name(struct marker *marker, struct word name)
{
    printable_encode(marker->pool_name, sizeof marker->pool_name, name.at, name.len);
    for (char *space; (space = strchr(marker->pool_name, ' '));)
        *space = '_';
}

/* Escapes are dropped, so that a name which has been read is the same as the one written. */
void marker_set_name(struct marker *marker, const char *pool_name)
{
    copy_name(marker, (struct word){pool_name, strlen(pool_name)});
    for (char *escape; (escape = strchr(marker->pool_name, '\\'));)
        *escape = '_';
}

static bool take_number(uint32_t *number, struct words *words)
{
    uint64_t wide;
    if (!word_to_unsigned(words_next(words), &wide) || wide > UINT32_MAX)
        return false;
    *number = (uint32_t)wide;
    return true;
}

bool marker_parse(struct marker *marker, const struct reply *reply)
{
    if (reply->status != REPLY_OK)
        return false;
    struct words words = {reply->text.bytes + reply->line_len,
                          reply->text.bytes + reply->text.len - 2};
    *marker = (struct marker){0};
    if (!word_is(words_next(&words), WORD("1")) || !take_number(&marker->writer, &words))
        return false;
    copy_name(marker, words_next(&words));
    if (!take_number(&marker->tag, &words))
        return false;
    while (marker->peer_count < MARKER_PEERS_MAX &&
           take_number(&marker->peers[marker->peer_count], &words))
        marker->peer_count++;
    return true;
}

static char *put_number(char *at, uint32_t number)
{
    return put_unsigned(put_word(at, WORD(" ")), number);
}

size_t marker_format(const struct marker *marker, char text[MARKER_SIZE])
{
    char *at = put_word(put_number(put_word(text, WORD("1")), marker->writer), WORD(" "));
    at = put_word(at, (struct word){marker->pool_name, strlen(marker->pool_name)});
    at = put_number(at, marker->tag);
    for (size_t i = 0; i < marker->peer_count; i++)
        at = put_number(at, marker->peers[i]);
    return (size_t)(at - text);
}

bool marker_is_of_same_pool(const struct marker *found, const struct marker *own)
{
    if (strcmp(found->pool_name, own->pool_name) != 0)
        return false;
    for (size_t i = 0; i < found->peer_count; i++)
        for (size_t k = 0; k < own->peer_count; k++)
            if (found->peers[i] == own->peers[k])
                return true;
    return found->peer_count == 0 && own->peer_count == 0;
}
