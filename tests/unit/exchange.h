/* A proxy without sockets, with a script for its one server. Each key of a retrieval goes on a
 * line of its own. */
#ifndef TESTS_EXCHANGE_H
#define TESTS_EXCHANGE_H

#include "drain.h"
#include "protocol/encode.h"
#include "protocol/frontend.h"
#include "protocol/words.h"
#include "unit.h"

enum { TEST_MAX_LINE = 256 * 1024, TEST_MAX_VALUE = 16 };

#define TEN(text) text text text text text text text text text text
#define KEY_186 TEN("kkkkkkkkkkkkkkkkkk") "kkkkkk"
#define KEY_250 TEN("kkkkkkkkkkkkkkkkkkkkkkkkk")
#define KEY_251 KEY_250 "k"
#define TOO_LARGE_VALUE "17 bytes of value"

#define BAD_FORMAT "CLIENT_ERROR bad command line format\r\n"
#define TOO_LARGE "SERVER_ERROR object too large for cache\r\n"

struct exchange {
    struct word request;   /* client to proxy */
    struct word forwarded; /* proxy to server */
    struct word reply;     /* server to proxy */
    struct word answer;    /* proxy to client */
    bool closes;
};

struct bench {
    struct parser_state state;
    struct parse_context context;
    struct slice input;
    struct slice replies;
    struct output forwarded;
    struct output answer;
    bool closed;
};

static inline struct slice slice_of(struct word word)
{
    return (struct slice){.bytes = word.at, .len = word.len};
}

static inline void slice_advance(struct slice *slice, size_t len)
{
    slice->bytes += len;
    slice->len -= len;
}

static inline void print_escaped(const char *label, struct word text)
{
    printf("\n%10s: ", label);
    for (size_t i = 0; i < text.len && i < 600; i++) {
        unsigned char byte = (unsigned char)text.at[i];
        printf(byte >= ' ' && byte < 0x7f ? "%c" : "\\x%02x", byte);
    }
}

/* Empties the output, and shows how it differs. */
static inline bool output_is(struct output *output, struct word expected)
{
    struct drained got = drain(output);
    struct word actual = {got.bytes, got.len};
    bool same = actual.len == expected.len && (actual.len == 0 || word_is(actual, expected));
    if (!same) {
        print_escaped("expected", expected);
        print_escaped("got", actual);
    }
    free(got.bytes);
    return same;
}

static inline bool bench_serve(struct bench *bench, const struct command *command,
                               const struct reply_options *reply_options)
{
    struct reply reply = {0};
    if (command->verb != VERB_LOCAL) {
        size_t used;
        encode_command(&bench->forwarded, command);
        if (reply_parse(&reply, command, true, &bench->replies, &used) != REPLY_WHOLE)
            return false;
        slice_advance(&bench->replies, used);
    }
    frontend_render(&bench->answer, command, reply_options, &reply);
    bench->closed = reply_options->flags & REPLY_OPTIONS_CLOSES;
    return true;
}

/* Takes all that it can of the input. False if the script has no reply that fits. */
static inline bool bench_run(struct bench *bench)
{
    while (bench->input.len > 0 && !bench->closed) {
        struct command command;
        struct reply_options reply_options;
        size_t used;
        enum parse_result result = frontend_parse(&bench->state, &bench->context, &bench->input,
                                                  &command, &reply_options, &used);
        if (result == PARSE_PARTIAL)
            break;
        if (result == PARSE_COMMAND && !bench_serve(bench, &command, &reply_options))
            return false;
        slice_advance(&bench->input, used);
    }
    return true;
}

static inline bool goes_in_steps(const struct exchange *exchange, size_t step, bool short_of_memory)
{
    struct bench bench = {.context = {.max_line = TEST_MAX_LINE,
                                      .max_value = TEST_MAX_VALUE,
                                      .short_of_memory = short_of_memory},
                          .input.bytes = exchange->request.at,
                          .replies = slice_of(exchange->reply)};
    bool ran = true;
    for (size_t left = exchange->request.len; ran && left > 0;) {
        size_t piece = step < left ? step : left;
        bench.input.len += piece;
        left -= piece;
        ran = bench_run(&bench);
    }
    bool forwarded = output_is(&bench.forwarded, exchange->forwarded);
    bool answered = output_is(&bench.answer, exchange->answer);
    return ran && forwarded && answered && bench.replies.len == 0 &&
           bench.closed == exchange->closes && (bench.closed || bench.input.len == 0);
}

/* Whether it goes as written, both when the request comes at once and when it comes bytewise. */
static inline bool goes(struct exchange exchange)
{
    return goes_in_steps(&exchange, SIZE_MAX, false) && goes_in_steps(&exchange, 1, false);
}

#define EXCHANGE(request, forwarded, reply, answer, closes)                                        \
    ((struct exchange){WORD(request), WORD(forwarded), WORD(reply), WORD(answer), closes})

#define TRANSLATES(request, forwarded, reply, answer)                                              \
    CU_ASSERT(goes(EXCHANGE(request, forwarded, reply, answer, false)))
#define REWRITES(request, forwarded, reply) TRANSLATES(request, forwarded, reply, reply)
#define RELAYS(request, reply) TRANSLATES(request, request, reply, reply)
#define ANSWERS(request, answer) TRANSLATES(request, "", "", answer)
#define CLOSES(request, answer) CU_ASSERT(goes(EXCHANGE(request, "", "", answer, true)))

/* The first command of a request, which is valid until the next call. */
static inline struct command command_from(struct word request)
{
    static struct parse_context context = {.max_line = TEST_MAX_LINE, .max_value = TEST_MAX_VALUE};
    struct slice input = slice_of(request);
    struct command command = {0};
    struct reply_options reply_options;
    size_t used;
    CU_ASSERT_EQUAL(frontend_parse(&(struct parser_state){0}, &context, &input, &command,
                                   &reply_options, &used),
                    PARSE_COMMAND);
    return command;
}

#define COMMAND(request) command_from(WORD(request))

#endif
