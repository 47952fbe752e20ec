#include "protocol/login.h"

#include "protocol/binary.h"

enum { OPCODE_VERSION = 0x0b, OPCODE_MECHANISMS = 0x20, OPCODE_AUTHENTICATE = 0x21 };
enum { STATUS_DENIED = 0x20, LINE_LEN_MAX = LOGIN_REQUEST_MAX / 2 };

/* Cuts off what comes before the separator. False, changing nothing, if there is none. */
static bool cut(struct word *rest, char separator, struct word *before)
{
    const char *at = memchr(rest->at, separator, rest->len);
    if (!at)
        return false;
    *before = (struct word){rest->at, (size_t)(at - rest->at)};
    *rest = (struct word){at + 1, rest->len - before->len - 1};
    return true;
}

static bool end_with(struct login_request *request, enum login_kind kind)
{
    request->kind = kind;
    request->is_last = true;
    return true;
}

/* Text */

static bool parse_token(struct word rest, uint64_t len, struct login_request *request)
{
    if (len > LOGIN_REQUEST_MAX - LINE_LEN_MAX - 2)
        return end_with(request, LOGIN_MALFORMED);
    if (rest.len < len + 2)
        return false;
    if (!is_crlf(rest.at + len))
        return end_with(request, LOGIN_MALFORMED);
    request->len += len + 2;
    request->password = (struct word){rest.at, len};
    request->kind = cut(&request->password, ' ', &request->user) ? LOGIN_ATTEMPT : LOGIN_MALFORMED;
    return true;
}

/* As in memcached, nothing of the `set` counts but its length, not even noreply. */
static bool parse_text(struct word input, struct login_request *request)
{
    enum { VERB, KEY, FLAGS, EXPTIME, LENGTH, NOREPLY, WORDS_MAX };
    struct word head = {input.at, input.len < LINE_LEN_MAX ? input.len : LINE_LEN_MAX};
    struct word line;
    if (!cut(&head, '\n', &line))
        return input.len >= LINE_LEN_MAX && end_with(request, LOGIN_COMMAND);
    request->len = line.len + 1;
    line.len -= line.len > 0 && line.at[line.len - 1] == '\r';

    struct word words[WORDS_MAX];
    uint64_t len;
    size_t count = words_split((struct words){line.at, line.at + line.len}, words, WORDS_MAX);
    if (count <= LENGTH || !word_is(words[VERB], WORD("set")) ||
        !word_to_unsigned(words[LENGTH], &len))
        return true;
    return parse_token((struct word){input.at + request->len, input.len - request->len}, len,
                       request);
}

static struct word text_reply(const struct login_request *request, bool is_accepted)
{
    if (request->kind == LOGIN_COMMAND)
        return WORD("CLIENT_ERROR unauthenticated\r\n");
    if (request->kind == LOGIN_MALFORMED)
        return WORD("CLIENT_ERROR bad authentication token format\r\n");
    return is_accepted ? WORD("STORED\r\n") : WORD("CLIENT_ERROR authentication failure\r\n");
}

/* Binary */

/* PLAIN may begin with a name to act as. That grants nothing here, where users are all alike, and
 * some clients put their own name there. */
static enum login_kind parse_plain(struct word mechanism, struct word message,
                                   struct login_request *request)
{
    struct word acts_as;
    request->password = message;
    return word_is(mechanism, WORD("PLAIN")) && cut(&request->password, '\0', &acts_as) &&
                   cut(&request->password, '\0', &request->user)
               ? LOGIN_ATTEMPT
               : LOGIN_MALFORMED;
}

static bool parse_binary(struct word input, struct login_request *request)
{
    struct binary_header header;
    if (input.len < sizeof header)
        return false;
    memcpy(&header, input.at, sizeof header);
    request->opcode = header.opcode;
    request->opaque = header.opaque;

    size_t body_len = be32toh(header.body_len);
    size_t key_len = be16toh(header.key_len);
    bool is_question = header.opcode == OPCODE_VERSION || header.opcode == OPCODE_MECHANISMS;
    if (!is_question && header.opcode != OPCODE_AUTHENTICATE)
        return end_with(request, LOGIN_COMMAND);
    if (header.extras_len > 0 || key_len > body_len ||
        body_len > (is_question ? 0 : LOGIN_REQUEST_MAX - sizeof header))
        return end_with(request, LOGIN_MALFORMED);
    request->len = sizeof header + body_len;
    if (input.len < request->len)
        return false;

    const char *key = input.at + sizeof header;
    if (is_question)
        request->kind =
            header.opcode == OPCODE_VERSION ? LOGIN_ASKS_VERSION : LOGIN_ASKS_MECHANISMS;
    else
        request->kind = parse_plain((struct word){key, key_len},
                                    (struct word){key + key_len, body_len - key_len}, request);
    return true;
}

static size_t render_binary(char *reply, const struct login_request *request, bool is_accepted)
{
    struct word value = WORD("Auth failure.");
    struct binary_header header = {
        .magic = BINARY_RESPONSE_MAGIC, .opcode = request->opcode, .opaque = request->opaque};
    if (request->kind == LOGIN_ASKS_VERSION)
        value = WORD(PROTOCOL_VERSION);
    else if (request->kind == LOGIN_ASKS_MECHANISMS)
        value = WORD("PLAIN");
    else if (is_accepted)
        value = WORD("Authenticated");
    else
        header.status = htobe16(STATUS_DENIED);
    header.body_len = htobe32((uint32_t)value.len);
    memcpy(reply, &header, sizeof header);
    memcpy(reply + sizeof header, value.at, value.len);
    return sizeof header + value.len;
}

/* Either */

bool login_parse(struct word input, struct login_request *request)
{
    *request = (struct login_request){.kind = LOGIN_COMMAND,
                                      .is_binary = (uint8_t)*input.at == BINARY_REQUEST_MAGIC};
    return request->is_binary ? parse_binary(input, request) : parse_text(input, request);
}

size_t login_render(char reply[LOGIN_REPLY_MAX], const struct login_request *request,
                    bool is_accepted)
{
    if (request->is_binary)
        return render_binary(reply, request, is_accepted);
    struct word line = text_reply(request, is_accepted);
    memcpy(reply, line.at, line.len);
    return line.len;
}
