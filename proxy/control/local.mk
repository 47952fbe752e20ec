libproxy_a_SOURCES += \
	proxy/control/admission.c proxy/control/admission.h \
	proxy/control/autoreload.c proxy/control/autoreload.h \
	proxy/control/inspector.c proxy/control/inspector.h \
	proxy/control/listeners.c proxy/control/listeners.h \
	proxy/control/pool_manager.c proxy/control/pool_manager.h \
	proxy/control/proxy.h \
	proxy/control/reload.c proxy/control/reload.h \
	proxy/control/reporter.c proxy/control/reporter.h \
	proxy/control/serve.c proxy/control/serve.h \
	proxy/control/sharing.c proxy/control/sharing.h \
	proxy/control/survey.c proxy/control/survey.h \
	proxy/control/workers.c proxy/control/workers.h
