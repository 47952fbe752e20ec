#include "security/users.h"

#include <stdlib.h>
#include <string.h>

/* Padded with zeros, so that comparing two takes the same time whatever their lengths. */
union line {
    char text[USER_LINE_MAX + 1];
    uint64_t words[(USER_LINE_MAX + 1) / sizeof(uint64_t)];
};

struct users {
    size_t count;
    union line lines[];
};

static bool has_control_byte(const char *bytes, size_t len)
{
    for (size_t i = 0; i < len; i++)
        if ((unsigned char)bytes[i] < ' ')
            return true;
    return false;
}

/* What is wrong with a line that is not empty, or NULL. */
static const char *fault_of(const char *line, size_t len)
{
    const char *colon = memchr(line, ':', len);
    if (len > USER_LINE_MAX)
        return "has more than 255 bytes";
    if (has_control_byte(line, len))
        return "has a control character";
    if (!colon || colon == line || colon == line + len - 1)
        return "is not user:password";
    if (*line == '#') /* whoever wrote it meant to turn the user off */
        return "starts with #, but the file cannot have comments";
    if (memchr(line, ' ', (size_t)(colon - line)))
        return "has a space in the user's name";
    if (colon[1] == ' ' || line[len - 1] == ' ')
        return "has a space at the start or the end of the password";
    return NULL;
}

/* Some editors start a file with a byte-order mark, and joining files puts it on a later line. */
static size_t mark_len(const char *line, size_t len)
{
    static const char mark[] = "\xef\xbb\xbf";
    return len >= strlen(mark) && memcmp(line, mark, strlen(mark)) == 0 ? strlen(mark) : 0;
}

static bool add_lines(struct users *users, const char *path, const char *bytes, size_t len,
                      char error[SECURITY_ERROR_SIZE])
{
    size_t number = 1;
    for (size_t at = 0; at < len; number++) {
        at += mark_len(bytes + at, len - at);
        const char *line = bytes + at;
        const char *newline = memchr(line, '\n', len - at);
        size_t line_len = newline ? (size_t)(newline - line) : len - at;
        at += line_len + 1;
        line_len -= line_len > 0 && line[line_len - 1] == '\r';
        if (line_len == 0)
            continue;
        const char *fault = fault_of(line, line_len);
        if (fault)
            return secret_file_fail(error, path, "line %zu %s", number, fault);
        if (users->count == USERS_MAX)
            return secret_file_fail(error, path, "has more than %d users", USERS_MAX);
        memcpy(users->lines[users->count++].text, line, line_len);
    }
    return users->count > 0 || secret_file_fail(error, path, "has no user:password line");
}

struct users *users_parse(const char *path, const char *bytes, size_t len,
                          char error[SECURITY_ERROR_SIZE])
{
    size_t room = 1;
    for (size_t i = 0; i < len && room < USERS_MAX; i++)
        room += bytes[i] == '\n';
    struct users *users = calloc(1, sizeof *users + room * sizeof users->lines[0]);
    if (!users)
        secret_file_explain(error, path, "cannot be read: out of memory");
    else if (!add_lines(users, path, bytes, len, error))
        users_destroy(&users);
    return users;
}

struct users *users_load(const char *path, char error[SECURITY_ERROR_SIZE])
{
    struct secret_file file;
    if (!secret_file_read(&file, path, error))
        return NULL;
    struct users *users = users_parse(path, file.bytes, file.len, error);
    secret_file_forget(&file);
    return users;
}

void users_destroy(struct users **users)
{
    if (*users)
        explicit_bzero((*users)->lines, (*users)->count * sizeof(union line));
    free(*users);
    *users = NULL;
}

size_t users_count(const struct users *users)
{
    return users->count;
}

struct login users_first(const struct users *users)
{
    const char *text = users->lines[0].text;
    const char *password = strchr(text, ':') + 1;
    return (struct login){text, (size_t)(password - 1 - text), password, strlen(password)};
}

/* volatile keeps the compiler from stopping at the first difference. */
static bool are_equal(const union line *a, const volatile union line *b)
{
    uint64_t difference = 0;
    for (size_t i = 0; i < COUNT_OF(a->words); i++)
        difference |= a->words[i] ^ b->words[i];
    return difference == 0;
}

/* A NUL would pass for padding, and a colon in the name for the one after it. */
static bool can_be_a_line(const struct login *login)
{
    return login->user_len + 1 + login->password_len <= USER_LINE_MAX &&
           !memchr(login->user, ':', login->user_len) &&
           !memchr(login->password, '\0', login->password_len);
}

bool users_accept(const struct users *users, const struct login *login)
{
    if (!can_be_a_line(login))
        return false;
    union line given = {0};
    memcpy(given.text, login->user, login->user_len);
    given.text[login->user_len] = ':';
    memcpy(given.text + login->user_len + 1, login->password, login->password_len);

    bool is_known = false;
    for (size_t i = 0; i < users->count; i++)
        is_known |= are_equal(&given, &users->lines[i]);
    explicit_bzero(&given, sizeof given);
    return is_known;
}
