# Each target runs under libFuzzer with --enable-libfuzzer, and otherwise replays its seeds.
fuzz_targets = \
	tests/fuzz/fuzz_binary \
	tests/fuzz/fuzz_config \
	tests/fuzz/fuzz_dump \
	tests/fuzz/fuzz_login \
	tests/fuzz/fuzz_meta \
	tests/fuzz/fuzz_reply \
	tests/fuzz/fuzz_text

if HAVE_OPENSSL
fuzz_targets += tests/fuzz/fuzz_handshake
endif

check_PROGRAMS += $(fuzz_targets)
EXTRA_DIST += tests/fuzz/corpus tests/unit/drain.h

# An archive, so that a target links only what it uses.
EXTRA_LIBRARIES = tests/fuzz/libfuzz.a
CLEANFILES += tests/fuzz/libfuzz.a
tests_fuzz_libfuzz_a_SOURCES = tests/fuzz/fuzz.h tests/fuzz/newcomer.c tests/fuzz/newcomer.h \
	tests/fuzz/requests.c tests/fuzz/requests.h
AM_CPPFLAGS += -DFUZZ_CORPUS='"$(srcdir)/tests/fuzz/corpus"'

fuzz_libs = tests/fuzz/libfuzz.a $(proxy_libs) $(FUZZER_LIBS)

if !LIBFUZZER
tests_fuzz_libfuzz_a_SOURCES += tests/fuzz/replay.c
TESTS += $(fuzz_targets)
endif

tests_fuzz_fuzz_binary_LDADD = $(fuzz_libs)
tests_fuzz_fuzz_config_LDADD = $(fuzz_libs)
tests_fuzz_fuzz_dump_LDADD = $(fuzz_libs)
tests_fuzz_fuzz_handshake_LDADD = $(fuzz_libs)
tests_fuzz_fuzz_login_LDADD = $(fuzz_libs)
tests_fuzz_fuzz_meta_LDADD = $(fuzz_libs)
tests_fuzz_fuzz_reply_LDADD = $(fuzz_libs)
tests_fuzz_fuzz_text_LDADD = $(fuzz_libs)

.PHONY: fuzz-targets
fuzz-targets: $(fuzz_targets)
