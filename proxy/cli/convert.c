/* ringway convert: prints a twemproxy file as an INI file that means the same. */
#include <stdlib.h>
#include <string.h>

#include "cli/commands.h"

int command_convert(int argc, char **argv)
{
    bool flagged = argc == 3 && (strcmp(argv[1], "-c") == 0 || strcmp(argv[1], "--conf-file") == 0);
    if (!flagged && (argc != 2 || argv[1][0] == '-'))
        return command_fail("usage: ringway convert [-c] FILE");

    struct config *config = command_load_config(argv[argc - 1]);
    if (!config)
        return EXIT_FAILURE;
    if (config->from_twemproxy)
        puts("; Start ringway with -s 22222 to keep twemproxy's stats port.\n");
    bool printed = config_print(config, stdout);
    config_release(&config);
    return printed ? EXIT_SUCCESS : command_fail("out of memory");
}
