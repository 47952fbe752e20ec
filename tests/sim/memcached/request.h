/* Reading a command, and writing its reply. Spans borrow the bytes that they point to.
 *
 * Names that the linker sees start with mc_, since the model is linked beside the proxy. */
#ifndef SIM_MEMCACHED_REQUEST_H
#define SIM_MEMCACHED_REQUEST_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "../bytes.h"

enum { MC_KEY_MAX = 250, MC_DIGITS_MAX = 20 };

struct span {
    const char *at;
    size_t len;
};

struct mc_request {
    struct span line;  /* the words that have not been taken */
    struct span after; /* the input that has not been taken, beyond the line */
    bool lacks_data;   /* its data block has not all arrived, so it did nothing */
    struct bytes *output;
};

static inline bool span_is(struct span span, const char *text)
{
    return span.len == strlen(text) && memcmp(span.at, text, span.len) == 0;
}

/* Each of these returns false if the span is anything but such a number. */
bool mc_parse_number(struct span span, uint64_t *number);
bool mc_parse_exptime(struct span span, int32_t *exptime);

/* Empty at the end of the line. */
struct span mc_take_word(struct mc_request *request);

/* Each of these returns false if what comes next is missing or malformed. */
bool mc_take_key(struct mc_request *request, struct span *key);
bool mc_take_number(struct mc_request *request, uint64_t *number);
bool mc_take_exptime(struct mc_request *request, int32_t *exptime);
bool mc_take_end(struct mc_request *request);
bool mc_take_data(struct mc_request *request, uint64_t len, struct span *data);

/* The digits are at the end of `room`. */
struct span mc_format_number(char room[MC_DIGITS_MAX], uint64_t number);

static inline void reply_span(struct mc_request *request, struct span span)
{
    bytes_append(request->output, span.at, span.len);
}

static inline void reply_text(struct mc_request *request, const char *text)
{
    bytes_append(request->output, text, strlen(text));
}

static inline void reply_number(struct mc_request *request, const char *prefix, uint64_t number)
{
    char room[MC_DIGITS_MAX];
    reply_text(request, prefix);
    reply_span(request, mc_format_number(room, number));
}

/* Ends the line, and adds a data block. */
static inline void reply_data(struct mc_request *request, struct span data)
{
    reply_text(request, "\r\n");
    reply_span(request, data);
    reply_text(request, "\r\n");
}

#endif
