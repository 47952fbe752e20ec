#include <sys/resource.h>

#include "run.h"
#include "security/tls.h"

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
    int status = outcome == OPTIONS_HELPED ? EXIT_CLEAN : EXIT_COULD_NOT_RUN;
    if (outcome == OPTIONS_RUN) {
        allow_many_connections();
        status = (int)run_load(&options);
    }
    tls_context_destroy(&options.tls);
    block_trim(true);
    return status;
}
