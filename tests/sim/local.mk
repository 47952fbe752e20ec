# The objects of kernel/ keep the linker from taking their namesakes out of the proxy's library.
check_PROGRAMS += ringway-sim
ringway_sim_SOURCES = \
	tests/sim/client.c tests/sim/client.h \
	tests/sim/commands.c tests/sim/commands.h \
	tests/sim/deployment.c tests/sim/deployment.h \
	tests/sim/excuses.c tests/sim/excuses.h \
	tests/sim/fault_kinds.c tests/sim/fault_kinds.h \
	tests/sim/faults.c tests/sim/faults.h \
	tests/sim/fiber.c tests/sim/fiber.h \
	tests/sim/findings.c tests/sim/findings.h \
	tests/sim/history.c tests/sim/history.h \
	tests/sim/journal.c tests/sim/journal.h \
	tests/sim/kernel/descriptor.c tests/sim/kernel/descriptor.h \
	tests/sim/kernel/dns.c tests/sim/kernel/dns.h \
	tests/sim/kernel/operator.c \
	tests/sim/kernel/poller.c \
	tests/sim/kernel/socket.c \
	tests/sim/kernel/store.c tests/sim/kernel/store.h \
	tests/sim/kernel/system.c \
	tests/sim/keyspace.c tests/sim/keyspace.h \
	tests/sim/main.c \
	tests/sim/network.c tests/sim/network.h \
	tests/sim/process.c tests/sim/process.h \
	tests/sim/run.c tests/sim/run.h \
	tests/sim/scenario.c tests/sim/scenario.h \
	tests/sim/server.c tests/sim/server.h \
	tests/sim/values.c tests/sim/values.h \
	tests/sim/verdict.c tests/sim/verdict.h \
	tests/sim/world.c tests/sim/world.h
ringway_sim_LDADD = tests/sim/libmemcached_model.a $(proxy_libs)
ringway_sim_LDFLAGS = $(AM_LDFLAGS) \
	-Wl,--wrap=pthread_create,--wrap=pthread_join \
	-Wl,--wrap=pthread_mutex_lock,--wrap=pthread_mutex_unlock \
	-Wl,--wrap=config_load,--wrap=_exit,--wrap=getpid,--wrap=getrusage,--wrap=gethostname

include tests/sim/memcached/local.mk
EXTRA_DIST += tests/sim/mutants.py
