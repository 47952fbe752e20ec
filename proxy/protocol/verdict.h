/* The replies that are settled while parsing, in memcached's words wherever it has some. */
#ifndef PROTOCOL_VERDICT_H
#define PROTOCOL_VERDICT_H

/* Clients read the leading numbers, which name the oldest server that the proxy works with. */
#define PROTOCOL_VERSION "1.6.18-ringway"

enum verdict {
    VERDICT_NONE,
    VERDICT_SILENCE,
    VERDICT_OK,
    VERDICT_NOOP,
    VERDICT_VERSION,
    VERDICT_RESET,
    VERDICT_END,
    VERDICT_NO_MEMORY,
    /* From here on the client erred. */
    VERDICT_UNKNOWN,
    VERDICT_UNKNOWN_STATS,
    VERDICT_ADMINISTRATIVE,
    VERDICT_LINE_TOO_LONG,
    VERDICT_TOO_LARGE,
    VERDICT_BAD_FORMAT,
    VERDICT_BAD_CHUNK,
    VERDICT_BAD_DELETE,
    VERDICT_BAD_DELTA,
    VERDICT_BAD_EXPTIME,
    VERDICT_BAD_BASE64,
    VERDICT_BAD_FLAG,
    VERDICT_REPEATED_FLAG,
    VERDICT_BAD_OR_REPEATED_FLAG,
    VERDICT_TOO_MANY_FLAGS,
    VERDICT_TOO_MANY_GET_FLAGS,
    VERDICT_BAD_TOKEN,
    VERDICT_BAD_INITIAL_TOKEN,
    VERDICT_BAD_DELTA_TOKEN,
    VERDICT_BAD_MODE_LENGTH,
    VERDICT_BAD_SET_MODE,
    VERDICT_BAD_ARITHMETIC_MODE,
    VERDICT_LONG_OPAQUE,
    VERDICT_UNUSABLE_KEY,
    VERDICTS,
};

/* What a text client is told, with its CRLF. */
const char *verdict_line(enum verdict verdict);

#endif
