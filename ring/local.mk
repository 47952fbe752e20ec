noinst_LTLIBRARIES += ring/libring.la
ring_libring_la_SOURCES =
include_HEADERS = ring/ringway.h
EXTRA_DIST += tests/vectors
