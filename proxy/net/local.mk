libproxy_a_SOURCES += proxy/net/offer.c proxy/net/offer.h
libproxy_a_SOURCES += proxy/net/port.c proxy/net/port.h
