#include <string.h>

#include "line.h"

static char *encode(char *out, const struct request *request, const struct keys *keys)
{
    if (request->verb == VERB_SET) {
        out = keys_put_name(keys, stpcpy(out, "set "), request->write.key);
        out = line_put_number(stpcpy(out, " "), VALUE_FLAGS);
        out = line_put_number(stpcpy(out, " 0 "), request->stamp.size);
        return line_put_value(out, &request->stamp);
    }
    if (request->verb == VERB_DELETE)
        return stpcpy(keys_put_name(keys, stpcpy(out, "delete "), request->write.key), "\r\n");

    out = stpcpy(out, "get");
    for (uint32_t i = 0; i < request->lookup_count; i++)
        out = keys_put_name(keys, stpcpy(out, " "), request->lookups[i].key);
    return stpcpy(out, "\r\n");
}

static ssize_t parse_value(struct line *line, size_t size, struct answer *answer)
{
    struct word key = line_word(line);
    uint32_t value_size;
    *answer = (struct answer){.key = key.at, .key_size = key.size};
    if (!word_number(line_word(line), &answer->flags) || !word_number(line_word(line), &value_size))
        return WIRE_GARBAGE;
    return line_with_value(line, size, value_size, answer);
}

static bool completes(struct word status, enum verb verb)
{
    if (verb == VERB_DELETE)
        return word_is(status, "DELETED") || word_is(status, "NOT_FOUND");
    return word_is(status, verb == VERB_GET ? "END" : "STORED");
}

static ssize_t parse(const char *bytes, size_t size, const struct request *request,
                     struct answer *answer)
{
    struct line line;
    ssize_t taken = line_read(&line, bytes, size);
    if (taken <= 0)
        return taken;

    struct word status = line_word(&line);
    if (request->verb == VERB_GET && word_is(status, "VALUE"))
        return parse_value(&line, size, answer);

    *answer = (struct answer){.kind = ANSWER_DONE, .last = true};
    if (completes(status, request->verb))
        return taken;
    answer->kind = ANSWER_ERROR;
    return word_is_error(status) || word_is(status, "NOT_STORED") ? taken : WIRE_GARBAGE;
}

const struct wire wire_text = {"text", encode, parse};
