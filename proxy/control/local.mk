libproxy_a_SOURCES += proxy/control/notify.c proxy/control/notify.h
