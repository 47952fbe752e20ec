#include "flags.h"

#include "base64.h"

enum { OPAQUE_MAX = 31 };

static bool take_argument(struct mc_flags *flags, char letter, struct span argument)
{
    switch (letter) {
    case 'C':
        return mc_parse_number(argument, &flags->cas);
    case 'D':
        return mc_parse_number(argument, &flags->delta);
    case 'E':
        return true;
    case 'F':
        return mc_parse_number(argument, &flags->client_flags);
    case 'J':
        return mc_parse_number(argument, &flags->initial);
    case 'M':
        if (argument.len != 1)
            return false;
        flags->mode = argument.at[0];
        return true;
    case 'N':
        return mc_parse_exptime(argument, &flags->creation_exptime);
    case 'O':
        flags->opaque = argument;
        return argument.len <= OPAQUE_MAX;
    case 'R':
        return mc_parse_exptime(argument, &flags->recache_exptime);
    case 'T':
        return mc_parse_exptime(argument, &flags->exptime);
    default:
        return argument.len == 0 && letter != '\0' && strchr("bcfhklstuvxI", letter);
    }
}

bool mc_take_flags(struct mc_request *request, struct span key, struct mc_flags *flags)
{
    *flags = (struct mc_flags){.key = key, .delta = 1};
    size_t count = 0;
    for (struct span word; (word = mc_take_word(request)).len > 0;) {
        char letter = word.at[0];
        if (count == MC_FLAGS_MAX ||
            !take_argument(flags, letter, (struct span){word.at + 1, word.len - 1}) ||
            mc_has_flag(flags, letter))
            return false;
        flags->given |= mc_flag_bit(letter);
        flags->letters[count++] = letter;
    }
    return !mc_has_flag(flags, 'b') || mc_decode_key(&flags->key, flags->key_room);
}

bool mc_has_newer_flag(const struct mc_flags *flags)
{
    return mc_has_flag(flags, 'E') || mc_has_flag(flags, 'x');
}
