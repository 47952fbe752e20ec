/* SIGHUP, SIGINT and SIGTERM, as something to read. Control thread only. */
#ifndef OS_SIGNALS_H
#define OS_SIGNALS_H

/* Before any other thread starts, so that all inherit the mask. Returns a descriptor that is
 * readable while a signal is pending, or -1 with errno set. */
int signals_open(void);

/* The number of the next pending signal, or 0. */
int signals_take(int fd);

void signals_close(int fd);

#endif
