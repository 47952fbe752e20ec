
if HAVE_CUNIT
load_unit_tests = tests/unit/test_load_data tests/unit/test_load_ledger tests/unit/test_load_wire
check_PROGRAMS += $(load_unit_tests)
TESTS += $(load_unit_tests)
tests_unit_test_load_data_LDADD = tools/load/libload.a $(CUNIT_LIBS) -lm
tests_unit_test_load_ledger_LDADD = tools/load/libload.a $(CUNIT_LIBS)
tests_unit_test_load_wire_LDADD = tools/load/libload.a $(CUNIT_LIBS) -lm
endif

if HAVE_CUNIT
config_unit_tests = tests/unit/test_config tests/unit/test_config_memory tests/unit/test_cpus
check_PROGRAMS += $(config_unit_tests)
TESTS += $(config_unit_tests)
tests_unit_test_config_LDADD = $(proxy_libs) $(CUNIT_LIBS)
tests_unit_test_config_memory_LDADD = $(proxy_libs) $(CUNIT_LIBS)
tests_unit_test_config_memory_LDFLAGS = $(AM_LDFLAGS) -Wl,--wrap=calloc
tests_unit_test_cpus_LDADD = $(proxy_libs) $(CUNIT_LIBS)
endif

if HAVE_CUNIT
operator_unit_tests = \
	tests/unit/test_arcs \
	tests/unit/test_hotkeys \
	tests/unit/test_log \
	tests/unit/test_printable
check_PROGRAMS += $(operator_unit_tests)
TESTS += $(operator_unit_tests)
tests_unit_test_arcs_LDADD = $(proxy_libs) $(CUNIT_LIBS)
tests_unit_test_hotkeys_LDADD = $(proxy_libs) $(CUNIT_LIBS)
tests_unit_test_log_LDADD = $(proxy_libs) $(CUNIT_LIBS)
tests_unit_test_printable_LDADD = $(proxy_libs) $(CUNIT_LIBS)
endif

EXTRA_DIST += tests/unit/placements.h
if HAVE_CUNIT
ring_unit_tests = tests/unit/test_ring_building tests/unit/test_ring_json \
	tests/unit/test_ring_memory tests/unit/test_ring_properties tests/unit/test_ring_vectors
check_PROGRAMS += $(ring_unit_tests)
TESTS += $(ring_unit_tests)
tests_unit_test_ring_building_LDADD = $(ring_libs) $(CUNIT_LIBS)
tests_unit_test_ring_json_LDADD = $(ring_libs) $(CUNIT_LIBS)
tests_unit_test_ring_memory_LDADD = $(ring_libs) $(CUNIT_LIBS)
tests_unit_test_ring_memory_LDFLAGS = -Wl,--wrap=malloc,--wrap=calloc
tests_unit_test_ring_properties_LDADD = $(ring_libs) $(CUNIT_LIBS)
tests_unit_test_ring_vectors_LDADD = $(ring_libs) $(CUNIT_LIBS)
endif

if HAVE_CUNIT
check_PROGRAMS += tests/unit/test_layout
TESTS += tests/unit/test_layout
tests_unit_test_layout_LDADD = $(proxy_libs) $(CUNIT_LIBS)
endif

EXTRA_DIST += tests/unit/exchange.h
if HAVE_CUNIT
protocol_unit_tests = \
	tests/unit/test_listing \
	tests/unit/test_protocol_binary \
	tests/unit/test_protocol_item \
	tests/unit/test_protocol_meta \
	tests/unit/test_protocol_reply \
	tests/unit/test_protocol_text
check_PROGRAMS += $(protocol_unit_tests)
TESTS += $(protocol_unit_tests)
tests_unit_test_listing_LDADD = $(proxy_libs) $(CUNIT_LIBS)
tests_unit_test_protocol_binary_LDADD = $(proxy_libs) $(CUNIT_LIBS)
tests_unit_test_protocol_item_LDADD = $(proxy_libs) $(CUNIT_LIBS)
tests_unit_test_protocol_meta_LDADD = $(proxy_libs) $(CUNIT_LIBS)
tests_unit_test_protocol_reply_LDADD = $(proxy_libs) $(CUNIT_LIBS)
tests_unit_test_protocol_text_LDADD = $(proxy_libs) $(CUNIT_LIBS)
endif

if HAVE_CUNIT
core_unit_tests = tests/unit/test_buffers tests/unit/test_cluster
check_PROGRAMS += $(core_unit_tests)
TESTS += $(core_unit_tests)
tests_unit_test_buffers_LDADD = $(proxy_libs) $(CUNIT_LIBS)
tests_unit_test_cluster_LDADD = $(proxy_libs) $(CUNIT_LIBS)
endif

EXTRA_DIST += tests/unit/records.h
if HAVE_CUNIT
recovery_unit_tests = \
	tests/unit/test_facts \
	tests/unit/test_fleet_decide \
	tests/unit/test_fleet_divergence \
	tests/unit/test_fleet_record \
	tests/unit/test_marker \
	tests/unit/test_overdue \
	tests/unit/test_protocol_legacy
check_PROGRAMS += $(recovery_unit_tests)
TESTS += $(recovery_unit_tests)
tests_unit_test_facts_LDADD = $(proxy_libs) $(CUNIT_LIBS)
tests_unit_test_fleet_decide_LDADD = $(proxy_libs) $(CUNIT_LIBS)
tests_unit_test_fleet_divergence_LDADD = $(proxy_libs) $(CUNIT_LIBS)
tests_unit_test_fleet_record_LDADD = $(proxy_libs) $(CUNIT_LIBS)
tests_unit_test_marker_LDADD = $(proxy_libs) $(CUNIT_LIBS)
tests_unit_test_overdue_LDADD = $(proxy_libs) $(CUNIT_LIBS)
tests_unit_test_protocol_legacy_LDADD = $(proxy_libs) $(CUNIT_LIBS)
endif
