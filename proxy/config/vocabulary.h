/* Finds a word among those that may stand somewhere, or says which was probably meant. */
#ifndef CONFIG_VOCABULARY_H
#define CONFIG_VOCABULARY_H

#include "config/loader.h"

/* The word with this number, counting from 0; NULL for the first number that has none. */
typedef const char *vocabulary(int number);

#define DEFINE_VOCABULARY(function, ...)                                                           \
    static const char *function(int number)                                                        \
    {                                                                                              \
        static const char *const words[] = {__VA_ARGS__, NULL};                                    \
        return words[number];                                                                      \
    }

/* The word's number, in any letter case, or -1. */
int vocabulary_find(vocabulary *words, const char *word);

/* The nearest of words if it is near enough to be a typo, else NULL. */
const char *vocabulary_nearest(vocabulary *words, const char *word);

/* Writes "a, b or c", cut to size, and returns text. */
const char *vocabulary_list(vocabulary *words, char *text, size_t size);

/* vocabulary_find, which also fails the loader: "unknown WHAT 'word'; did you mean ...". */
int vocabulary_choose(struct loader *loader, vocabulary *words, const char *what, const char *word);

#endif
