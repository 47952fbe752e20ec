libproxy_a_SOURCES += \
	proxy/admin/admin.c proxy/admin/admin.h \
	proxy/admin/certificates.c proxy/admin/certificates.h \
	proxy/admin/conn_limit.c proxy/admin/conn_limit.h \
	proxy/admin/families.c proxy/admin/families.h \
	proxy/admin/inspection.c proxy/admin/inspection.h \
	proxy/admin/json.c proxy/admin/json.h \
	proxy/admin/metrics.c proxy/admin/metrics.h \
	proxy/admin/password.c proxy/admin/password.h \
	proxy/admin/placement.c proxy/admin/placement.h \
	proxy/admin/report.c proxy/admin/report.h \
	proxy/admin/routes.c proxy/admin/routes.h \
	proxy/admin/stats.c proxy/admin/stats.h \
	proxy/admin/stats_port.c

page_dir = $(srcdir)/proxy/admin/page
page_sources = \
	proxy/admin/page/fleet.js \
	proxy/admin/page/inline.awk \
	proxy/admin/page/plot.js \
	proxy/admin/page/pool.js \
	proxy/admin/page/ring.js \
	proxy/admin/page/status.css \
	proxy/admin/page/status.html \
	proxy/admin/page/status.js \
	proxy/admin/page/text.js

EXTRA_DIST += $(page_sources)
BUILT_SOURCES += proxy/admin/page/status.inc
CLEANFILES += proxy/admin/page/status.inc
proxy/admin/libproxy_a-routes.$(OBJEXT): proxy/admin/page/status.inc # BUILT_SOURCES serves only `make all`

# The whole page as a list of bytes, which routes.c includes.
proxy/admin/page/status.inc: $(page_sources)
	$(AM_V_GEN)$(MKDIR_P) $(@D) && \
	$(AWK) -v dir=$(page_dir) -f $(page_dir)/inline.awk $(page_dir)/status.html >$@.html && \
	od -An -v -tu1 $@.html | sed 's/[0-9][0-9]*/&,/g' >$@.new && \
	rm $@.html && mv $@.new $@
