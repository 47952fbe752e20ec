/* The half of a stream that runs once stream_start_tls has been called. For stream.c alone.
 *
 * Output is encrypted into records when it is sent, and the outbox sends those like any other
 * bytes. What was encrypted stays in the output until its records have left, so to the stream's
 * owner the output is empty only when the socket has taken everything. */
#ifndef NET_STREAM_TLS_H
#define NET_STREAM_TLS_H

#include "net/stream.h"

/* Reads into the room behind the input, which is more than TLS_READ_SLACK. */
enum stream_result stream_tls_receive(struct stream *stream, size_t room, size_t *len);

/* After a send that took `sent` bytes of records. Drops output to match, and returns how much. */
size_t stream_tls_note_sent(struct stream *stream, size_t sent);

bool stream_tls_send_aside(struct stream *stream, const char *bytes, size_t len);

#endif
