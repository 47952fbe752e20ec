#include "config/words.h"

#include <string.h>

#include "base/printable.h"

/* Whether c belongs to the word, and is not a quote that opens or closes. */
static bool is_literal(char c, char *quote)
{
    if (*quote ? c != *quote : c != '"' && c != '\'')
        return true;
    *quote = (char)(*quote ? '\0' : c);
    return false;
}

char *words_next(char **text)
{
    char *word = *text + strspn(*text, " ");
    char *in = word;
    char *out = word;
    char quote = '\0';
    bool after_equals = false;

    if (!*word)
        return NULL;
    for (; *in; in++) {
        if (*in == ' ' && !quote) {
            in += strspn(in, " ");
            if (!*in || (!after_equals && *in != '='))
                break;
        }
        after_equals = *in == '=' && !quote;
        if (is_literal(*in, &quote))
            *out++ = *in;
    }
    *text = in;
    *out = '\0';
    return word;
}

char *words_unquote(struct loader *loader, const char *value)
{
    char *plain = loader_allocate(loader, strlen(value) + 1, 1);
    char quote = '\0';

    for (char *out = plain; plain && *value; value++) {
        if (is_literal(*value, &quote))
            *out++ = *value;
    }
    return plain;
}

static bool needs_quotes(const char *word)
{
    for (const unsigned char *c = (const unsigned char *)word; *c; c++) {
        if (*c <= ' ' || *c > '~' || strchr("\"'#;=$", *c))
            return true;
    }
    return !*word;
}

const char *words_quote(struct loader *loader, const char *word)
{
    if (!needs_quotes(word))
        return word;
    char *quoted = loader_allocate(loader, strlen(word) + 1, sizeof "\"'$'\"");
    if (!quoted)
        return NULL;

    char *out = quoted;
    *out++ = '"';
    for (; *word; word++) {
        if (*word == '"' || (*word == '$' && word[1] == '{'))
            out += sprintf(out, "\"'%c'\"", *word);
        else
            *out++ = *word;
    }
    *out = '"';
    return quoted;
}

/* Combining accents, the voicing marks of kana, and the vowels of a Hangul syllable in parts. */
static bool is_decomposed(const char *name)
{
    for (const unsigned char *c = (const unsigned char *)name; *c; c++) {
        if (c[0] == 0xcc || (c[0] == 0xcd && c[1] < 0xb0) ||
            (c[0] == 0xe3 && c[1] == 0x82 && (c[2] == 0x99 || c[2] == 0x9a)) ||
            (c[0] == 0xe1 && c[1] == 0x85 && c[2] > 0xa0))
            return true;
    }
    return false;
}

bool words_check_name(struct loader *loader, const char *what, const char *name)
{
    char shown[PRINTABLE_SIZE(NAME_MAX_BYTES)];
    size_t len = strlen(name);

    if (len == 0)
        return loader_fail(loader, "%s is empty", what);
    if (len > NAME_MAX_BYTES)
        return loader_fail(loader, "%s is longer than %d bytes", what, NAME_MAX_BYTES);
    if (printable_encode(shown, sizeof shown, name, len) != len)
        return loader_fail(loader, "%s, " QUOTED ", is not printable UTF-8; save the file as UTF-8",
                           what, name);
    if (is_decomposed(name))
        loader_warn(loader,
                    "%s, " QUOTED ", has accents as separate characters, as macOS may save "
                    "them; names are compared byte for byte, so keep it the same in every file",
                    what, name);
    return true;
}

bool words_check_prefix(struct loader *loader, const char *what, const char *prefix)
{
    if (strlen(prefix) > PREFIX_MAX || strchr(prefix, ' '))
        return loader_fail(loader, "%s, " QUOTED ", must have at most %d bytes and no space", what,
                           prefix, PREFIX_MAX);
    return words_check_name(loader, what, prefix);
}
