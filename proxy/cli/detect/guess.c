#include "cli/detect/guess.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "placement/layout.h"

enum { FIRST_KEYS = 400, VOTES_EACH = 30 };

void guess_start(struct guess *guess, const struct sample *sample)
{
    *guess = (struct guess){.placement = {.vnodes = 150, .copies = 1}};
    for (size_t i = 0; i < sample->server_count; i++) {
        guess->order[i] = (uint16_t)i;
        guess->weights[i] = sample->servers[i].line->weight;
    }
}

const char *guess_name(const struct guess *guess, const struct sample *sample, size_t place,
                       char room[NAMING_SIZE])
{
    if (guess->naming != NAMING_BY_PLACE)
        return naming_apply(guess->naming, &sample->servers[guess->order[place]], room);
    snprintf(room, NAMING_SIZE, "server-%zu", place);
    return room;
}

/* Of the guess's servers, or else of `numbers` equal ones. */
static struct layout *lay_out(const struct guess *guess, const struct sample *sample,
                              size_t numbers)
{
    size_t count = numbers ? numbers : sample->server_count;
    struct layout_member *members = calloc(count, sizeof *members);
    char(*names)[NAMING_SIZE] = malloc(count * sizeof *names);
    char error[PLACEMENT_ERROR_SIZE];

    if (!members || !names) {
        fputs("ringway: out of memory\n", stderr);
        exit(EXIT_FAILURE);
    }
    for (size_t i = 0; i < count; i++) {
        snprintf(names[i], NAMING_SIZE, "%zu", i);
        members[i].name = numbers ? names[i] : guess_name(guess, sample, i, names[i]);
        members[i].weight = numbers ? 1 : guess->weights[guess->order[i]];
    }
    struct layout *layout = layout_create(&guess->placement, members, count, error);
    free(members);
    free(names);
    return layout;
}

void guess_score(struct guess *guess, const struct sample *sample, size_t rival)
{
    /* A tenth is four standard deviations of the share among the first keys, at the worst. */
    double least = ((double)rival / (double)sample->count - 0.1) * FIRST_KEYS;
    struct layout *layout = lay_out(guess, sample, 0);

    guess->explained = 0;
    for (size_t i = 0; layout && i < sample->count; i++) {
        const struct sampled_key *key = &sample->keys[i];
        if (i == FIRST_KEYS && (double)guess->explained < least) {
            guess->explained = 0;
            break;
        }
        guess->explained += guess->order[layout_owner(layout, key->bytes, key->len)] == key->server;
    }
    layout_destroy(&layout);
}

/* Boyer and Moore's majority vote. */
struct vote {
    uint16_t server;
    uint32_t lead;
};

static void hold_votes(struct vote *votes, size_t numbers, const struct layout *layout,
                       const struct sample *sample)
{
    for (size_t i = 0; i < MIN(sample->count, numbers * VOTES_EACH); i++) {
        const struct sampled_key *key = &sample->keys[i];
        struct vote *vote = &votes[layout_owner(layout, key->bytes, key->len)];
        if (vote->lead == 0)
            vote->server = key->server;
        if (vote->server == key->server)
            vote->lead++;
        else
            vote->lead--;
    }
}

static bool read_runs(struct guess *guess, size_t servers, const struct vote *votes, size_t numbers)
{
    size_t places = 0;

    memset(guess->weights, 0, servers * sizeof *guess->weights);
    for (size_t i = 0; i < numbers; i++) {
        uint16_t server = votes[i].server;
        if (guess->weights[server]++ == 0)
            guess->order[places++] = server;
        else if (server != votes[i - 1].server)
            return false;
    }
    return places == servers;
}

bool guess_fit_order(struct guess *guess, const struct sample *sample, size_t numbers)
{
    struct layout *layout = lay_out(guess, sample, numbers);
    struct vote *votes = calloc(numbers, sizeof *votes);
    bool fits = layout && votes;

    if (fits) {
        hold_votes(votes, numbers, layout, sample);
        fits = read_runs(guess, sample->server_count, votes, numbers);
    }
    free(votes);
    layout_destroy(&layout);
    return fits;
}

/* Sending every key to the fullest server explains its share, and that is the bar. By Chernoff's
 * bound, luck does as well as this guess with a probability of at most exp(-evidence). That must
 * stay small over some millions of guesses, and over all the orders of the servers. */
bool guess_is_convincing(const struct guess *guess, const struct sample *sample)
{
    size_t fullest = 0;
    double needed = 20;
    for (size_t i = 0; i < sample->server_count; i++) {
        fullest = MAX(fullest, sample->servers[i].kept);
        needed += log((double)i + 1);
    }
    double count = (double)sample->count;
    double chance = (double)fullest / count;
    double share = (double)guess->explained / count;
    if (fullest == sample->count || share < (1 + chance) / 2)
        return false;

    double evidence = count * share * log(share / chance);
    if (guess->explained < sample->count)
        evidence += count * (1 - share) * log((1 - share) / (1 - chance));
    return evidence >= needed;
}
