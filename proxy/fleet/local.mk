libproxy_a_SOURCES += \
	proxy/fleet/adoption.c proxy/fleet/adoption.h \
	proxy/fleet/attachment.c proxy/fleet/attachment.h \
	proxy/fleet/decide.c proxy/fleet/decide.h \
	proxy/fleet/divergence.c proxy/fleet/divergence.h \
	proxy/fleet/duties.c proxy/fleet/duties.h \
	proxy/fleet/etcd/endpoints.c proxy/fleet/etcd/endpoints.h \
	proxy/fleet/etcd/link.c proxy/fleet/etcd/link.h \
	proxy/fleet/etcd/login.c proxy/fleet/etcd/login.h \
	proxy/fleet/etcd/reply.c proxy/fleet/etcd/reply.h \
	proxy/fleet/etcd/request.c proxy/fleet/etcd/request.h \
	proxy/fleet/etcd/store.c \
	proxy/fleet/etcd/watch.c proxy/fleet/etcd/watch.h \
	proxy/fleet/file/folder.c proxy/fleet/file/folder.h \
	proxy/fleet/file/format.c proxy/fleet/file/format.h \
	proxy/fleet/file/keys.c proxy/fleet/file/keys.h \
	proxy/fleet/file/lease.c proxy/fleet/file/lease.h \
	proxy/fleet/file/save.c proxy/fleet/file/save.h \
	proxy/fleet/file/store.c \
	proxy/fleet/file/watch.c proxy/fleet/file/watch.h \
	proxy/fleet/lapse.c proxy/fleet/lapse.h \
	proxy/fleet/leader.c proxy/fleet/leader.h \
	proxy/fleet/member.c proxy/fleet/member.h \
	proxy/fleet/member_report.c proxy/fleet/member_report.h \
	proxy/fleet/parse.c proxy/fleet/parse.h \
	proxy/fleet/record.c proxy/fleet/record.h \
	proxy/fleet/session.c proxy/fleet/session.h \
	proxy/fleet/snapshot.c proxy/fleet/snapshot.h \
	proxy/fleet/status.c proxy/fleet/status.h \
	proxy/fleet/store.h \
	proxy/fleet/store_timer.h \
	proxy/fleet/topology.c proxy/fleet/topology.h \
	proxy/fleet/wish.c proxy/fleet/wish.h
