EXTRA_PROGRAMS += ringway
ringway_LDADD = $(proxy_libs)
ringway_SOURCES = \
	proxy/cli/commands.c proxy/cli/commands.h \
	proxy/cli/convert.c \
	proxy/cli/daemon.c proxy/cli/daemon.h \
	proxy/cli/flags.c proxy/cli/flags.h \
	proxy/cli/launch.c proxy/cli/launch.h \
	proxy/cli/main.c \
	proxy/cli/settings.c
