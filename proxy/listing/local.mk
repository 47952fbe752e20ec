libproxy_a_SOURCES += \
	proxy/listing/collect.c proxy/listing/collect.h \
	proxy/listing/keyset.c proxy/listing/keyset.h \
	proxy/listing/listing.c proxy/listing/listing.h \
	proxy/listing/key_query.c proxy/listing/key_query.h
