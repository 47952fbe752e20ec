#include "protocol/local_reply.h"

#include <assert.h>

#define CLIENT_ERROR(cause) ("CLIENT_ERROR " cause "\r\n")

static const char *const lines[LOCAL_REPLIES] = {
    [LOCAL_REPLY_SILENCE] = "",
    [LOCAL_REPLY_OK] = "OK\r\n",
    [LOCAL_REPLY_NOOP] = "MN\r\n",
    [LOCAL_REPLY_VERSION] = ("VERSION " PROTOCOL_VERSION "\r\n"),
    [LOCAL_REPLY_RESET] = "RESET\r\n",
    [LOCAL_REPLY_END] = "END\r\n",
    [LOCAL_REPLY_NO_MEMORY] = "SERVER_ERROR out of memory storing object\r\n",
    [LOCAL_REPLY_UNKNOWN] = "ERROR\r\n",
    [LOCAL_REPLY_UNKNOWN_STATS] = "ERROR\r\n",
    [LOCAL_REPLY_ADMINISTRATIVE] = CLIENT_ERROR("this command is for one server, not for a proxy"),
    [LOCAL_REPLY_LINE_TOO_LONG] = CLIENT_ERROR("line too long"),
    [LOCAL_REPLY_TOO_LARGE] = "SERVER_ERROR object too large for cache\r\n",
    [LOCAL_REPLY_BAD_FORMAT] = CLIENT_ERROR("bad command line format"),
    [LOCAL_REPLY_BAD_CHUNK] = CLIENT_ERROR("bad data chunk"),
    [LOCAL_REPLY_BAD_DELETE] =
        CLIENT_ERROR("bad command line format.  Usage: delete <key> [noreply]"),
    [LOCAL_REPLY_BAD_DELTA] = CLIENT_ERROR("invalid numeric delta argument"),
    [LOCAL_REPLY_BAD_EXPTIME] = CLIENT_ERROR("invalid exptime argument"),
    [LOCAL_REPLY_BAD_BASE64] = CLIENT_ERROR("error decoding key"),
    [LOCAL_REPLY_BAD_FLAG] = CLIENT_ERROR("invalid flag"),
    [LOCAL_REPLY_REPEATED_FLAG] = CLIENT_ERROR("duplicate flag"),
    [LOCAL_REPLY_BAD_OR_REPEATED_FLAG] = CLIENT_ERROR("invalid or duplicate flag"),
    [LOCAL_REPLY_TOO_MANY_FLAGS] = CLIENT_ERROR("options flags too long"),
    [LOCAL_REPLY_TOO_MANY_GET_FLAGS] = CLIENT_ERROR("options flags are too long"),
    [LOCAL_REPLY_BAD_TOKEN] = CLIENT_ERROR("bad token in command line format"),
    [LOCAL_REPLY_BAD_INITIAL_TOKEN] = CLIENT_ERROR("invalid numeric initial value"),
    [LOCAL_REPLY_BAD_DELTA_TOKEN] = CLIENT_ERROR("invalid numeric delta value"),
    [LOCAL_REPLY_BAD_MODE_LENGTH] = CLIENT_ERROR("incorrect length for M token"),
    [LOCAL_REPLY_BAD_SET_MODE] = CLIENT_ERROR("invalid mode for ms M token"),
    [LOCAL_REPLY_BAD_ARITHMETIC_MODE] = CLIENT_ERROR("invalid mode for ma M token"),
    [LOCAL_REPLY_LONG_OPAQUE] = CLIENT_ERROR("opaque token too long"),
    [LOCAL_REPLY_UNUSABLE_KEY] =
        CLIENT_ERROR("a key with a space, LF or NUL has at most 186 bytes"),
    [LOCAL_REPLY_BAD_LINE] = CLIENT_ERROR("bad command line"),
    [LOCAL_REPLY_BAD_CLASS] = "BADCLASS invalid class id\r\n",
    [LOCAL_REPLY_BAD_SLAB] = CLIENT_ERROR("Illegal slab id"),
};

const char *local_reply_line(enum local_reply local_reply)
{
    assert(local_reply > LOCAL_REPLY_NONE && local_reply < LOCAL_REPLIES);
    return lines[local_reply];
}
