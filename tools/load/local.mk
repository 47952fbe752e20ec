noinst_LIBRARIES += tools/load/libload.a
tools_load_libload_a_SOURCES = \
	tools/load/channel.c tools/load/channel.h \
	tools/load/connection.c tools/load/connection.h \
	tools/load/histogram.c tools/load/histogram.h \
	tools/load/keys.c tools/load/keys.h \
	tools/load/ledger.c tools/load/ledger.h \
	tools/load/line.c tools/load/line.h \
	tools/load/options.c tools/load/options.h \
	tools/load/random.h \
	tools/load/request.h \
	tools/load/run.c tools/load/run.h \
	tools/load/tally.c tools/load/tally.h \
	tools/load/target.c tools/load/target.h \
	tools/load/value.c tools/load/value.h \
	tools/load/wire.h tools/load/wire_binary.c tools/load/wire_meta.c tools/load/wire_text.c \
	tools/load/workload.c tools/load/workload.h

bin_PROGRAMS += ringway-load
ringway_load_SOURCES = tools/load/main.c
ringway_load_LDADD = tools/load/libload.a libproxy.a $(PROXY_LIBS) $(TLS_LIBS) -lm

dist_man1_MANS += tools/load/ringway-load.1
