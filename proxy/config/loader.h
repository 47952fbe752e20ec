/* What every step of loading a file shares: the place reached, the memory, and the error.
 *
 *     bytes --source--> text --ini or twemproxy--> document --assemble, check--> config
 *
 * A step that fails says why through the loader and returns false or NULL. What it allocated
 * stays in the arena, so no step cleans up. One thread at a time. */
#ifndef CONFIG_LOADER_H
#define CONFIG_LOADER_H

#include "config/arena.h"
#include "config/config.h"

/* Flags are numbered as lines, beyond those that a file can have. */
enum { LOADER_FIRST_FLAG = 1 << 30 };

struct loader {
    const char *path;
    const struct config_flags *flags; /* or NULL */
    unsigned line;                    /* 0 while the file as a whole is meant */
    struct arena arena;
    char error[CONFIG_ERROR_SIZE];
    char warning[CONFIG_ERROR_SIZE]; /* the first, or empty */
    char place[160];
    bool is_short_of_memory;
};

/* Sets the error to "PATH:LINE: cause", on one printable line. */
void loader_explain(struct loader *loader, const char *format, ...) PRINTF_LIKE(2, 3);

/* The same for something that loads, but may not mean what its author thinks. */
void loader_warn(struct loader *loader, const char *format, ...) PRINTF_LIKE(2, 3);

/* "line 7", or the flag with this number, less any password. It lasts until the next call. */
const char *loader_place(struct loader *loader, unsigned line);

/* loader_explain, as an expression that is false. */
#define loader_fail(loader, ...) (loader_explain(loader, __VA_ARGS__), false)
#define loader_fail_at(loader, at, ...) ((loader)->line = (at), loader_fail(loader, __VA_ARGS__))

/* Quotes a user's text in a cause, cut short so that the rest of the cause still fits. */
#define QUOTED "'%.120s'"

/* These allocate in the loader's arena. */
void *loader_allocate(struct loader *loader, size_t count, size_t size);
char *loader_copy(struct loader *loader, const char *bytes, size_t len);
char *loader_format(struct loader *loader, const char *format, ...) PRINTF_LIKE(2, 3);

#endif
