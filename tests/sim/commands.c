#include "commands.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "findings.h"
#include "verdict.h"

enum { LINE_SIZE = 256 };

enum suits { ANY_KEY, TEXTS, COUNTERS };

/* In a pattern, a capital after $ stands for the Key, Flags, Ttl, Length, Value, or the last Cas
 * value that anybody saw. */
struct form {
    const char *name;
    enum op_kind kind;
    unsigned weight;
    enum suits suits;
    const char *pattern;
};

static const struct form forms[] = {
    {"get", OP_GET, 24, ANY_KEY, "get $K"},
    {"set", OP_SET, 14, ANY_KEY, "set $K $F $T $L\r\n$V"},
    {"gets", OP_GET, 6, ANY_KEY, "gets $K"},
    {"mg", OP_GET, 8, ANY_KEY, "mg $K v f c t"},
    {"mg", OP_GET, 2, ANY_KEY, "mg $K"},
    {"ms", OP_SET, 4, ANY_KEY, "ms $K $L F$F T$T\r\n$V"},
    {"add", OP_ADD, 5, ANY_KEY, "add $K $F $T $L\r\n$V"},
    {"ms add", OP_ADD, 2, ANY_KEY, "ms $K $L F$F T$T ME\r\n$V"},
    {"replace", OP_REPLACE, 2, ANY_KEY, "replace $K $F $T $L\r\n$V"},
    {"cas", OP_REPLACE, 3, ANY_KEY, "cas $K $F $T $L $C\r\n$V"},
    {"ms cas", OP_REPLACE, 1, ANY_KEY, "ms $K $L F$F T$T C$C\r\n$V"},
    {"append", OP_APPEND, 5, TEXTS, "append $K 0 0 $L\r\n$V"},
    {"prepend", OP_APPEND, 2, TEXTS, "prepend $K 0 0 $L\r\n$V"},
    {"ms append", OP_APPEND, 2, TEXTS, "ms $K $L MA\r\n$V"},
    {"incr", OP_INCR, 14, COUNTERS, "incr $K 1"},
    {"ma", OP_INCR, 5, COUNTERS, "ma $K v"},
    {"decr", OP_DECR, 2, COUNTERS, "decr $K 0"},
    {"touch", OP_TOUCH, 2, ANY_KEY, "touch $K $T"},
    {"gat", OP_TOUCH, 1, ANY_KEY, "gat $T $K"},
    {"mg touch", OP_TOUCH, 1, ANY_KEY, "mg $K v f T$T"},
    {"delete", OP_DELETE, 6, ANY_KEY, "delete $K"},
    {"md", OP_DELETE, 2, ANY_KEY, "md $K"},
};

static const struct form *const get_form = &forms[0];
static const struct form *const set_form = &forms[1];
static const struct form flush_form = {"flush_all", OP_DELETE, 0, ANY_KEY, "flush_all"};

static uint64_t last_cas[KEYS_MAX];

/* Sending */

static const struct form *draw_form(unsigned key, enum mix mix)
{
    enum { HEAVIEST = 24 };
    if (mix == MIX_GET || mix == MIX_SET)
        return mix == MIX_GET ? get_form : set_form;
    for (;;) {
        const struct form *form = &DRAW_FROM(forms);
        if (draw_below(HEAVIEST) < form->weight &&
            form->suits != (key_is_counter(key) ? TEXTS : COUNTERS) &&
            (mix == MIX_ALL || form->kind != OP_DELETE))
            return form;
    }
}

static int32_t draw_ttl(enum mix mix)
{
    if (mix == MIX_ALL && one_in(4))
        return (int32_t)draw_between(1, 4);
    return one_in(4) ? LONG_TTL : 0;
}

static void make_value(struct bytes *value, const struct op *op)
{
    value->len = 0;
    if (key_is_counter(op->key)) {
        bytes_print(value, "%" PRIu64, (uint64_t)op->number * COUNTER_BASE);
        return;
    }
    bytes_print(value, "%c%u", op->kind == OP_APPEND ? 'a' : 's', op->number);
    for (int64_t padding = op->kind != OP_APPEND && one_in(100) ? draw_scaled(1, 20000) : 0;
         padding > 0; padding--)
        bytes_append(value, ".", 1);
    bytes_append(value, ";", 1);
}

static void put_field(struct bytes *output, char letter, const struct op *op)
{
    static struct bytes value;
    char name[KEY_NAME_SIZE];
    if (letter == 'L')
        make_value(&value, op);
    if (letter == 'K')
        bytes_append(output, key_name(op->key, name), strlen("key000"));
    else if (letter == 'V')
        bytes_append(output, value.data, value.len);
    else if (letter == 'C')
        bytes_print(output, "%" PRIu64, last_cas[op->key] ? last_cas[op->key] : 1);
    else
        bytes_print(output, "%zu",
                    letter == 'L'   ? value.len
                    : letter == 'F' ? op->flags
                                    : (size_t)op->ttl);
}

static struct op *add_op(struct sim_command *command, unsigned key)
{
    struct op *op = command->ops[command->count++] = history_begin(key, command->form->kind);
    op->command = command->form->name;
    return op;
}

static void start(struct sim_command *command, const struct form *form)
{
    command->form = form;
    command->count = command->answered = 0;
}

