/* ringway settings: prints every setting with its help, range and default, as INI comments. */
#include <stdlib.h>

#include "cli/commands.h"
#include "config/value.h"

static void print_section(const char *header, const struct setting *setting)
{
    printf("%s\n", header);
    for (; setting->name; setting++) {
        char form[VALUE_FORM_SIZE];
        printf("\n; %s\n", setting->help);
        printf("; Takes %s%s.\n", value_form(setting, form),
               setting->kind == SETTING_LIST ? ", and may repeat" : "");
        printf(";%s =%s%s\n", setting->name, setting->fallback ? " " : "",
               setting->fallback ? setting->fallback : "");
    }
}

int command_settings(int argc, char **argv)
{
    if (argc > 1)
        return command_fail("settings takes no arguments, but got '%s'", argv[1]);
    print_section("[proxy]", proxy_settings);
    print_section("\n[pool main]", pool_settings);
    return EXIT_SUCCESS;
}
