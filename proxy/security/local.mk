libproxy_a_SOURCES += \
	proxy/security/credentials.c proxy/security/credentials.h \
	proxy/security/file.c proxy/security/file.h \
	proxy/security/openssl/bufferevent.c \
	proxy/security/openssl/connection.c proxy/security/openssl/connection.h \
	proxy/security/openssl/context.c \
	proxy/security/openssl/session.c \
	proxy/security/tls.h \
	proxy/security/tls_absent.c \
	proxy/security/users.c proxy/security/users.h
