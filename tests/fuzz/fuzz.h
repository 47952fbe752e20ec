/* What the fuzz targets share. A target is one fuzz_NAME.c, with seeds in corpus/NAME/.
 * `./dev fuzz` runs it under libFuzzer; `make check` replays its seeds. */
#ifndef TESTS_FUZZ_H
#define TESTS_FUZZ_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Returns 0, or FUZZ_REJECTED for input that is not for this target. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

enum { FUZZ_REJECTED = -1 };

_Noreturn static inline void fuzz_fail(const char *file, int line, const char *condition)
{
    (void)fprintf(stderr, "%s:%d: %s does not hold\n", file, line, condition);
    abort();
}

#define REQUIRE(condition) ((condition) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #condition))

/* A copy with nothing after it, so that the sanitizer sees a read past its end. Free it. */
static inline char *fuzz_copy(const void *bytes, size_t len)
{
    char *copy = malloc(len > 0 ? len : 1);
    REQUIRE(copy);
    return memcpy(copy, bytes, len);
}

/* Where the network cuts an input. The cuts follow from the input, so a failure repeats. */
struct cuts {
    uint64_t state;
};

static inline struct cuts fuzz_cuts(const uint8_t *data, size_t size)
{
    struct cuts cuts = {size};
    for (size_t i = 0; i < size; i++)
        cuts.state = cuts.state * 31 + data[i];
    return cuts;
}

/* The length of the input once another piece has come: mostly a few bytes more, sometimes many. */
static inline size_t fuzz_next_cut(struct cuts *cuts, size_t arrived, size_t size)
{
    cuts->state = cuts->state * 6364136223846793005U + 1442695040888963407U;
    size_t step = 1 + (cuts->state >> 32) % (1U << (cuts->state >> 61));
    return step < size - arrived ? arrived + step : size;
}

#endif
