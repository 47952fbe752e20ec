#include "protocol/options.h"

#include <assert.h>

struct word options_find(struct words flags, char letter)
{
    struct word argument;
    for (char found; (found = options_next(&flags, &argument));)
        if (found == letter)
            return argument;
    return (struct word){0};
}

uint64_t options_number(struct words flags, char letter)
{
    uint64_t number;
    return word_to_unsigned(options_find(flags, letter), &number) ? number : 0;
}

static struct words written(const struct options *options)
{
    return (struct words){options->start, options->end};
}

static unsigned trait_if(const struct options *options, char letter, unsigned traits)
{
    return options_have(options, letter) ? traits : 0;
}

/* Appends and arithmetic take C0 for no comparison at all. */
static unsigned compares_unless_zero(const struct options *options)
{
    bool compares = options_have(options, 'C') && options_number(written(options), 'C') != 0;
    return compares ? TRAIT_COMPARES_CAS : 0;
}

static unsigned traits_of_get(const struct options *options)
{
    uint64_t pinning = option_bit('C') | option_bit('h') | option_bit('l') | option_bit('R');
    return (options->letters & pinning ? TRAIT_PINNED : 0U) |
           trait_if(options, 'T', TRAIT_WRITES | TRAIT_MIRRORS) |
           trait_if(options, 'N', TRAIT_WRITES | TRAIT_MIRRORS | TRAIT_CREATES | TRAIT_PINNED);
}

static unsigned traits_of_set(const struct options *options)
{
    struct word mode = options_have(options, 'M') ? options_find(written(options), 'M') : WORD("S");
    unsigned once = TRAIT_WRITES | TRAIT_ONCE | trait_if(options, 'I', TRAIT_INVALIDATES);
    if (word_is(mode, WORD("E")))
        return once | TRAIT_CREATES;
    if (word_is(mode, WORD("A")) || word_is(mode, WORD("P")))
        return once | compares_unless_zero(options) | trait_if(options, 'N', TRAIT_CREATES);
    if (word_is(mode, WORD("R")) || options_have(options, 'C') || options_have(options, 'I'))
        return once | trait_if(options, 'C', TRAIT_COMPARES_CAS);
    return TRAIT_WRITES | TRAIT_BLIND | TRAIT_MIRRORS;
}

static unsigned traits_of(enum verb verb, const struct options *options)
{
    switch (verb) {
    case VERB_META_GET:
        return traits_of_get(options);
    case VERB_META_SET:
        return traits_of_set(options);
    case VERB_META_DELETE:
        if (options_have(options, 'C'))
            return TRAIT_WRITES | TRAIT_ONCE | TRAIT_INVALIDATES | TRAIT_COMPARES_CAS;
        return TRAIT_WRITES | TRAIT_MIRRORS;
    case VERB_META_ARITHMETIC:
        return TRAIT_WRITES | TRAIT_ONCE | compares_unless_zero(options) |
               trait_if(options, 'N', TRAIT_CREATES);
    default:
        assert(verb == VERB_META_DEBUG);
        return TRAIT_PINNED;
    }
}

void options_finish(const struct options *options, struct command *command)
{
    assert(options->end - options->start <= OPTIONS_MAX);
    command->options = options->start;
    command->options_len = (uint16_t)(options->end - options->start);
    command->base64 = options_have(options, 'b');
    command->traits =
        (uint8_t)(traits_of(command->verb, options) | trait_if(options, 'c', TRAIT_PINNED));
}
