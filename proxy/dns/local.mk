libproxy_a_SOURCES += \
	proxy/dns/cache.c proxy/dns/cache.h \
	proxy/dns/lookup.c proxy/dns/lookup.h \
	proxy/dns/srv.c proxy/dns/srv.h
