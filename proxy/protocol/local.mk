libproxy_a_SOURCES += \
	proxy/protocol/binary.c proxy/protocol/binary.h \
	proxy/protocol/binary_render.c \
	proxy/protocol/command.h \
	proxy/protocol/dump.c proxy/protocol/dump.h \
	proxy/protocol/encode.c proxy/protocol/encode.h \
	proxy/protocol/frontend.c proxy/protocol/frontend.h \
	proxy/protocol/item.c proxy/protocol/item.h \
	proxy/protocol/key.c proxy/protocol/key.h \
	proxy/protocol/legacy.c proxy/protocol/legacy.h \
	proxy/protocol/listing.c proxy/protocol/listing.h \
	proxy/protocol/local_reply.c proxy/protocol/local_reply.h \
	proxy/protocol/login.c proxy/protocol/login.h \
	proxy/protocol/meta.c proxy/protocol/meta.h \
	proxy/protocol/meta_reply.c proxy/protocol/meta_reply.h \
	proxy/protocol/options.c proxy/protocol/options.h \
	proxy/protocol/parser.c proxy/protocol/parser.h \
	proxy/protocol/reply.c proxy/protocol/reply.h \
	proxy/protocol/retrieval.h \
	proxy/protocol/scan.h \
	proxy/protocol/stats.c proxy/protocol/stats.h \
	proxy/protocol/text.c proxy/protocol/text.h \
	proxy/protocol/words.h
