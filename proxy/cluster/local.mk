libproxy_a_SOURCES += \
	proxy/cluster/access.c proxy/cluster/access.h \
	proxy/cluster/agreement.h \
	proxy/cluster/health.c proxy/cluster/health.h \
	proxy/cluster/hotkeys.c proxy/cluster/hotkeys.h \
	proxy/cluster/keylock.c proxy/cluster/keylock.h \
	proxy/cluster/ledger.c proxy/cluster/ledger.h \
	proxy/cluster/link.c proxy/cluster/link.h \
	proxy/cluster/pool.c proxy/cluster/pool.h \
	proxy/cluster/server.h \
	proxy/cluster/view.c proxy/cluster/view.h
