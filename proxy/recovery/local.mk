libproxy_a_SOURCES += \
	proxy/recovery/batch.c proxy/recovery/batch.h \
	proxy/recovery/facts.c proxy/recovery/facts.h \
	proxy/recovery/keylist.c proxy/recovery/keylist.h \
	proxy/recovery/marker.c proxy/recovery/marker.h \
	proxy/recovery/ownership.c proxy/recovery/ownership.h \
	proxy/recovery/probe.c proxy/recovery/probe.h \
	proxy/recovery/refill.c proxy/recovery/refill.h \
	proxy/recovery/repair.c proxy/recovery/repair.h
