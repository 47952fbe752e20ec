libproxy_a_SOURCES += \
	proxy/route/broadcast.c proxy/route/broadcast.h \
	proxy/route/dispatch.c proxy/route/dispatch.h \
	proxy/route/key_op.c proxy/route/key_op.h \
	proxy/route/migrate.c proxy/route/migrate.h \
	proxy/route/move_lock.c proxy/route/move_lock.h \
	proxy/route/plan.c proxy/route/plan.h \
	proxy/route/read.c proxy/route/read.h \
	proxy/route/reconcile.c proxy/route/reconcile.h \
	proxy/route/router.c proxy/route/router.h \
	proxy/route/subrequest.c proxy/route/subrequest.h \
	proxy/route/trace.c proxy/route/trace.h \
	proxy/route/write.c proxy/route/write.h
