libproxy_a_SOURCES += \
	proxy/os/daemon.c proxy/os/daemon.h \
	proxy/os/fd_message.h \
	proxy/os/inherited.c proxy/os/inherited.h \
	proxy/os/limits.c proxy/os/limits.h \
	proxy/os/peer.c proxy/os/peer.h \
	proxy/os/poller.c proxy/os/poller.h \
	proxy/os/port.c proxy/os/port.h \
	proxy/os/signals.c proxy/os/signals.h \
	proxy/os/socket.c proxy/os/socket.h \
	proxy/os/socket_batch.c \
	proxy/os/systemd.c proxy/os/systemd.h \
	proxy/os/takeover.c proxy/os/takeover.h
