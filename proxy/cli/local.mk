bin_PROGRAMS += ringway
ringway_LDFLAGS = $(LTO_CFLAGS)
ringway_LDADD = $(proxy_libs)
ringway_SOURCES = \
	proxy/cli/commands.c proxy/cli/commands.h \
	proxy/cli/convert.c \
	proxy/cli/describe_stats.c proxy/cli/describe_stats.h \
	proxy/cli/flags.c proxy/cli/flags.h \
	proxy/cli/launch.c proxy/cli/launch.h \
	proxy/cli/locate.c \
	proxy/cli/main.c \
	proxy/cli/moves.c proxy/cli/moves.h \
	proxy/cli/placed.c proxy/cli/placed.h \
	proxy/cli/plan.c \
	proxy/cli/ring.c \
	proxy/cli/settings.c

dist_man1_MANS += proxy/cli/ringway.1
