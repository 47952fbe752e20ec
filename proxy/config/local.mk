libproxy_a_SOURCES += proxy/config/layout.c proxy/config/layout.h
