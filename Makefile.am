# One build for the whole tree: each folder lists its own files in a local.mk.
ACLOCAL_AMFLAGS = -I m4

AM_CPPFLAGS = -D_GNU_SOURCE -I$(srcdir)/proxy -I$(srcdir)/ring $(RING_CFLAGS) $(PROXY_CFLAGS) \
	$(URING_CFLAGS) $(TLS_CFLAGS)
AM_CFLAGS = -std=c11 -pthread $(WARNINGS)
AM_LDFLAGS = $(NO_LTO)

bin_PROGRAMS =
check_LIBRARIES =
check_PROGRAMS =
dist_man1_MANS =
EXTRA_PROGRAMS =
noinst_LTLIBRARIES =
BUILT_SOURCES =
CLEANFILES =
TESTS =
EXTRA_DIST = LICENSE debian docs helm tools/one-node-kubernetes tools/unpack-memcached

# All of the proxy but main, so that unit tests link what the binary runs.
noinst_LIBRARIES = libproxy.a
libproxy_a_SOURCES =
libproxy_a_CFLAGS = $(AM_CFLAGS) $(LTO_CFLAGS)

# The ring is linked in, not loaded: the binary stands alone and lookups skip the PLT.
libs_but_tls = libproxy.a ring/libring.la $(RING_LIBS) $(PROXY_LIBS) $(URING_LIBS) -lm
proxy_libs = $(libs_but_tls) $(TLS_LIBS)

include ring/local.mk
include proxy/base/local.mk
include proxy/protocol/local.mk
include proxy/placement/local.mk
include proxy/security/local.mk
include proxy/config/local.mk
include proxy/os/local.mk
include proxy/dns/local.mk
include proxy/net/local.mk
include proxy/cluster/local.mk
include proxy/route/local.mk
include proxy/admin/local.mk
include proxy/recovery/local.mk
include proxy/resize/local.mk
include proxy/listing/local.mk
include proxy/fleet/local.mk
include proxy/prefix/local.mk
include proxy/control/local.mk
include proxy/cli/local.mk
include config/local.mk
include config/service.mk
include docker/local.mk
include tests/local.mk
include tests/unit/local.mk
include tests/fuzz/local.mk
include tests/sim/local.mk
include tools/load/local.mk
include tools/bench/local.mk
include tools/lab/local.mk
include tools/measure/local.mk
