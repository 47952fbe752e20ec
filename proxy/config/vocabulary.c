#include "config/vocabulary.h"

#include <assert.h>
#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>

enum { WORD_MAX = 40 };

int vocabulary_find(vocabulary *words, const char *word)
{
    for (int i = 0; words(i); i++) {
        if (strcasecmp(words(i), word) == 0)
            return i;
    }
    return -1;
}

static bool same(char known, char typed)
{
    return known == tolower((unsigned char)typed);
}

/* How many letters must be added, dropped, changed or swapped with a neighbour. */
static size_t edit_distance(const char *known, const char *typed)
{
    size_t rows = strlen(known);
    size_t columns = strlen(typed);
    size_t cost[WORD_MAX + 1][WORD_MAX + 1];

    assert(rows <= WORD_MAX && columns <= WORD_MAX);
    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = i + j;
                continue;
            }
            size_t best = cost[i - 1][j - 1] + !same(known[i - 1], typed[j - 1]);
            best = MIN(best, MIN(cost[i - 1][j], cost[i][j - 1]) + 1);
            if (i > 1 && j > 1 && same(known[i - 1], typed[j - 2]) &&
                same(known[i - 2], typed[j - 1]))
                best = MIN(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = best;
        }
    }
    return cost[rows][columns];
}

const char *vocabulary_nearest(vocabulary *words, const char *word)
{
    const char *nearest = NULL;
    size_t to_beat = strlen(word) / 3 + 2;

    for (int i = 0; strlen(word) <= WORD_MAX && words(i); i++) {
        size_t distance = edit_distance(words(i), word);
        if (distance < to_beat) {
            nearest = words(i);
            to_beat = distance;
        }
    }
    return nearest;
}

const char *vocabulary_list(vocabulary *words, char *text, size_t size)
{
    size_t len = 0;
    for (int i = 0; words(i) && len < size; i++) {
        const char *joint = i == 0 ? "" : words(i + 1) ? ", " : " or ";
        len += (size_t)snprintf(text + len, size - len, "%s%s", joint, words(i));
    }
    return text;
}

static bool is_ascii(const char *word)
{
    while (*word && (unsigned char)*word < 0x80)
        word++;
    return !*word;
}

int vocabulary_choose(struct loader *loader, vocabulary *words, const char *what, const char *word)
{
    int number = vocabulary_find(words, word);
    if (number >= 0)
        return number;

    char list[CONFIG_ERROR_SIZE];
    const char *nearest = vocabulary_nearest(words, word);
    if (!is_ascii(word))
        loader_explain(loader,
                       "unknown %s " QUOTED ", which has characters that are not ASCII; "
                       "expected %s",
                       what, word, vocabulary_list(words, list, sizeof list));
    else if (nearest)
        loader_explain(loader, "unknown %s " QUOTED "; did you mean '%s'?", what, word, nearest);
    else
        loader_explain(loader, "unknown %s " QUOTED "; expected %s", what, word,
                       vocabulary_list(words, list, sizeof list));
    return -1;
}
