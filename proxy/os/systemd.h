/* Tells systemd how the service is doing, if it is listening. Control thread only. */
#ifndef OS_SYSTEMD_H
#define OS_SYSTEMD_H

void systemd_ready(void);
void systemd_reloading(void); /* until the next systemd_ready */
void systemd_stopping(void);

/* Has systemd hold a copy of the socket for the next process, so that clients who come during a
 * restart wait in its queue. That process finds it through os/inherited.h. */
void systemd_keep_socket(int listening);

/* Has systemd close the copies that it holds, so that closing a port closes it for good. */
void systemd_release_sockets(void);

#endif
