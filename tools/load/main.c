#include <sys/resource.h>

#include "run.h"

static void allow_many_connections(void)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
}

int main(int argc, char **argv)
{
    struct options options;
    enum options_outcome outcome = options_parse(&options, argc, argv);
    if (outcome != OPTIONS_RUN)
        return outcome == OPTIONS_HELPED ? EXIT_CLEAN : EXIT_COULD_NOT_RUN;
    allow_many_connections();
    return (int)run_load(&options);
}
