#include "cli/commands.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

struct config *command_load_config(const char *path)
{
    char error[CONFIG_ERROR_SIZE];
    struct config *config = config_load(path, error);
    if (!config)
        fprintf(stderr, "%s\n", error);
    return config;
}

int command_fail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("ringway: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    return EXIT_FAILURE;
}
