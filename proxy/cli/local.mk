bin_PROGRAMS += ringway
ringway_LDFLAGS = $(LTO_CFLAGS)
ringway_LDADD = $(proxy_libs)
ringway_SOURCES = \
	proxy/cli/commands.c proxy/cli/commands.h \
	proxy/cli/convert.c \
	proxy/cli/describe_stats.c proxy/cli/describe_stats.h \
	proxy/cli/detect/command.c \
	proxy/cli/detect/guess.c proxy/cli/detect/guess.h \
	proxy/cli/detect/naming.c proxy/cli/detect/naming.h \
	proxy/cli/detect/sample.c proxy/cli/detect/sample.h \
	proxy/cli/detect/search.c proxy/cli/detect/search.h \
	proxy/cli/display.c proxy/cli/display.h \
	proxy/cli/flags.c proxy/cli/flags.h \
	proxy/cli/gate.c \
	proxy/cli/inspect.c \
	proxy/cli/launch.c proxy/cli/launch.h \
	proxy/cli/locate.c \
	proxy/cli/main.c \
	proxy/cli/moves.c proxy/cli/moves.h \
	proxy/cli/placed.c proxy/cli/placed.h \
	proxy/cli/plan.c \
	proxy/cli/ready.c \
	proxy/cli/remote.c proxy/cli/remote.h \
	proxy/cli/ring.c \
	proxy/cli/settings.c \
	proxy/cli/status.c \
	proxy/cli/status_text.c proxy/cli/status_text.h

dist_man1_MANS += proxy/cli/ringway.1

bashcompletiondir = $(datadir)/bash-completion/completions
dist_bashcompletion_DATA = proxy/cli/completion/ringway proxy/cli/completion/ringway-load
zshcompletiondir = $(datadir)/zsh/site-functions
dist_zshcompletion_DATA = proxy/cli/completion/_ringway
