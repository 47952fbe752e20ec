/* Tells systemd how the service is doing, if it is listening. Control thread only. */
#ifndef CONTROL_NOTIFY_H
#define CONTROL_NOTIFY_H

void notify_ready(void);
void notify_reloading(void); /* until the next notify_ready */
void notify_stopping(void);

#endif
