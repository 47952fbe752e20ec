#include "protocol/reply.h"

#include <assert.h>

#include "protocol/key.h"
#include "protocol/meta_reply.h"
#include "protocol/options.h"

/* `stats sizes` can have a line for every 32 bytes of the largest item. */
enum { STATS_REPLY_MAX = 1024 * 1024 };

/* A server that does not know a store goes on to run its data as a command, so a plain ERROR
 * there means that the stream is out of step. */
static inline bool scan_error(struct scan *scan, const struct command *command)
{
    return (scan_word(scan, WORD("SERVER_ERROR ")) || scan_word(scan, WORD("CLIENT_ERROR ")) ||
            (!verb_has_value(command->verb) && scan_word(scan, WORD("ERROR")))) &&
           scan_rest_of_line(scan);
}

static inline enum reply_result failure(const struct scan *scan, const struct slice *input,
                                        size_t *used)
{
    *used = input->len + scan->starved;
    return scan->starved ? REPLY_PARTIAL : REPLY_UNFIT;
}

static inline struct scan scan_of(const struct slice *input)
{
    return (struct scan){.at = input->bytes, .end = input->bytes + input->len};
}

/* For input that is not the reply that was hoped for. With `consume` false, the error is left for
 * the last key of the line. */
RARE static enum reply_result parse_error(struct reply *reply, const struct command *command,
                                          bool consume, const struct slice *input, size_t *used)
{
    struct scan scan = scan_of(input);
    if (!scan_error(&scan, command))
        return failure(&scan, input, used);
    *used = consume ? (size_t)(scan.at - input->bytes) : 0;
    reply->text.len = *used;
    reply->line_len = (uint32_t)*used;
    reply->status = consume ? REPLY_ERROR : REPLY_MISSING;
    return REPLY_WHOLE;
}

/* Takes what follows "VALUE KEY ". */
static inline bool scan_hit(struct scan *scan, enum verb verb, struct reply *reply)
{
    uint64_t ignored;
    uint64_t len;
    if (!scan_number(scan, &ignored) || !scan_word(scan, WORD(" ")) || !scan_length(scan, &len))
        return false;
    if ((verb == VERB_GETS || verb == VERB_GATS) &&
        !(scan_word(scan, WORD(" ")) && scan_number(scan, &ignored)))
        return false;
    if (!scan_crlf(scan))
        return false;
    scan_mark_line(scan, reply);
    return scan_data(scan, len);
}

static inline enum reply_result miss(struct reply *reply, size_t consumed, size_t *used)
{
    reply->text.len = 0;
    reply->line_len = 0;
    reply->status = REPLY_MISSING;
    *used = consumed;
    return REPLY_WHOLE;
}

static enum reply_result parse_retrieval(struct reply *reply, const struct command *command,
                                         bool ends_line, const struct slice *input, size_t *used)
{
    const struct word end = WORD("END\r\n");
    struct scan scan = scan_of(input);
    if (!scan_word(&scan, WORD("VALUE "))) {
        if (scan_word(&scan, end))
            return miss(reply, ends_line ? end.len : 0, used);
        if (scan.starved)
            return failure(&scan, input, used);
        return parse_error(reply, command, ends_line, input, used);
    }
    if (!scan_word(&scan, key_of(command)) || !scan_word(&scan, WORD(" ")))
        return ends_line || scan.starved ? failure(&scan, input, used) : miss(reply, 0, used);
    if (!scan_hit(&scan, command->verb, reply))
        return failure(&scan, input, used);
    reply->text.len = (size_t)(scan.at - input->bytes);
    if (ends_line && !scan_word(&scan, end) && !scan_error(&scan, command))
        return failure(&scan, input, used);
    *used = (size_t)(scan.at - input->bytes);
    return REPLY_WHOLE;
}

static inline bool scan_outcome(struct scan *scan, struct word line, enum reply_status status,
                                struct reply *reply)
{
    reply->status = (uint8_t)status;
    return scan_word(scan, line);
}

static inline bool scan_not_found(struct scan *scan, struct reply *reply)
{
    return scan_outcome(scan, WORD("NOT_FOUND\r\n"), REPLY_MISSING, reply);
}

