/* Running in the background, for init scripts. Main thread only. */
#ifndef OS_DAEMON_H
#define OS_DAEMON_H

#include <stdbool.h>

/* Forks, before there are threads. Only the child returns, with a descriptor for daemon_ready;
 * or -1, with errno set, if there is no child. The parent waits, then exits with 0 if the child
 * became ready, and else with 1, pointing to log_path unless that is NULL. */
int daemon_fork(const char *log_path);

/* Lets go of the terminal and lets the parent exit. */
void daemon_ready(int parent);

/* Whether the file can be written, leaving a running proxy's id in it. Both set errno. */
bool pid_file_check(const char *path);
bool pid_file_write(const char *path);

/* Removes the file, unless it has the id of another process, such as a successor. */
void pid_file_remove(const char *path);

#endif
