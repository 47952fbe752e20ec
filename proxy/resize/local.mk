libproxy_a_SOURCES += \
	proxy/resize/alias.c proxy/resize/alias.h \
	proxy/resize/change.c proxy/resize/change.h \
	proxy/resize/handover.c proxy/resize/handover.h \
	proxy/resize/keydump.c proxy/resize/keydump.h \
	proxy/resize/membership.c proxy/resize/membership.h \
	proxy/resize/rollout.c proxy/resize/rollout.h \
	proxy/resize/server_table.c proxy/resize/server_table.h \
	proxy/resize/sweep.c proxy/resize/sweep.h
