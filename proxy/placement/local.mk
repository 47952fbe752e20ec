libproxy_a_SOURCES += \
	proxy/placement/distribution.h \
	proxy/placement/key.h \
	proxy/placement/layout.c proxy/placement/layout.h \
	proxy/placement/placement.c proxy/placement/placement.h
