/* Keys and names are arbitrary bytes. This is the one way in which they are shown to people: as
 * valid UTF-8 on one line, with \xNN for each byte that cannot be shown. Any thread. */
#ifndef BASE_PRINTABLE_H
#define BASE_PRINTABLE_H

#include <stddef.h>

/* Room for len bytes at their worst, and a NUL. */
#define PRINTABLE_SIZE(len) (4 * (size_t)(len) + 1)

/* Writes as many whole characters as fit in size, which is at least 1, then a NUL, and returns
 * the length. A backslash before an x is escaped too, so different bytes never look the same. */
size_t printable_encode(char *out, size_t size, const char *bytes, size_t len);

/* Turns each \xNN of text back into its byte, in place, and returns the new length. */
size_t printable_decode(char *text, size_t len);

#endif
