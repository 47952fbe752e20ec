# The proxy links this one, and the installed library is made from it.
noinst_LTLIBRARIES += ring/libring.la
ring_libring_la_SOURCES = \
	ring/anchor.c \
	ring/arcs.c \
	ring/circle.c ring/circle.h \
	ring/dalli.c \
	ring/extends.c \
	ring/hash.c ring/hash.h \
	ring/hash_twemproxy.c \
	ring/json_load.c ring/json_save.c ring/json.h \
	ring/jump.c \
	ring/ketama.c \
	ring/list.h \
	ring/loads.c \
	ring/maglev.c \
	ring/mcrouter.c \
	ring/membership.c \
	ring/mimir.c \
	ring/modulo.c \
	ring/multi_probe.c \
	ring/placement.c ring/placement.h \
	ring/pymemcache.c \
	ring/rendezvous.c \
	ring/ring.c \
	ring/schemes.c \
	ring/scores.h \
	ring/slots.c \
	ring/status.c

ring_libs = ring/libring.la $(RING_LIBS) -lm

lib_LTLIBRARIES = ring/libringway.la
ring_libringway_la_SOURCES =
ring_libringway_la_LIBADD = $(ring_libs)
ring_libringway_la_LDFLAGS = -version-info 1:0:1 -no-undefined \
	-export-symbols-regex '^ringway_[a-z]'

include_HEADERS = ring/ringway.h

# Written while installing, so that `make install prefix=...` gives it the right paths.
pkgconfigdir = $(libdir)/pkgconfig
install-exec-local:
	$(MKDIR_P) '$(DESTDIR)$(pkgconfigdir)'
	sed -e 's|%libdir%|$(libdir)|' -e 's|%includedir%|$(includedir)|' \
		-e 's|%version%|$(VERSION)|' -e 's|%libs%|$(RING_LIBS) -lm|' \
		$(srcdir)/ring/ringway.pc.in >'$(DESTDIR)$(pkgconfigdir)/ringway.pc'
	chmod 644 '$(DESTDIR)$(pkgconfigdir)/ringway.pc'
uninstall-hook:
	rm -f '$(DESTDIR)$(pkgconfigdir)/ringway.pc'

EXTRA_PROGRAMS += ring/bench
CLEANFILES += ring/bench
ring_bench_LDADD = $(ring_libs)

EXTRA_DIST += ring/example.c ring/ringway.pc.in tests/vectors
