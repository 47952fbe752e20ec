#include "config/variables.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum { VALUE_MAX = 1 << 20, REFERENCES_MAX = 64 };

static const char blanks[] = " \t\r\n";

/* The next reference, or NULL. *quote is the quote that is open at text, and then at the result. */
static const char *find_reference(const char *text, char *quote)
{
    for (; *text; text++) {
        if (*quote ? *text == *quote : *text == '"' || *text == '\'')
            *quote = (char)(*quote ? '\0' : *text);
        else if (*quote != '\'' && text[0] == '$' && text[1] == '{' &&
                 (isalpha((unsigned char)text[2]) || text[2] == '_'))
            return text;
    }
    return NULL;
}

bool variables_occur(const char *value)
{
    char quote = '\0';
    return find_reference(value, &quote) != NULL;
}

/* Quotes what would otherwise be syntax. Drops the blanks at both ends, such as the line end that
 * a value keeps when it is read from a file. */
static const char *protect(struct loader *loader, const char *text, char quote)
{
    char *safe = loader_allocate(loader, strlen(text) + 1, sizeof "\"'$'\"");
    char *out = safe;
    const char *reopen = quote ? "\"" : "";

    for (text += strspn(text, blanks); safe && text[strspn(text, blanks)]; text++) {
        if (*text == '"' || *text == '$')
            out += sprintf(out, "%s'%c'%s", reopen, *text, reopen);
        else if (*text == '\'' && !quote)
            out = stpcpy(out, "\"'\"");
        else
            *out++ = (char)(strchr(blanks, *text) ? ' ' : *text);
    }
    return safe;
}

static const char *look_up(struct loader *loader, const char *name, const char *fallback,
                           char quote)
{
    const char *text = getenv(name);

    if (text && text[strspn(text, blanks)])
        return protect(loader, text, quote);
    if (!fallback)
        loader_explain(loader,
                       "the environment variable %.120s is %s; set it, or give a default as in "
                       "${NAME:-default}",
                       name, text ? "empty" : "not set");
    return fallback;
}

/* What the reference at *at stands for. Moves *at past it. */
static const char *replace(struct loader *loader, const char **at, char quote)
{
    const char *end = strchrnul(*at, '}');
    char *name = loader_copy(loader, *at + 2, (size_t)(end - *at) - 2);
    if (!name)
        return NULL;

    char *rest = name;
    while (isalnum((unsigned char)*rest) || *rest == '_')
        rest++;
    const char *fallback = strncmp(rest, ":-", 2) == 0 ? rest + 2 : NULL;
    if (!*end || (*rest && !fallback) || strstr(rest, "${")) {
        loader_explain(loader, "expected ${NAME} or ${NAME:-default}, not " QUOTED, *at);
        return NULL;
    }
    *rest = '\0';
    *at = end + 1;
    return look_up(loader, name, fallback, quote);
}

/* `zone= name=a` is one word, so an option that came out empty needs quotes to end it. */
static const char *end_empty_option(struct loader *loader, const char *text)
{
    size_t len = strlen(text);
    while (len > 0 && text[len - 1] == ' ')
        len--;
    return len > 0 && text[len - 1] == '=' ? loader_format(loader, "%s\"\"", text) : text;
}

const char *variables_expand(struct loader *loader, const char *value)
{
    const char *done = "";
    char quote = '\0';
    int count = 0;

    for (const char *at; done && (at = find_reference(value, &quote)); value = at) {
        if (++count > REFERENCES_MAX || strlen(done) > VALUE_MAX) {
            loader_explain(loader, "a value may have at most %d variables and %d MB",
                           REFERENCES_MAX, VALUE_MAX >> 20);
            return NULL;
        }
        int plain = (int)(at - value);
        const char *text = replace(loader, &at, quote);
        done = text ? loader_format(loader, "%s%.*s%s", done, plain, value, text) : NULL;
        if (done && !*text && !quote)
            done = end_empty_option(loader, done);
    }
    done = done ? loader_format(loader, "%s%s", done, value) : NULL;
    return done && strcmp(done, "\"\"") == 0 ? "" : done;
}
