libproxy_a_SOURCES += \
	proxy/net/backend.c proxy/net/backend.h \
	proxy/net/client.c proxy/net/client.h \
	proxy/net/dial.c proxy/net/dial.h \
	proxy/net/inherited.c proxy/net/inherited.h \
	proxy/net/listener.c proxy/net/listener.h \
	proxy/net/loop.c proxy/net/loop.h \
	proxy/net/offer.c proxy/net/offer.h \
	proxy/net/outbox.c proxy/net/outbox.h \
	proxy/net/pipeline.c proxy/net/pipeline.h \
	proxy/net/port.c proxy/net/port.h \
	proxy/net/request.c proxy/net/request.h \
	proxy/net/service.h \
	proxy/net/stream.c proxy/net/stream.h \
	proxy/net/transfer.h
