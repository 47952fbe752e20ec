/* The simulated memcached on standard input and output, to be compared with the real one.
 *
 *     simulated-memcached START-TIME
 *
 * Among the commands, it takes lines of its own. Only the last two have a reply.
 *
 *     !time SECONDS
 *     !max_items COUNT
 *     !refuses_stores 0|1, and so !refuses_flush, !refuses_dumps and !is_crawler_busy
 *     !peek KEY     ITEM key flags cas expires_at value, or nothing
 *     !each         such a line for every item
 *
 * An eviction adds such a line to the reply, with EVICTED for ITEM. */
#include <err.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "memcached.h"
#include "request.h"

static void print_as(struct bytes *output, const char *label, const struct memcached_item *item)
{
    bytes_print(output, "%s %.*s %" PRIu32 " %" PRIu64 " %" PRId64 " %.*s\r\n", label,
                (int)item->key_len, item->key, item->flags, item->cas, item->expires_at,
                (int)item->value_len, item->value);
}

static void print_item(void *output, const struct memcached_item *item)
{
    print_as(output, "ITEM", item);
}

static void print_eviction(void *output, const struct memcached_item *item)
{
    print_as(output, "EVICTED", item);
}

static uint64_t number_in(struct span word)
{
    uint64_t number;
    if (!mc_parse_number(word, &number))
        errx(EXIT_FAILURE, "'%.*s' is not a number", (int)word.len, word.at);
    return number;
}

static void change(struct memcached *server, struct span name, uint64_t number)
{
    struct memcached_behaviour *behaviour = memcached_behaviour(server);
    if (span_is(name, "!time"))
        memcached_set_time(server, (int64_t)number);
    else if (span_is(name, "!max_items"))
        behaviour->max_items = (size_t)number;
    else if (span_is(name, "!refuses_stores"))
        behaviour->refuses_stores = number;
    else if (span_is(name, "!refuses_flush"))
        behaviour->refuses_flush = number;
    else if (span_is(name, "!refuses_dumps"))
        behaviour->refuses_dumps = number;
    else if (span_is(name, "!is_crawler_busy"))
        behaviour->is_crawler_busy = number;
    else
        errx(EXIT_FAILURE, "there is no %.*s", (int)name.len, name.at);
}

/* Like memcached_execute, for a line of this program's own. */
static size_t control(struct memcached *server, const char *input, size_t len, struct bytes *output)
{
    const char *end = memmem(input, len, "\r\n", 2);
    if (!end)
        return 0;
    struct mc_request request = {.line = {input, (size_t)(end - input)}};
    struct span name = mc_take_word(&request);
    struct span argument = mc_take_word(&request);
    struct memcached_item item;
    if (span_is(name, "!each"))
        memcached_each(server, print_item, output);
    else if (!span_is(name, "!peek"))
        change(server, name, number_in(argument));
    else if (memcached_peek(server, argument.at, argument.len, &item))
        print_item(output, &item);
    return (size_t)(end + 2 - input);
}

static void run_whole_commands(struct memcached *server, struct bytes *input, struct bytes *output)
{
    size_t done = 0;
    for (size_t used = 1; used > 0 && done < input->len; done += used) {
        const char *next = input->data + done;
        used =
            (*next == '!' ? control : memcached_execute)(server, next, input->len - done, output);
    }
    bytes_consume(input, done);
}

static bool receive(struct bytes *input)
{
    char block[4096];
    ssize_t len = read(STDIN_FILENO, block, sizeof block);
    if (len < 0)
        err(EXIT_FAILURE, "cannot read");
    bytes_append(input, block, (size_t)len);
    return len > 0;
}

static void transmit(struct bytes *output)
{
    if (output->len > 0 && (fwrite(output->data, output->len, 1, stdout) != 1 || fflush(stdout)))
        err(EXIT_FAILURE, "cannot write");
    bytes_consume(output, output->len);
}

int main(int argc, char **argv)
{
    if (argc != 2)
        errx(EXIT_FAILURE, "usage: simulated-memcached START-TIME");
    struct bytes input = {0}, output = {0};
    struct memcached *server =
        memcached_create((int64_t)number_in((struct span){argv[1], strlen(argv[1])}));
    memcached_behaviour(server)->evicted = print_eviction;
    memcached_behaviour(server)->context = &output;
    while (receive(&input)) {
        run_whole_commands(server, &input, &output);
        transmit(&output);
    }
    memcached_destroy(server);
    bytes_clear(&input);
    bytes_clear(&output);
    return EXIT_SUCCESS;
}
