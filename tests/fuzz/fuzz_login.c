/* What a client sends before it is logged in. The same bytes also serve as a file of users, and as
 * the admin port's Authorization header. */
#include "fuzz.h"

#include "admin/password.h"
#include "newcomer.h"
#include "protocol/login.h"

static void check_parser(const char *bytes, size_t size)
{
    struct login_request request;
    if (!login_parse((struct word){bytes, size}, &request))
        REQUIRE(size < LOGIN_REQUEST_MAX);
    else
        REQUIRE(request.is_last ? request.kind != LOGIN_ATTEMPT : request.len - 1 < size);
}

static void check_as_users(const char *bytes, size_t size)
{
    char error[SECURITY_ERROR_SIZE];
    struct users *users = users_parse("f", bytes, size, error);
    if (!users)
        return;
    struct login first = users_first(users);
    REQUIRE(first.user_len > 0 && first.password_len > 0 && users_accept(users, &first));
    users_destroy(&users);
}

static void check_as_header(const struct users *users, const char *bytes, size_t size)
{
    char *header = strndup(bytes, size);
    REQUIRE(header && (!password_is_accepted(users, header) || strlen(header) >= 22));
    free(header);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0)
        return FUZZ_REJECTED;
    struct credentials *credentials = newcomer_credentials();
    check_parser((const char *)data, size);
    check_as_users((const char *)data, size);
    check_as_header(credentials->users, (const char *)data, size);
    newcomer_run(credentials, NULL, data, size);
    credentials_release(&credentials);
    return 0;
}