/* Takes a reply of one line, if it is one that the verb can get. */
static inline bool scan_line(struct scan *scan, enum verb verb, struct reply *reply)
{
    uint64_t number;
    switch (verb) {
    case VERB_CAS:
        return scan_word(scan, WORD("STORED\r\n")) || scan_not_found(scan, reply) ||
               scan_outcome(scan, WORD("EXISTS\r\n"), REPLY_EXISTS, reply);
    case VERB_INCR:
    case VERB_DECR:
        return scan_number(scan, &number) ? scan_crlf(scan) : scan_not_found(scan, reply);
    case VERB_TOUCH:
        return scan_word(scan, WORD("TOUCHED\r\n")) || scan_not_found(scan, reply);
    case VERB_DELETE:
        return scan_word(scan, WORD("DELETED\r\n")) || scan_not_found(scan, reply);
    case VERB_FLUSH_ALL:
        return scan_word(scan, WORD("OK\r\n"));
    case VERB_VERSION:
        return scan_word(scan, WORD("VERSION ")) && scan_rest_of_line(scan);
    default:
        assert(verb_has_value(verb));
        return scan_word(scan, WORD("STORED\r\n")) ||
               scan_outcome(scan, WORD("NOT_STORED\r\n"), REPLY_NOT_STORED, reply);
    }
}

static bool scan_stats(struct scan *scan, struct reply *reply)
{
    reply->line_len = 0;
    for (bool ended = false; !ended;) {
        ended = scan_word(scan, WORD("END\r\n"));
        if (!ended && !(scan_word(scan, WORD("STAT ")) && scan_rest_of_line(scan)))
            return false;
        if (scan->at - reply->text.bytes > STATS_REPLY_MAX)
            return false;
        if (reply->line_len == 0)
            scan_mark_line(scan, reply);
    }
    return true;
}

static inline enum reply_result conclude(const struct scan *scan, bool taken, struct reply *reply,
                                         const struct command *command, const struct slice *input,
                                         size_t *used)
{
    if (UNLIKELY(!taken))
        return scan->starved ? failure(scan, input, used)
                             : parse_error(reply, command, true, input, used);
    *used = reply->text.len = (size_t)(scan->at - input->bytes);
    return REPLY_WHOLE;
}

static enum reply_result parse_line(struct reply *reply, const struct command *command,
                                    const struct slice *input, size_t *used)
{
    struct scan scan = scan_of(input);
    bool taken = scan_line(&scan, command->verb, reply);
    scan_mark_line(&scan, reply);
    return conclude(&scan, taken, reply, command, input, used);
}

enum reply_result reply_parse(struct reply *reply, const struct command *command, bool ends_line,
                              const struct slice *input, size_t *used)
{
    if (UNLIKELY(input->len == 0)) {
        *used = 1;
        return REPLY_PARTIAL;
    }
    /* Not as one struct: a load across fields that were just stored apart waits for them. */
    reply->text.bytes = input->bytes;
    reply->text.block = input->block;
    reply->status = REPLY_OK;
    if (command->verb <= VERB_GATS)
        return parse_retrieval(reply, command, ends_line, input, used);
    if (!verb_is_meta(command->verb) && command->verb != VERB_STATS)
        return parse_line(reply, command, input, used);

    struct scan scan = scan_of(input);
    bool taken = command->verb == VERB_STATS ? scan_stats(&scan, reply)
                                             : meta_reply_scan(&scan, command, reply);
    return conclude(&scan, taken, reply, command, input, used);
}

static struct reply reply_of(enum reply_status status, const char *line, size_t len)
{
    return (struct reply){{.bytes = line, .len = len}, (uint32_t)len, (uint8_t)status};
}

struct reply reply_miss(const struct command *command, char room[REPLY_MISS_SIZE])
{
    if (!verb_is_meta(command->verb))
        return reply_of(REPLY_MISSING, "", 0);
    char *at = put_word(room, WORD("EN"));
    struct words flags = options_of(command);
    struct word argument;
    for (char letter; (letter = options_next(&flags, &argument));) {
        if (letter == 'O') {
            at = put_word(put_word(at, WORD(" O")), argument);
        } else if (letter == 'k') {
            at = key_put(put_word(at, WORD(" k")), command);
            at = put_word(at, command->base64 ? WORD(" b") : WORD(""));
        }
    }
    at = put_word(at, WORD("\r\n"));
    return reply_of(REPLY_MISSING, room, (size_t)(at - room));
}

struct reply reply_line(enum reply_status status, const char *line)
{
    return reply_of(status, line, strlen(line));
}
