check_LIBRARIES += tests/sim/libmemcached_model.a
tests_sim_libmemcached_model_a_SOURCES = \
	tests/sim/bytes.c tests/sim/bytes.h \
	tests/sim/memcached/base64.c tests/sim/memcached/base64.h \
	tests/sim/memcached/cache.c tests/sim/memcached/cache.h \
	tests/sim/memcached/commands.h \
	tests/sim/memcached/dump.c \
	tests/sim/memcached/flags.c tests/sim/memcached/flags.h \
	tests/sim/memcached/items.c tests/sim/memcached/items.h \
	tests/sim/memcached/memcached.c tests/sim/memcached/memcached.h \
	tests/sim/memcached/meta.c \
	tests/sim/memcached/request.c tests/sim/memcached/request.h \
	tests/sim/memcached/stats.c \
	tests/sim/memcached/text.c

check_PROGRAMS += tests/sim/simulated-memcached
tests_sim_simulated_memcached_SOURCES = tests/sim/memcached/serve.c
tests_sim_simulated_memcached_LDADD = tests/sim/libmemcached_model.a
