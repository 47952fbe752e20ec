
if HAVE_CUNIT
load_unit_tests = tests/unit/test_load_data tests/unit/test_load_ledger tests/unit/test_load_wire
check_PROGRAMS += $(load_unit_tests)
TESTS += $(load_unit_tests)
tests_unit_test_load_data_LDADD = tests/load/libload.a $(CUNIT_LIBS) -lm
tests_unit_test_load_ledger_LDADD = tests/load/libload.a $(CUNIT_LIBS)
tests_unit_test_load_wire_LDADD = tests/load/libload.a $(CUNIT_LIBS) -lm
endif
