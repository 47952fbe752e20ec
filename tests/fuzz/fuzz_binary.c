/* A client that speaks the binary protocol. */
#include "requests.h"

#include "protocol/binary.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    return size > 0 && data[0] == BINARY_REQUEST_MAGIC ? check_requests(data, size) : FUZZ_REJECTED;
}
