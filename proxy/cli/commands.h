/* The commands. Each takes its own name as argv[0], may use getopt afresh, and
 * returns the exit status. main checks that what it wrote to stdout got there. */
#ifndef CLI_COMMANDS_H
#define CLI_COMMANDS_H

#include "config/config.h"

int command_locate(int argc, char **argv);
int command_ring(int argc, char **argv);
int command_plan(int argc, char **argv);
int command_convert(int argc, char **argv);
int command_settings(int argc, char **argv);
int command_detect(int argc, char **argv);
int command_status(int argc, char **argv);
int command_inspect(int argc, char **argv);
int command_ready(int argc, char **argv);
int command_gate(int argc, char **argv);

/* config_load, with the error or a warning printed to stderr. */
struct config *command_load_config(const char *path);
struct config *command_load_config_with(const char *path, const struct config_flags *flags);

/* Prints "ringway: " and the message to stderr, and returns EXIT_FAILURE. */
int command_fail(const char *format, ...) PRINTF_LIKE(1, 2);

#endif