void command_draw(struct sim_command *command, unsigned key, enum mix mix, unsigned key_count,
                  struct bytes *output)
{
    start(command, draw_form(key, mix));
    struct op *op = add_op(command, key);
    op->flags = draw_below(1000);
    op->ttl = strstr(command->form->pattern, "$T") ? draw_ttl(mix) : 0;
    for (const char *at = command->form->pattern; *at; at++) {
        if (*at == '$')
            put_field(output, *++at, op);
        else
            bytes_append(output, at, 1);
    }
    /* The keys of one line differ, or a reply could not tell which of them missed. */
    for (unsigned more = command->form == get_form && mix != MIX_GET && one_in(4) ? draw_below(6)
                                                                                  : 0;
         more > 0; more--) {
        key = (key + 1 + draw_below(key_count / 6)) % key_count;
        bytes_append(output, " ", 1);
        put_field(output, 'K', add_op(command, key));
    }
    bytes_append(output, "\r\n", 2);
}

void command_flush_all(struct sim_command *command, unsigned key_count, struct bytes *output)
{
    start(command, &flush_form);
    for (unsigned key = 0; key < key_count; key++)
        add_op(command, key);
    bytes_print(output, "%s\r\n", flush_form.pattern);
}

/* Hearing */

static bool starts(const char *line, const char *word)
{
    return strncmp(line, word, strlen(word)) == 0;
}

static void end_rest(struct sim_command *command, enum result result)
{
    for (; command->answered < command->count; command->answered++)
        verdict_on(command->ops[command->answered], result, NULL);
}

static enum result result_of(const char *line, const struct form *form)
{
    static const char *const done[] = {"STORED", "DELETED", "TOUCHED", "HD", "OK"};
    static const char *const absent[] = {"END", "EN", "NOT_FOUND", "NF"};
    for (size_t i = 0; i < COUNT_OF(done); i++)
        if (starts(line, done[i]))
            return RESULT_DONE;
    for (size_t i = 0; i < COUNT_OF(absent); i++)
        if (starts(line, absent[i]))
            return RESULT_ABSENT;
    if (starts(line, "NOT_STORED") || starts(line, "NS"))
        return form->kind == OP_ADD ? RESULT_PRESENT : RESULT_ABSENT;
    if (starts(line, "EX"))
        return RESULT_PRESENT;
    if (!starts(line, "SERVER_ERROR"))
        findings_add(FINDING_WRONG_VALUE, "a %s got \"%s\"", form->name, line);
    return RESULT_ERROR;
}

static uint64_t number_after(const char *line, const char *prefix)
{
    const char *at = strstr(line, prefix);
    return at ? strtoull(at + strlen(prefix), NULL, 10) : 0;
}

/* VALUE key flags length [cas]. The keys before this one have missed. */
static struct op *hear_value_line(struct sim_command *command, const char *line,
                                  struct shown *shown)
{
    const char *name = line + strlen("VALUE ");
    unsigned key = KEYS_MAX;
    key_parse(&key, name, strcspn(name, " "));
    while (command->answered < command->count && command->ops[command->answered]->key != key)
        verdict_on(command->ops[command->answered++], RESULT_ABSENT, NULL);
    if (command->answered == command->count)
        return NULL;
    char *rest;
    shown->has_flags = true;
    shown->flags = (uint32_t)strtoul(name + strcspn(name, " "), &rest, 10);
    (void)strtoul(rest, &rest, 10);
    if (*rest)
        last_cas[key] = strtoull(rest, NULL, 10);
    return command->ops[command->answered];
}

static struct op *hear_meta_line(struct sim_command *command, const char *line, struct shown *shown)
{
    struct op *op = command->ops[0];
    shown->has_flags = strstr(line, " f") != NULL;
    shown->flags = (uint32_t)number_after(line, " f");
    if (strstr(line, " c"))
        last_cas[op->key] = number_after(line, " c");
    return op;
}

static size_t value_len_in(const char *line)
{
    for (int spaces = starts(line, "VALUE") ? 3 : 1; spaces > 0; spaces--)
        line += strcspn(line, " ") + (strchr(line, ' ') != NULL);
    return strtoul(line, NULL, 10);
}

static void hear_item(struct sim_command *command, const char *line, struct shown *shown)
{
    struct op *op = starts(line, "VALUE") ? hear_value_line(command, line, shown)
                                          : hear_meta_line(command, line, shown);
    if (!op) {
        findings_add(FINDING_WRONG_VALUE, "a %s got \"%s\"", command->form->name, line);
        return;
    }
    command->answered++;
    verdict_on(op, RESULT_DONE, shown);
}

size_t command_hear(struct sim_command *command, const char *input, size_t len, bool *is_over)
{
    char line[LINE_SIZE];
    const char *end = memchr(input, '\n', len);
    if (!end)
        return 0;
    size_t line_len = (size_t)(end + 1 - input);
    snprintf(line, sizeof line, "%.*s", (int)line_len - 2, input);
    *is_over = !starts(line, "VALUE");
    if (starts(line, "VA")) {
        struct shown shown = {.value = input + line_len, .len = value_len_in(line)};
        if (line_len + shown.len + 2 > len)
            return 0;
        hear_item(command, line, &shown);
        return line_len + shown.len + 2;
    }
    if (line[0] >= '0' && line[0] <= '9')
        hear_item(command, "", &(struct shown){.value = line, .len = strlen(line)});
    else
        end_rest(command, result_of(line, command->form));
    return line_len;
}
