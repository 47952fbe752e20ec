/* A server's reply to one command. Replies that the proxy makes up have the same form, so a
 * front end renders both alike. No state; any thread. */
#ifndef PROTOCOL_REPLY_H
#define PROTOCOL_REPLY_H

#include "protocol/command.h"

enum reply_status {
    REPLY_OK,         /* a hit, or the command was applied */
    REPLY_MISSING,    /* END, EN, NOT_FOUND, NF */
    REPLY_NOT_STORED, /* NOT_STORED, NS */
    REPLY_EXISTS,     /* EXISTS, EX */
    REPLY_ERROR,      /* an ERROR, CLIENT_ERROR or SERVER_ERROR line; the stream is in step */
};

struct reply {
    /* As sent, CRLFs included. For get, gets, gat and gats it is the key's VALUE line and data
     * without END, and empty on a miss. */
    struct slice text;
    uint32_t line_len; /* of the first line, with its CRLF */
    uint8_t status;
};

enum reply_result {
    REPLY_WHOLE,   /* *used bytes are consumed, perhaps none */
    REPLY_PARTIAL, /* *used is the least number of bytes, from input's start, that will do */
    REPLY_UNFIT,   /* not an answer to this command: the connection is lost */
};

/* Reads the reply to command from the start of input; reply->text points into input. Lines and
 * values have bounds, so garbage is found unfit rather than awaited.
 *
 * One get line may carry the keys of several commands, and ends_line says that this command's
 * key was its last (always true for other verbs). A key that is not last misses, consuming
 * nothing, when the next thing is END, an error or another key's VALUE. The last key consumes
 * the END or the error too, and finds another key's VALUE unfit. A meta reply that echoes a key
 * or an opaque must echo this command's. */
enum reply_result reply_parse(struct reply *reply, const struct command *command, bool ends_line,
                              const struct slice *input, size_t *used);

enum { REPLY_MISS_SIZE = 512 };

/* What a server says to a retrieval or `me` when it lacks the key. The text may lie in room. */
struct reply reply_miss(const struct command *command, char room[REPLY_MISS_SIZE]);

/* Wraps one line, with its CRLF, that outlives the reply. */
struct reply reply_line(enum reply_status status, const char *line);

#endif
