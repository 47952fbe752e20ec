#include "cli/describe_stats.h"

#include <stdio.h>

void describe_stats(void)
{
    puts("pool stats:\n"
         "  client_eof          \"clients that closed their connection\"\n"
         "  client_err          \"clients that were lost to an error or a limit\"\n"
         "  client_connections  \"clients connected now\"\n"
         "  server_ejects       \"times that a server was marked down\"\n"
         "  forward_error       \"requests that the proxy answered with an error of its own\"\n"
         "  fragments           \"always 0\"\n"
         "\n"
         "server stats:\n"
         "  server_eof          \"connections that the server closed\"\n"
         "  server_err          \"failed connects and replies that broke the protocol\"\n"
         "  server_timedout     \"times that it did not answer in time\"\n"
         "  server_connections  \"connections open to it now\"\n"
         "  server_ejected_at   \"when it was last marked down, in microseconds since 1970\"\n"
         "  requests            \"requests sent to it\"\n"
         "  request_bytes       \"bytes sent to it\"\n"
         "  responses           \"replies received from it\"\n"
         "  response_bytes      \"bytes received from it\"\n"
         "  in_queue            \"always 0\"\n"
         "  in_queue_bytes      \"always 0\"\n"
         "  out_queue           \"requests that await its reply\"\n"
         "  out_queue_bytes     \"always 0\"");
}
