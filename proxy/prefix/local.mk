libproxy_a_SOURCES += \
	proxy/prefix/across.c proxy/prefix/across.h \
	proxy/prefix/edition.c proxy/prefix/edition.h \
	proxy/prefix/front.c proxy/prefix/front.h \
	proxy/prefix/inner.c proxy/prefix/inner.h \
	proxy/prefix/purge.c proxy/prefix/purge.h \
	proxy/prefix/routes.c proxy/prefix/routes.h \
	proxy/prefix/table.c proxy/prefix/table.h
