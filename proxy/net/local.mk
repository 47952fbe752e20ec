libproxy_a_SOURCES += \
	proxy/net/acceptor.c proxy/net/acceptor.h \
	proxy/net/backend.c proxy/net/backend.h \
	proxy/net/backend_queue.c proxy/net/backend_queue.h \
	proxy/net/call.h \
	proxy/net/client.c proxy/net/client.h \
	proxy/net/client_login.c proxy/net/client_login.h \
	proxy/net/client_terms.h \
	proxy/net/loop.c proxy/net/loop.h \
	proxy/net/outbox.c proxy/net/outbox.h \
	proxy/net/overdue.c proxy/net/overdue.h \
	proxy/net/pipeline.c proxy/net/pipeline.h \
	proxy/net/recent_gets.h \
	proxy/net/request.c proxy/net/request.h \
	proxy/net/server_login.c proxy/net/server_login.h \
	proxy/net/service.h \
	proxy/net/stream.c proxy/net/stream.h \
	proxy/net/stream_tls.c proxy/net/stream_tls.h
