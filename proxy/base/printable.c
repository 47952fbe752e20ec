#include "base/printable.h"

#include <ctype.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { ESCAPE_LEN = 4 };

/* Controls, line separators and the marks that reverse the text after them are left out. */
static bool can_be_shown(uint32_t code)
{
    static const struct {
        uint32_t first, last;
    } unfit[] = {{0, 0x1f},        {0x7f, 0x9f},     {0x2028, 0x202e},
                 {0x2066, 0x2069}, {0xd800, 0xdfff}, {0x110000, UINT32_MAX}};

    for (size_t i = 0; i < sizeof unfit / sizeof *unfit; i++)
        if (code >= unfit[i].first && code <= unfit[i].last)
            return false;
    return true;
}

/* The length of the first character, or 0 if the first byte needs an escape. */
static size_t character_length(const unsigned char *bytes, size_t len)
{
    static const uint32_t least_code[] = {0, 0, 0x80, 0x800, 0x10000};

    if (bytes[0] == '\\' && len > 1 && bytes[1] == 'x')
        return 0;
    if (bytes[0] < 0x80)
        return can_be_shown(bytes[0]);

    size_t length = (size_t)__builtin_clz(~((uint32_t)bytes[0] << 24));
    if (length < 2 || length > 4 || length > len)
        return 0;
    uint32_t code = bytes[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3fU);
    }
    return code >= least_code[length] && can_be_shown(code) ? length : 0;
}

size_t printable_encode(char *out, size_t size, const char *bytes, size_t len)
{
    const unsigned char *in = (const unsigned char *)bytes;
    size_t written = 0;

    for (size_t i = 0; i < len;) {
        size_t length = character_length(in + i, len - i);
        if (written + (length ? length : ESCAPE_LEN) >= size)
            break;
        if (length) {
            memcpy(out + written, in + i, length);
            written += length;
            i += length;
        } else {
            written += (size_t)snprintf(out + written, ESCAPE_LEN + 1, "\\x%02x", in[i++]);
        }
    }
    out[written] = '\0';
    return written;
}

static bool is_escape(const char *text, size_t len)
{
    return len >= ESCAPE_LEN && text[0] == '\\' && text[1] == 'x' &&
           isxdigit((unsigned char)text[2]) && isxdigit((unsigned char)text[3]);
}

size_t printable_decode(char *text, size_t len)
{
    size_t written = 0;

    for (size_t i = 0; i < len;) {
        if (is_escape(text + i, len - i)) {
            const char digits[] = {text[i + 2], text[i + 3], '\0'};
            text[written++] = (char)strtoul(digits, NULL, 16);
            i += ESCAPE_LEN;
        } else {
            text[written++] = text[i++];
        }
    }
    return written;
}
