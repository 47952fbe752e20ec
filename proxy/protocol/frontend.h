/* The client's side of every protocol: bytes to commands, and replies to bytes. A connection's
 * first byte picks text (with meta) or binary. One parser a connection, on one thread. */
#ifndef PROTOCOL_FRONTEND_H
#define PROTOCOL_FRONTEND_H

#include "base/output.h"
#include "protocol/reply.h"

/* How the client wants a command answered. Only `flags` means anything outside protocol/. */
struct reply_options {
    uint8_t flags;
    uint8_t local_reply; /* a reply fixed while parsing, which overrides any server's */
    uint8_t opcode;      /* binary */
    uint32_t opaque;     /* binary */
};

enum {
    REPLY_OPTIONS_CLOSES = 1 << 0,    /* close after this reply, and parse no further */
    REPLY_OPTIONS_BAD_INPUT = 1 << 1, /* the client is told that it erred */
    REPLY_OPTIONS_ENDS_GET = 1 << 2,  /* the last key of a text retrieval */
    REPLY_OPTIONS_QUIET = 1 << 3,     /* noreply: nothing is said, not even an error */
    REPLY_OPTIONS_BINARY = 1 << 4,
    REPLY_OPTIONS_HIDES_KEY = 1 << 5,  /* meta: the leading `k` is the proxy's own */
    REPLY_OPTIONS_QUIET_META = 1 << 6, /* `q`: the expected outcome goes unsaid */
};

/* Zeroed for a new connection. */
struct parser_state {
    uint8_t protocol;
    uint8_t get_verb; /* the retrieval whose keys are being handed out */
    int32_t get_exptime;
    uint32_t get_left; /* bytes up to the end of its last key */
    uint32_t scanned;  /* bytes known to hold no line end */
    uint64_t swallow;  /* bytes of a refused value still to skip */
};

/* What the parsers of one thread share. */
struct parse_context {
    size_t max_line;
    size_t max_value;
    bool short_of_memory; /* refuse a value that has not arrived whole, rather than await it */
    char room[KEY_MAX + OPTIONS_MAX]; /* for a decoded key and options, until the next call */
};

enum parse_result {
    PARSE_COMMAND, /* *used bytes are consumed, and command and reply options are set */
    PARSE_SKIPPED, /* *used bytes are consumed and ask for nothing */
    PARSE_PARTIAL, /* nothing is consumed; *used is the least length of input that will do */
};

/* Takes the next command from input, which is not empty and starts at the first byte not yet
 * consumed. The command points into input and context. Bad input yields a command too, whose
 * reply options holds the error. */
enum parse_result frontend_parse(struct parser_state *state, struct parse_context *context,
                                 const struct slice *input, struct command *command,
                                 struct reply_options *reply_options, size_t *used);

/* Whether the parser stands inside a request whose bytes it has consumed. */
static inline bool frontend_is_mid_request(const struct parser_state *state)
{
    return state->swallow > 0;
}

/* Appends what the client gets, which may be nothing. The command's value is no longer there to
 * read. For VERB_LOCAL the reply is empty. */
void frontend_render(struct output *output, const struct command *command,
                     const struct reply_options *reply_options, const struct reply *reply);

#endif
