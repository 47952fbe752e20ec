libproxy_a_SOURCES += \
	proxy/base/address.c proxy/base/address.h \
	proxy/base/aligned.h \
	proxy/base/block.c proxy/base/block.h \
	proxy/base/clock.c proxy/base/clock.h \
	proxy/base/counter.h \
	proxy/base/log.c proxy/base/log.h \
	proxy/base/macros.h \
	proxy/base/output.c proxy/base/output.h \
	proxy/base/printable.c proxy/base/printable.h \
	proxy/base/rng.c proxy/base/rng.h \
	proxy/base/traffic.h
