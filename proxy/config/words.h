/* Quoting in values. As in a shell, "..." and '...' keep spaces and comment marks in a word, and
 * may stand next to each other. There are no escapes. */
#ifndef CONFIG_WORDS_H
#define CONFIG_WORDS_H

#include "config/loader.h"

enum { NAME_MAX_BYTES = 1000 };

/* Cuts the next word out of *text, in place and without its quotes; NULL if there is none. An
 * equals sign outside quotes binds its neighbours: `a = b` is the one word `a=b`. */
char *words_next(char **text);

/* A copy of the whole value, without its quotes. */
char *words_unquote(struct loader *loader, const char *value);

/* What words_next would read as this word. */
const char *words_quote(struct loader *loader, const char *word);

/* Refuses a name that is empty, too long or not printable UTF-8. `what` begins the cause. */
bool words_check_name(struct loader *loader, const char *what, const char *name);

/* The same for the start of a key, which is shorter and has no spaces. */
bool words_check_prefix(struct loader *loader, const char *what, const char *prefix);

#endif
