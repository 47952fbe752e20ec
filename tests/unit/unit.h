/* Runs one program's CUnit tests:
 *
 *     int main(void)
 *     {
 *         const struct unit_test tests[] = {UNIT_TEST(keeps_order), UNIT_TEST(refuses_zero)};
 *         return UNIT_RUN("output", tests);
 *     }
 */
#ifndef TESTS_UNIT_H
#define TESTS_UNIT_H

#include <CUnit/Basic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

struct unit_test {
    const char *name;
    void (*run)(void);
};

#define UNIT_TEST(function) ((struct unit_test){#function, function})
#define UNIT_RUN(subject, tests) unit_run(subject, tests, sizeof(tests) / sizeof((tests)[0]))

static inline bool unit_register(const char *subject, const struct unit_test *tests, size_t count)
{
    CU_pSuite suite = CU_add_suite(subject, NULL, NULL);
    for (size_t i = 0; i < count; i++) {
        if (!CU_add_test(suite, tests[i].name, tests[i].run))
            return false;
    }
    return true;
}

/* Returns the program's exit status. A program that asserts nothing fails. */
static inline int unit_run(const char *subject, const struct unit_test *tests, size_t count)
{
    if (CU_initialize_registry() != CUE_SUCCESS)
        return EXIT_FAILURE;

    CU_basic_set_mode(CU_BRM_VERBOSE);
    bool ran = unit_register(subject, tests, count) && CU_basic_run_tests() == CUE_SUCCESS;
    if (!ran)
        (void)fprintf(stderr, "%s: %s\n", subject, CU_get_error_msg());
    bool passed = ran && CU_get_number_of_failures() == 0 && CU_get_number_of_asserts() > 0;

    CU_cleanup_registry();
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}

#endif
