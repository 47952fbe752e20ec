#include "config/source.h"

#include <errno.h>
#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool read_all(struct loader *loader, FILE *file, char *bytes, size_t *len)
{
    if (!bytes)
        return loader_fail(loader, "out of memory");
    *len = fread(bytes, 1, SOURCE_SIZE_MAX + 1, file);
    if (ferror(file))
        return loader_fail(loader, "cannot read it: %s", strerror(errno));
    if (*len > SOURCE_SIZE_MAX)
        return loader_fail(loader, "a config file may have at most %d MB", SOURCE_SIZE_MAX >> 20);
    return true;
}

char *source_read(struct loader *loader, size_t *len)
{
    FILE *file = fopen(loader->path, "rbe");
    if (!file) {
        loader_explain(loader, "cannot open it: %s", strerror(errno));
        return NULL;
    }
    char *bytes = malloc(SOURCE_SIZE_MAX + 1); /* only the pages that are filled cost anything */
    if (!read_all(loader, file, bytes, len)) {
        free(bytes);
        bytes = NULL;
    }
    fclose(file);
    return bytes;
}

/* Told by the byte-order mark, or else by the zeros in the first character, which is ASCII in
 * any config. NULL for an encoding whose unit is the byte. */
static const char *wide_encoding(const char *bytes, size_t len)
{
    if (len < 4)
        return NULL;
    bool little = memcmp(bytes, "\xff\xfe", 2) == 0 || (bytes[0] && !bytes[1]);
    bool big = memcmp(bytes, "\xfe\xff", 2) == 0 || !bytes[0];

    if (little)
        return !bytes[2] && !bytes[3] ? "UTF-32LE" : "UTF-16LE";
    if (big)
        return !bytes[0] && !bytes[1] ? "UTF-32BE" : "UTF-16BE";
    return NULL;
}

static unsigned line_at(const char *text, size_t offset)
{
    unsigned line = 1;
    for (size_t i = 0; i < offset; i++)
        line += text[i] == '\n';
    return line;
}

static char *narrow(struct loader *loader, const char *encoding, const char *bytes, size_t *len)
{
    size_t room = *len / 2 * 3; /* a 2-byte unit becomes at most 3 bytes */
    char *text = loader_allocate(loader, room + 1, 1);
    if (!text)
        return NULL;
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1) {
        loader_explain(loader, "this system cannot read %s; save the file as UTF-8", encoding);
        return NULL;
    }

    char *in = (char *)bytes; /* iconv does not write to it */
    char *out = text;
    bool whole = iconv(converter, &in, len, &out, &room) != (size_t)-1;
    iconv_close(converter);
    *len = (size_t)(out - text);
    if (whole)
        return text;
    loader->line = line_at(text, *len);
    loader_explain(loader, "the file starts as %s, but this is not; save it as UTF-8", encoding);
    return NULL;
}

static size_t unify_line_ends(char *text, size_t len)
{
    size_t kept = 0;
    for (size_t i = 0; i < len; i++) {
        if (text[i] != '\r')
            text[kept++] = text[i];
        else if (text[i + 1] != '\n')
            text[kept++] = '\n';
    }
    return kept;
}

char *source_decode(struct loader *loader, const char *bytes, size_t len)
{
    const char *encoding = wide_encoding(bytes, len);
    char *text = encoding ? narrow(loader, encoding, bytes, &len) : loader_copy(loader, bytes, len);
    if (!text)
        return NULL;

    len = unify_line_ends(text, len);
    if (len && text[len - 1] == '\x1a') /* DOS's end of file */
        len--;
    text[len] = '\0';
    if (strlen(text) < len) {
        loader->line = line_at(text, strlen(text));
        loader_explain(loader, "a NUL byte: this is not a text file");
        return NULL;
    }
    return strncmp(text, "\xef\xbb\xbf", 3) == 0 ? text + 3 : text;
}
