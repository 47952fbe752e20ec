/* Stands in for libFuzzer: runs a target on the files named, or else on its seeds. */
#include <errno.h>
#include <glob.h>
#include <limits.h>

#include "fuzz.h"

static void replay(const char *path)
{
    static uint8_t data[1 << 20];
    FILE *file = fopen(path, "rb");
    REQUIRE(file);
    size_t size = fread(data, 1, sizeof data, file);
    REQUIRE(feof(file));
    (void)fclose(file);

    (void)fprintf(stderr, "%s\n", path);
    char *exact = fuzz_copy(data, size);
    REQUIRE(LLVMFuzzerTestOneInput((const uint8_t *)exact, size) == 0);
    free(exact);
}

static void replay_seeds(void)
{
    const char *target = strstr(program_invocation_short_name, "fuzz_");
    REQUIRE(target);
    char pattern[PATH_MAX];
    (void)snprintf(pattern, sizeof pattern, "%s/%s/*", FUZZ_CORPUS, target + strlen("fuzz_"));
    glob_t seeds;
    REQUIRE(glob(pattern, 0, NULL, &seeds) == 0);
    for (size_t i = 0; i < seeds.gl_pathc; i++)
        replay(seeds.gl_pathv[i]);
    globfree(&seeds);
}

int main(int argc, char **argv)
{
    if (argc == 1)
        replay_seeds();
    for (int i = 1; i < argc; i++)
        replay(argv[i]);
    return EXIT_SUCCESS;
}
