/* Keys as they travel: plain, or in base64 under a meta command's `b`. No state; any thread. */
#ifndef PROTOCOL_KEY_H
#define PROTOCOL_KEY_H

#include "protocol/command.h"
#include "protocol/words.h"

/* KEY_MAX bounds the encoded form. */
enum { KEY_BASE64_MAX = KEY_MAX / 4 * 3 };

static inline struct word key_of(const struct command *command)
{
    return (struct word){command->key, command->key_len};
}

/* Whether a word of a client's line is a key. A NUL would end the line early on a server. */
static inline bool key_is_valid(struct word key)
{
    return key.len <= KEY_MAX && !memchr(key.at, '\0', key.len);
}

/* Whether the key holds a byte that would end a word or a line. */
bool key_needs_base64(struct word key);

/* Encodes a key of at most KEY_BASE64_MAX bytes and returns the end of what it wrote. */
char *key_put_base64(char *to, struct word key);

/* Decodes a word of at most KEY_MAX bytes. Returns the key's length, or 0 if it is malformed. */
size_t key_from_base64(char key[KEY_MAX], struct word text);

/* Writes the key as the command sends it, in at most KEY_MAX bytes. */
static inline char *key_put(char *to, const struct command *command)
{
    if (UNLIKELY(command->base64))
        return key_put_base64(to, key_of(command));
    return put_short_word(to, key_of(command));
}

#endif
