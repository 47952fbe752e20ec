/* A client that opens with a meta command. */
#include "requests.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    return size > 0 && data[0] == 'm' ? check_requests(data, size) : FUZZ_REJECTED;
}
