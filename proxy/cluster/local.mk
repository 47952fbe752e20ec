libproxy_a_SOURCES += proxy/cluster/hotkeys.c proxy/cluster/hotkeys.h
