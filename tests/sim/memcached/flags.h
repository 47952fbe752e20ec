/* The key and the flags of a meta command. */
#ifndef SIM_MEMCACHED_FLAGS_H
#define SIM_MEMCACHED_FLAGS_H

#include "request.h"

enum { MC_FLAGS_MAX = 17 };

/* It borrows from the request, and `key` may point into it, so it must not be copied. */
struct mc_flags {
    struct span key;                /* decoded */
    char letters[MC_FLAGS_MAX + 1]; /* in the order given, which is the order of their effects */
    uint64_t given;                 /* a bit for each letter */
    struct span opaque;             /* O */
    uint64_t cas;                   /* C */
    uint64_t delta;                 /* D */
    uint64_t initial;               /* J */
    uint64_t client_flags;          /* F */
    int32_t exptime;                /* T */
    int32_t creation_exptime;       /* N */
    int32_t recache_exptime;        /* R */
    char mode;                      /* M */
    char key_room[MC_KEY_MAX];
};

static inline uint64_t mc_flag_bit(char letter)
{
    return UINT64_C(1) << (letter - 'A');
}

static inline bool mc_has_flag(const struct mc_flags *flags, char letter)
{
    return flags->given & mc_flag_bit(letter);
}

/* Takes the rest of the line. False if it is malformed. */
bool mc_take_flags(struct mc_request *request, struct span key, struct mc_flags *flags);

/* E and x, which the proxy sends on and only later versions know. */
bool mc_has_newer_flag(const struct mc_flags *flags);

#endif
