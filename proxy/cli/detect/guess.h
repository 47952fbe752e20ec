/* One way in which the sampled keys may have been placed. */
#ifndef CLI_DETECT_GUESS_H
#define CLI_DETECT_GUESS_H

#include "cli/detect/naming.h"

/* In place of a naming: the names only fix the servers' order. */
enum { NAMING_BY_PLACE = -1 };

struct guess {
    struct placement_config placement;
    int naming;
    uint16_t order[SAMPLE_SERVERS_MAX];   /* the server at each place of the list */
    uint32_t weights[SAMPLE_SERVERS_MAX]; /* of each server */
    size_t explained;                     /* keys of the sample */
};

/* The servers as the user gave them. */
void guess_start(struct guess *guess, const struct sample *sample);

/* The name of the server at a place. The result may be in room. */
const char *guess_name(const struct guess *guess, const struct sample *sample, size_t place,
                       char room[NAMING_SIZE]);

/* Sets `explained`. It is 0 if the distribution refuses these servers, or if the first keys show
 * that the guess will fall well short of explaining `rival`. */
void guess_score(struct guess *guess, const struct sample *sample, size_t rival);

/* For a distribution that only numbers its servers. Splits the keys among this many numbers, sees
 * which server holds those of each, and sets the order and the weights to match. False unless each
 * server has one unbroken run of numbers. */
bool guess_fit_order(struct guess *guess, const struct sample *sample, size_t numbers);

/* Whether it explains most of what chance would not, and the sample is large enough to show it. */
bool guess_is_convincing(const struct guess *guess, const struct sample *sample);

#endif
