libproxy_a_SOURCES += \
	proxy/fleet/etcd_endpoints.c proxy/fleet/etcd_endpoints.h \
	proxy/fleet/etcd_link.c proxy/fleet/etcd_link.h \
	proxy/fleet/etcd_reply.c proxy/fleet/etcd_reply.h \
	proxy/fleet/etcd_request.c proxy/fleet/etcd_request.h \
	proxy/fleet/etcd_store.c \
	proxy/fleet/etcd_watch.c proxy/fleet/etcd_watch.h \
	proxy/fleet/file_folder.c proxy/fleet/file_folder.h \
	proxy/fleet/file_format.c proxy/fleet/file_format.h \
	proxy/fleet/file_keys.c proxy/fleet/file_keys.h \
	proxy/fleet/file_lease.c proxy/fleet/file_lease.h \
	proxy/fleet/file_save.c proxy/fleet/file_save.h \
	proxy/fleet/file_store.c \
	proxy/fleet/file_watch.c proxy/fleet/file_watch.h \
	proxy/fleet/store.h \
	proxy/fleet/store_timer.h
