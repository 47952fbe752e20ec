#include <jansson.h>
#include <string.h>

#include "base/printable.h"
#include "unit.h"

static bool shows_as(const char *bytes, const char *expected)
{
    char text[64];

    size_t len = printable_encode(text, sizeof text, bytes, strlen(bytes));
    return len == strlen(expected) && strcmp(text, expected) == 0;
}

static void keeps_text(void)
{
    CU_ASSERT(shows_as("<a href=\"\\n\">", "<a href=\"\\n\">"));
    CU_ASSERT(shows_as("é鍵🔑", "é鍵🔑"));
}

static void escapes_the_rest(void)
{
    CU_ASSERT(shows_as("a\nb\x1b\x7f", "a\\x0ab\\x1b\\x7f"));
    CU_ASSERT(shows_as("\xff\x80", "\\xff\\x80"));
    CU_ASSERT(shows_as("\xe9\x8d", "\\xe9\\x8d"));                   /* cut short */
    CU_ASSERT(shows_as("\xc0\xaf", "\\xc0\\xaf"));                   /* overlong */
    CU_ASSERT(shows_as("\xed\xa0\x80", "\\xed\\xa0\\x80"));          /* a surrogate */
    CU_ASSERT(shows_as("\xf4\x90\x80\x80", "\\xf4\\x90\\x80\\x80")); /* past Unicode */
    CU_ASSERT(shows_as("\xe2\x80\xa8", "\\xe2\\x80\\xa8"));          /* a line separator */
    CU_ASSERT(shows_as("\\xff", "\\x5cxff"));
}

static void cuts_between_characters(void)
{
    char text[5];

    CU_ASSERT_EQUAL(printable_encode(text, sizeof text, "abc\xc3\xa9", 5), 3);
    CU_ASSERT_STRING_EQUAL(text, "abc");
    CU_ASSERT_EQUAL(printable_encode(text, sizeof text, "a\n", 2), 1);
}

static void any_bytes_become_utf8_and_come_back(void)
{
    static const char alphabet[] = "\\\\xx5c0\0\n\x80\xa0\xbf\xc3\xe0\xed\xf0\xf4\xff";
    unsigned seed = 1;

    for (int round = 0; round < 20000; round++) {
        char bytes[8];
        char text[PRINTABLE_SIZE(sizeof bytes)];
        for (size_t i = 0; i < sizeof bytes; i++)
            bytes[i] = alphabet[(size_t)rand_r(&seed) % (sizeof alphabet - 1)];

        size_t len = printable_encode(text, sizeof text, bytes, sizeof bytes);
        json_t *valid = json_string(text);
        CU_ASSERT(valid && !strchr(text, '\n'));
        json_decref(valid);
        CU_ASSERT_EQUAL(printable_decode(text, len), sizeof bytes);
        CU_ASSERT(memcmp(text, bytes, sizeof bytes) == 0);
    }
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(keeps_text),
        UNIT_TEST(escapes_the_rest),
        UNIT_TEST(cuts_between_characters),
        UNIT_TEST(any_bytes_become_utf8_and_come_back),
    };
    return UNIT_RUN("printable", tests);
}
