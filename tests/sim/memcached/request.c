#include "request.h"

bool mc_parse_number(struct span span, uint64_t *number)
{
    *number = 0;
    for (size_t i = 0; i < span.len; i++) {
        unsigned digit = (unsigned)(span.at[i] - '0');
        if (digit > 9 || __builtin_mul_overflow(*number, 10, number) ||
            __builtin_add_overflow(*number, digit, number))
            return false;
    }
    return span.len > 0;
}

static void skip(struct span *span, size_t len)
{
    span->at += len;
    span->len -= len;
}

bool mc_parse_exptime(struct span span, int32_t *exptime)
{
    bool is_negative = span.len > 0 && span.at[0] == '-';
    if (is_negative)
        skip(&span, 1);
    uint64_t size;
    if (!mc_parse_number(span, &size) || size > (uint64_t)INT32_MAX + is_negative)
        return false;
    *exptime = (int32_t)(is_negative ? -(int64_t)size : (int64_t)size);
    return true;
}

struct span mc_take_word(struct mc_request *request)
{
    struct span *line = &request->line;
    while (line->len > 0 && line->at[0] == ' ')
        skip(line, 1);
    struct span word = {line->at, 0};
    while (word.len < line->len && word.at[word.len] != ' ')
        word.len++;
    skip(line, word.len);
    return word;
}

bool mc_take_key(struct mc_request *request, struct span *key)
{
    *key = mc_take_word(request);
    return key->len > 0 && key->len <= MC_KEY_MAX;
}

bool mc_take_number(struct mc_request *request, uint64_t *number)
{
    return mc_parse_number(mc_take_word(request), number);
}

bool mc_take_exptime(struct mc_request *request, int32_t *exptime)
{
    return mc_parse_exptime(mc_take_word(request), exptime);
}

bool mc_take_end(struct mc_request *request)
{
    return mc_take_word(request).len == 0;
}

bool mc_take_data(struct mc_request *request, uint64_t len, struct span *data)
{
    if (len > INT32_MAX)
        return false;
    request->lacks_data = request->after.len < len + 2;
    if (request->lacks_data)
        return false;
    *data = (struct span){request->after.at, (size_t)len};
    skip(&request->after, data->len + 2);
    return memcmp(data->at + len, "\r\n", 2) == 0;
}

struct span mc_format_number(char room[MC_DIGITS_MAX], uint64_t number)
{
    size_t start = MC_DIGITS_MAX;
    do {
        room[--start] = (char)('0' + number % 10);
        number /= 10;
    } while (number > 0);
    return (struct span){room + start, MC_DIGITS_MAX - start};
}
