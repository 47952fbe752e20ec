EXTRA_DIST += .ci/run .clang-format .clang-tidy .flake8 .mypy.ini dev tests/unit/unit.h \
	tests/fresh tests/kubernetes tests/lab tests/packaging tests/system

dist-hook:
	find $(distdir) -name __pycache__ -prune -exec rm -rf {} +

# The proxy with a ledger that records nothing, in which the history checker must find stale reads.
# Its own ledger.o keeps the linker from taking the library's.
check_PROGRAMS += ringway-without-repair
ringway_without_repair_SOURCES = $(ringway_SOURCES) proxy/cluster/ledger.c
ringway_without_repair_CPPFLAGS = $(AM_CPPFLAGS) -DRINGWAY_WITHOUT_REPAIR
ringway_without_repair_LDADD = $(ringway_LDADD)

# The proxy as --without-openssl makes it. It links only if nothing else in it uses OpenSSL.
check_PROGRAMS += ringway-without-openssl
ringway_without_openssl_SOURCES = tests/system/without_openssl.c $(ringway_SOURCES)
ringway_without_openssl_LDADD = $(libs_but_tls)

check_PROGRAMS += tests/system/store_driver
tests_system_store_driver_LDADD = $(proxy_libs)
