/* Several keys are fetched as clients do it: with quiet gets, and an `mn` to mark the end. */
#include <string.h>

#include "line.h"

static char *encode(char *out, const struct request *request, const struct keys *keys)
{
    if (request->verb == VERB_SET) {
        out = keys_put_name(keys, stpcpy(out, "ms "), request->write.key);
        out = line_put_number(stpcpy(out, " "), request->stamp.size);
        out = line_put_number(stpcpy(out, " F"), VALUE_FLAGS);
        return line_put_value(out, &request->stamp);
    }
    if (request->verb == VERB_DELETE)
        return stpcpy(keys_put_name(keys, stpcpy(out, "md "), request->write.key), "\r\n");

    bool quiet = request->lookup_count > 1;
    for (uint32_t i = 0; i < request->lookup_count; i++) {
        out = keys_put_name(keys, stpcpy(out, "mg "), request->lookups[i].key);
        out = stpcpy(out, quiet ? " v f k q\r\n" : " v f k\r\n");
    }
    return quiet ? stpcpy(out, "mn\r\n") : out;
}

static ssize_t parse_value(struct line *line, size_t size, struct answer *answer)
{
    uint32_t value_size;
    if (!word_number(line_word(line), &value_size))
        return WIRE_GARBAGE;
    for (struct word flag = line_word(line); flag.size > 0; flag = line_word(line)) {
        struct word token = {flag.at + 1, flag.size - 1};
        if (flag.at[0] == 'f' && !word_number(token, &answer->flags))
            return WIRE_GARBAGE;
        if (flag.at[0] == 'k') {
            answer->key = token.at;
            answer->key_size = token.size;
        }
    }
    return line_with_value(line, size, value_size, answer);
}

static bool completes(struct word status, const struct request *request)
{
    if (request->verb == VERB_GET)
        return word_is(status, request->lookup_count > 1 ? "MN" : "EN");
    return word_is(status, "HD") || (request->verb == VERB_DELETE && word_is(status, "NF"));
}

static ssize_t parse(const char *bytes, size_t size, const struct request *request,
                     struct answer *answer)
{
    struct line line;
    ssize_t taken = line_read(&line, bytes, size);
    if (taken <= 0)
        return taken;

    struct word status = line_word(&line);
    *answer = (struct answer){.kind = ANSWER_ERROR, .last = request->lookup_count <= 1};
    if (request->verb == VERB_GET && word_is(status, "VA"))
        return parse_value(&line, size, answer);
    if (!completes(status, request))
        return word_is_error(status) || word_is(status, "NS") ? taken : WIRE_GARBAGE;
    *answer = (struct answer){.kind = ANSWER_DONE, .last = true};
    return taken;
}

const struct wire wire_meta = {"meta", encode, parse};
