#include "cli/commands.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

struct config *command_load_config(const char *path)
{
    return command_load_config_with(path, NULL);
}

struct config *command_load_config_with(const char *path, const struct config_flags *flags)
{
    char error[CONFIG_ERROR_SIZE];
    struct config *config = config_load_with(path, flags, error);
    if (!config)
        fprintf(stderr, "%s\n", error);
    else if (config->warning)
        fprintf(stderr, "warning: %s\n", config->warning);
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
