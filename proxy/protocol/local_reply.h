/* The replies that are decided while parsing, in memcached's words wherever it has some. */
#ifndef PROTOCOL_LOCAL_REPLY_H
#define PROTOCOL_LOCAL_REPLY_H

/* Clients read the leading numbers, which name the oldest server that the proxy works with. */
#define PROTOCOL_VERSION "1.6.18-ringway"

enum local_reply {
    LOCAL_REPLY_NONE,
    LOCAL_REPLY_SILENCE,
    LOCAL_REPLY_OK,
    LOCAL_REPLY_NOOP,
    LOCAL_REPLY_VERSION,
    LOCAL_REPLY_RESET,
    LOCAL_REPLY_END,
    LOCAL_REPLY_NO_MEMORY,
    /* From here on the client erred. */
    LOCAL_REPLY_UNKNOWN,
    LOCAL_REPLY_UNKNOWN_STATS,
    LOCAL_REPLY_ADMINISTRATIVE,
    LOCAL_REPLY_LINE_TOO_LONG,
    LOCAL_REPLY_TOO_LARGE,
    LOCAL_REPLY_BAD_FORMAT,
    LOCAL_REPLY_BAD_CHUNK,
    LOCAL_REPLY_BAD_DELETE,
    LOCAL_REPLY_BAD_DELTA,
    LOCAL_REPLY_BAD_EXPTIME,
    LOCAL_REPLY_BAD_BASE64,
    LOCAL_REPLY_BAD_FLAG,
    LOCAL_REPLY_REPEATED_FLAG,
    LOCAL_REPLY_BAD_OR_REPEATED_FLAG,
    LOCAL_REPLY_TOO_MANY_FLAGS,
    LOCAL_REPLY_TOO_MANY_GET_FLAGS,
    LOCAL_REPLY_BAD_TOKEN,
    LOCAL_REPLY_BAD_INITIAL_TOKEN,
    LOCAL_REPLY_BAD_DELTA_TOKEN,
    LOCAL_REPLY_BAD_MODE_LENGTH,
    LOCAL_REPLY_BAD_SET_MODE,
    LOCAL_REPLY_BAD_ARITHMETIC_MODE,
    LOCAL_REPLY_LONG_OPAQUE,
    LOCAL_REPLY_UNUSABLE_KEY,
    LOCAL_REPLIES,
};

/* What a text client is told, with its CRLF. */
const char *local_reply_line(enum local_reply local_reply);

#endif
