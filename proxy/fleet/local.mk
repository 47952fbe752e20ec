libproxy_a_SOURCES += \
	proxy/fleet/store.h
