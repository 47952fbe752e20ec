libproxy_a_SOURCES += \
	proxy/recovery/batch.c proxy/recovery/batch.h \
	proxy/recovery/keylist.c proxy/recovery/keylist.h \
	proxy/recovery/probe.c proxy/recovery/probe.h \
	proxy/recovery/repair.c proxy/recovery/repair.h
