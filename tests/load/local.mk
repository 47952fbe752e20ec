noinst_LIBRARIES += tests/load/libload.a
tests_load_libload_a_SOURCES = \
	tests/load/connection.c tests/load/connection.h \
	tests/load/histogram.c tests/load/histogram.h \
	tests/load/keys.c tests/load/keys.h \
	tests/load/ledger.c tests/load/ledger.h \
	tests/load/line.c tests/load/line.h \
	tests/load/options.c tests/load/options.h \
	tests/load/random.h \
	tests/load/request.h \
	tests/load/run.c tests/load/run.h \
	tests/load/tally.c tests/load/tally.h \
	tests/load/target.c tests/load/target.h \
	tests/load/value.c tests/load/value.h \
	tests/load/wire.h tests/load/wire_binary.c tests/load/wire_meta.c tests/load/wire_text.c \
	tests/load/workload.c tests/load/workload.h

bin_PROGRAMS += ringway-load
ringway_load_SOURCES = tests/load/main.c
ringway_load_LDADD = tests/load/libload.a libproxy.a $(PROXY_LIBS) -lm

dist_man1_MANS += tests/load/ringway-load.1
