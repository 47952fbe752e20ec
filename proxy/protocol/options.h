/* The flags of meta commands and replies: each a space, a letter and perhaps an argument.
 * No state; any thread. */
#ifndef PROTOCOL_OPTIONS_H
#define PROTOCOL_OPTIONS_H

#include "protocol/command.h"
#include "protocol/words.h"

enum { OPAQUE_MAX = 31 };

/* Options being written. No letter comes twice and no argument is longer than OPAQUE_MAX, so
 * they fit in OPTIONS_MAX. */
struct options {
    char *start;
    char *end;
    uint64_t letters; /* the option_bit of each */
};

static inline uint64_t option_bit(char letter)
{
    return UINT64_C(1) << (letter - 'A');
}

static inline struct options options_in(char *room)
{
    return (struct options){.start = room, .end = room};
}

static inline bool options_have(const struct options *options, char letter)
{
    return options->letters & option_bit(letter);
}

static inline void options_add(struct options *options, char letter)
{
    options->letters |= option_bit(letter);
    *options->end++ = ' ';
    *options->end++ = letter;
}

static inline void options_add_each(struct options *options, const char *letters)
{
    for (; *letters; letters++)
        options_add(options, *letters);
}

static inline void options_add_word(struct options *options, char letter, struct word argument)
{
    options_add(options, letter);
    options->end = put_word(options->end, argument);
}

static inline void options_add_number(struct options *options, char letter, uint64_t number)
{
    options_add(options, letter);
    options->end = put_unsigned(options->end, number);
}

static inline void options_add_exptime(struct options *options, char letter, int32_t exptime)
{
    options_add(options, letter);
    options->end = put_exptime(options->end, exptime);
}

/* Completes a meta command whose verb is set: its options, and the traits that follow. */
void options_finish(const struct options *options, struct command *command);

static inline struct words options_of(const struct command *command)
{
    if (command->options_len == 0)
        return (struct words){0};
    return (struct words){command->options, command->options + command->options_len};
}

/* Takes the next flag, setting *argument to what follows its letter. Returns the letter, or 0
 * when none is left. */
static inline char options_next(struct words *flags, struct word *argument)
{
    if (flags->at == flags->end)
        return 0;
    struct word flag = words_next(flags);
    if (flag.len == 0)
        return 0;
    *argument = (struct word){flag.at + 1, flag.len - 1};
    return flag.at[0];
}

/* The argument of the first flag with this letter. Its `at` is NULL if there is no such flag. */
struct word options_find(struct words flags, char letter);

/* The same as a number, or 0. */
uint64_t options_number(struct words flags, char letter);

#endif
