/* The command line of the proxy itself, which takes twemproxy's flags too. */
#ifndef CLI_FLAGS_H
#define CLI_FLAGS_H

#include "config/config.h"

/* The strings point into argv, and are NULL when absent. */
struct flags {
    enum { ACTION_SERVE, ACTION_TEST, ACTION_HELP, ACTION_VERSION, ACTION_DESCRIBE } action;
    const char *config_path;
    const char *log_path;
    const char *pid_path;
    const char *stats_host;
    const char *stats_port;
    const char *stray; /* the first word that belongs to no flag */
    struct config_flags settings;
    int log_level; /* an enum log_level, or -1 */
    bool daemonize;
    bool takeover;
};

/* Says what is wrong on stderr and returns false. Either way, flags_free follows. */
bool flags_parse(int argc, char **argv, struct flags *flags);
void flags_free(struct flags *flags);

void flags_print_help(void);

#endif
