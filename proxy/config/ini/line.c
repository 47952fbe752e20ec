#include "config/ini/line.h"

#include <string.h>

struct lookalike {
    const char *text;
    char plain;          /* or NUL for what is invisible */
    const char *closing; /* of a quote */
};

static const struct lookalike lookalikes[] = {
    {"\"", '"', "\""},
    {"'", '\'', "'"},
    {u8"\u201c", '"', u8"\u201d"},
    {u8"\u2018", '\'', u8"\u2019"},
    {"\t", ' ', NULL},
    {"\f", ' ', NULL},
    {"\v", ' ', NULL},
    {u8"\u00a0", ' ', NULL},  /* no-break space */
    {u8"\u202f", ' ', NULL},  /* narrow no-break space */
    {u8"\u3000", ' ', NULL},  /* ideographic space */
    {u8"\u200b", '\0', NULL}, /* zero-width space */
    {u8"\ufeff", '\0', NULL}, /* the byte-order mark of a file that was appended */
};

/* Steps *in over one lookalike, or else over one byte. */
static struct lookalike take(const char **in)
{
    for (size_t i = 0; i < COUNT_OF(lookalikes); i++) {
        const char *text = lookalikes[i].text;
        if (**in == *text && strncmp(*in, text, strlen(text)) == 0) {
            *in += strlen(text);
            return lookalikes[i];
        }
    }
    return (struct lookalike){.plain = *(*in)++};
}

static bool copy_quoted(struct loader *loader, struct lookalike quote, const char **in, char **out)
{
    const char *end = strstr(*in, quote.closing);
    if (!end || memchr(*in, quote.plain, (size_t)(end - *in)))
        return loader_fail(loader, "the quote %s is not closed", quote.text);
    while (*in < end)
        *(*out)++ = *(*in)++;
    *(*out)++ = quote.plain;
    *in += strlen(quote.closing);
    return true;
}

/* `name=cache#1` could be a name or a comment, and a wrong guess would move keys. */
static bool check_comment(struct loader *loader, char before, char mark, char after)
{
    if (strchr(" ]\"'", before) || (mark == ';' && strchr(" \t", after)))
        return true;
    return loader_fail(loader,
                       "put a space before '%c' if it starts a comment, or else put the "
                       "value in quotes",
                       mark);
}

bool ini_line_tidy(struct loader *loader, char *line)
{
    const char *in = line;
    char *out = line;

    while (*in) {
        struct lookalike next = take(&in);
        if (next.plain == ';' || next.plain == '#') {
            if (out > line && !check_comment(loader, out[-1], next.plain, *in))
                return false;
            break;
        }
        if (next.plain && (next.plain != ' ' || out > line))
            *out++ = next.plain;
        if (next.closing && !copy_quoted(loader, next, &in, &out))
            return false;
    }
    while (out > line && out[-1] == ' ')
        out--;
    *out = '\0';
    return true;
}
