#include "protocol/key.h"

#include <assert.h>

enum { PAD = 64 };

static const char alphabet[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/=";

bool key_needs_base64(struct word key)
{
    const char *end = key.at + key.len;
    for (const char *at = skip_printable(key.at, end); at < end; at = skip_printable(at + 1, end))
        if (*at == ' ' || *at == '\n' || *at == '\0')
            return true;
    return false;
}

char *key_put_base64(char *to, struct word key)
{
    assert(key.len <= KEY_BASE64_MAX);
    for (size_t start = 0; start < key.len; start += 3) {
        size_t left = key.len - start;
        uint32_t group = 0;
        for (size_t i = 0; i < 3; i++)
            group = group << 8 | (i < left ? (unsigned char)key.at[start + i] : 0U);
        for (size_t i = 0; i < 4; i++)
            *to++ = alphabet[i <= left ? group >> (18 - 6 * i) & 63 : PAD];
    }
    return to;
}

/* As lenient as memcached, so that a key names the same item here and there: bytes outside the
 * alphabet are skipped, and so is all that follows the first padded group. */
size_t key_from_base64(char key[KEY_MAX], struct word text)
{
    assert(text.len <= KEY_MAX);
    uint8_t digits[KEY_MAX];
    size_t count = 0;
    for (size_t i = 0; i < text.len; i++) {
        const char *found = memchr(alphabet, text.at[i], sizeof alphabet - 1);
        if (found)
            digits[count++] = (uint8_t)(found - alphabet);
    }
    if (count % 4 != 0)
        return 0;

    size_t len = 0;
    size_t padding = 0;
    for (size_t start = 0; start + 4 <= count && padding == 0; start += 4) {
        uint32_t group = 0;
        for (size_t i = start; i < start + 4; i++) {
            group = group << 6 | digits[i] % PAD;
            padding += digits[i] == PAD;
        }
        for (int shift = 16; shift >= 0; shift -= 8)
            key[len++] = (char)(group >> shift);
    }
    return padding > 2 ? 0 : len - padding;
}
