/* Reply lines, as the text and meta protocols both have them. */
#ifndef LOAD_LINE_H
#define LOAD_LINE_H

#include "wire.h"

struct word {
    const char *at;
    size_t size;
};

struct line {
    const char *next; /* the first byte not yet taken as a word */
    const char *end;  /* the CR */
    size_t size;      /* with the CRLF */
};

/* Returns the line's size, WIRE_INCOMPLETE or WIRE_GARBAGE. */
ssize_t line_read(struct line *line, const char *bytes, size_t size);

/* Takes the next word, which is empty at the end of the line. */
struct word line_word(struct line *line);

/* Makes an answer of the line and the data block after it, `size` bytes being at hand from the
 * line's start. Returns as a wire's parse does. */
ssize_t line_with_value(const struct line *line, size_t size, uint32_t value_size,
                        struct answer *answer);

bool word_is(struct word word, const char *text);
bool word_is_error(struct word word);
bool word_number(struct word word, uint32_t *number);

/* Writes in decimal and returns the end. */
char *line_put_number(char *out, uint32_t number);

/* Ends a store's line and writes its data block. Returns the end. */
char *line_put_value(char *out, const struct stamp *stamp);

#endif
