libproxy_a_SOURCES += \
	proxy/config/address_line.c proxy/config/address_line.h \
	proxy/config/arena.c proxy/config/arena.h \
	proxy/config/assemble.c proxy/config/assemble.h \
	proxy/config/check.c proxy/config/check.h \
	proxy/config/config.c proxy/config/config.h \
	proxy/config/cpus.c proxy/config/cpus.h \
	proxy/config/document.c proxy/config/document.h \
	proxy/config/endpoint.c proxy/config/endpoint.h \
	proxy/config/etcd_line.c proxy/config/etcd_line.h \
	proxy/config/ini/file.c proxy/config/ini/file.h \
	proxy/config/ini/line.c proxy/config/ini/line.h \
	proxy/config/loader.c proxy/config/loader.h \
	proxy/config/quantity.c proxy/config/quantity.h \
	proxy/config/settings.c proxy/config/settings.h \
	proxy/config/sharing.c proxy/config/sharing.h \
	proxy/config/source.c proxy/config/source.h \
	proxy/config/twemproxy/address.c proxy/config/twemproxy/address.h \
	proxy/config/twemproxy/file.c proxy/config/twemproxy/file.h \
	proxy/config/twemproxy/pool.c proxy/config/twemproxy/pool.h \
	proxy/config/value.c proxy/config/value.h \
	proxy/config/vocabulary.c proxy/config/vocabulary.h \
	proxy/config/words.c proxy/config/words.h

dist_man5_MANS = proxy/config/ringway.ini.5
