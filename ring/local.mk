noinst_LTLIBRARIES += ring/libring.la
ring_libring_la_SOURCES =
