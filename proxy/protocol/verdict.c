#include "protocol/verdict.h"

#include <assert.h>

#define CLIENT_ERROR(cause) ("CLIENT_ERROR " cause "\r\n")

static const char *const lines[VERDICTS] = {
    [VERDICT_SILENCE] = "",
    [VERDICT_OK] = "OK\r\n",
    [VERDICT_NOOP] = "MN\r\n",
    [VERDICT_VERSION] = ("VERSION " PROTOCOL_VERSION "\r\n"),
    [VERDICT_RESET] = "RESET\r\n",
    [VERDICT_END] = "END\r\n",
    [VERDICT_NO_MEMORY] = "SERVER_ERROR out of memory storing object\r\n",
    [VERDICT_UNKNOWN] = "ERROR\r\n",
    [VERDICT_UNKNOWN_STATS] = "ERROR\r\n",
    [VERDICT_ADMINISTRATIVE] = CLIENT_ERROR("this command is for one server, not for a proxy"),
    [VERDICT_LINE_TOO_LONG] = CLIENT_ERROR("line too long"),
    [VERDICT_TOO_LARGE] = "SERVER_ERROR object too large for cache\r\n",
    [VERDICT_BAD_FORMAT] = CLIENT_ERROR("bad command line format"),
    [VERDICT_BAD_CHUNK] = CLIENT_ERROR("bad data chunk"),
    [VERDICT_BAD_DELETE] = CLIENT_ERROR("bad command line format.  Usage: delete <key> [noreply]"),
    [VERDICT_BAD_DELTA] = CLIENT_ERROR("invalid numeric delta argument"),
    [VERDICT_BAD_EXPTIME] = CLIENT_ERROR("invalid exptime argument"),
    [VERDICT_BAD_BASE64] = CLIENT_ERROR("error decoding key"),
    [VERDICT_BAD_FLAG] = CLIENT_ERROR("invalid flag"),
    [VERDICT_REPEATED_FLAG] = CLIENT_ERROR("duplicate flag"),
    [VERDICT_BAD_OR_REPEATED_FLAG] = CLIENT_ERROR("invalid or duplicate flag"),
    [VERDICT_TOO_MANY_FLAGS] = CLIENT_ERROR("options flags too long"),
    [VERDICT_TOO_MANY_GET_FLAGS] = CLIENT_ERROR("options flags are too long"),
    [VERDICT_BAD_TOKEN] = CLIENT_ERROR("bad token in command line format"),
    [VERDICT_BAD_INITIAL_TOKEN] = CLIENT_ERROR("invalid numeric initial value"),
    [VERDICT_BAD_DELTA_TOKEN] = CLIENT_ERROR("invalid numeric delta value"),
    [VERDICT_BAD_MODE_LENGTH] = CLIENT_ERROR("incorrect length for M token"),
    [VERDICT_BAD_SET_MODE] = CLIENT_ERROR("invalid mode for ms M token"),
    [VERDICT_BAD_ARITHMETIC_MODE] = CLIENT_ERROR("invalid mode for ma M token"),
    [VERDICT_LONG_OPAQUE] = CLIENT_ERROR("opaque token too long"),
    [VERDICT_UNUSABLE_KEY] = CLIENT_ERROR("a key with a space, LF or NUL has at most 186 bytes"),
};

const char *verdict_line(enum verdict verdict)
{
    assert(verdict > VERDICT_NONE && verdict < VERDICTS);
    return lines[verdict];
}
