# The proxy links this one, and the installed library is made from it.
noinst_LTLIBRARIES += ring/libring.la
ring_libring_la_SOURCES = \
	ring/anchor.c \
	ring/arcs.c \
	ring/circle.c ring/circle.h \
	ring/extends.c \
	ring/hash.c ring/hash.h \
	ring/hash_twemproxy.c \
	ring/json_load.c ring/json_save.c ring/json.h \
	ring/jump.c \
	ring/ketama.c \
	ring/list.h \
	ring/loads.c \
	ring/maglev.c \
	ring/membership.c \
	ring/modulo.c \
	ring/multi_probe.c \
	ring/placement.c ring/placement.h \
	ring/rendezvous.c \
	ring/ring.c \
	ring/schemes.c \
	ring/slots.c \
	ring/status.c

lib_LTLIBRARIES = ring/libringway.la
ring_libringway_la_SOURCES =
ring_libringway_la_LIBADD = ring/libring.la $(RING_LIBS) -lm
ring_libringway_la_LDFLAGS = -version-info 0:0:0 -no-undefined \
	-export-symbols-regex '^ringway_[a-z]'

include_HEADERS = ring/ringway.h
pkgconfigdir = $(libdir)/pkgconfig
pkgconfig_DATA = ring/ringway.pc

EXTRA_DIST += tests/vectors
