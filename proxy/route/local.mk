libproxy_a_SOURCES += \
	proxy/route/broadcast.c proxy/route/broadcast.h \
	proxy/route/carry.c proxy/route/carry.h \
	proxy/route/claim.c proxy/route/claim.h \
	proxy/route/dispatch.c proxy/route/dispatch.h \
	proxy/route/errand.c proxy/route/errand.h \
	proxy/route/plan.c proxy/route/plan.h \
	proxy/route/read.c proxy/route/read.h \
	proxy/route/router.c proxy/route/router.h \
	proxy/route/settle.c proxy/route/settle.h \
	proxy/route/visit.c proxy/route/visit.h \
	proxy/route/write.c proxy/route/write.h
