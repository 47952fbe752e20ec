/* Tells systemd how the service is doing, if it is listening. Control thread only. */
#ifndef CONTROL_NOTIFY_H
#define CONTROL_NOTIFY_H

void notify_ready(void);
void notify_reloading(void); /* until the next notify_ready */
void notify_stopping(void);

/* Has systemd hold a copy of the socket for the next process, so that clients who come during a
 * restart wait in its queue. That process finds it through net/inherited.h. */
void notify_keep_socket(int listening);

/* Has systemd close the copies that it holds, so that closing a port closes it for good. */
void notify_release_sockets(void);

#endif
