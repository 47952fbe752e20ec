/* Blocks, outputs and key lists. */
#include "base/output.h"
#include "base/rng.h"
#include "recovery/keylist.h"
#include "unit.h"

static char byte_at(size_t position)
{
    return (char)(position * 131 % 251);
}

static struct block *new_block(size_t size)
{
    struct block *block = block_new(size);
    if (!block)
        abort();
    return block;
}

static void append_some(struct output *output, struct rng *rng, size_t *written)
{
    size_t len = rng_below(rng, 4) == 0 ? rng_below(rng, 3 * SLICE_LARGE) : rng_below(rng, 200);
    struct block *block = new_block(len);
    for (size_t i = 0; i < len; i++)
        block->data[i] = byte_at((*written)++);
    output_append_slice(output, &(struct slice){block->data, len, block});
    block_release(block);
}

/* Returns how many of the bytes were wrong. */
static size_t consume_some(struct output *output, struct rng *rng, size_t *read)
{
    struct iovec pieces[4];
    size_t count = output_peek(output, pieces, COUNT_OF(pieces));
    size_t wanted = rng_below(rng, 4 * SLICE_LARGE);
    size_t taken = 0;
    size_t wrong = 0;
    for (size_t piece = 0; piece < count; piece++)
        for (size_t i = 0; i < pieces[piece].iov_len && taken < wanted; i++, taken++)
            wrong += ((const char *)pieces[piece].iov_base)[i] != byte_at((*read)++);
    output_consume(output, taken);
    return wrong;
}

static void output_keeps_bytes_in_order_and_then_no_memory(void)
{
    struct output output = {0};
    struct rng rng = {2};
    size_t written = 0;
    size_t read = 0;
    size_t wrong = 0;
    for (int i = 0; i < 2000; i++) {
        if (rng_below(&rng, 4) > 0)
            append_some(&output, &rng, &written);
        else
            wrong += consume_some(&output, &rng, &read);
        wrong += output.len != written - read;
    }
    while (output.len > 0)
        wrong += consume_some(&output, &rng, &read);
    CU_ASSERT_EQUAL(wrong, 0);
    CU_ASSERT_EQUAL(read, written);
    block_trim(true);
    CU_ASSERT_EQUAL(block_memory_used(), 0);
}

static void a_slice_never_pins_a_much_larger_block(void)
{
    struct block *block = new_block((size_t)16 * SLICE_LARGE);
    memset(block->data, 'x', block->capacity);
    struct slice small = {block->data, SLICE_LARGE, block};
    struct slice large = {block->data, block->capacity / 2, block};
    CU_ASSERT(slice_keep(&small) && small.block != block && small.bytes[small.len - 1] == 'x');
    CU_ASSERT(slice_keep(&large) && large.block == block);
    block_release(small.block);
    block_release(large.block);
    block_release(block);
    block_trim(true);
    CU_ASSERT_EQUAL(block_memory_used(), 0);
}

static void keylist_gives_each_kept_key_once(void)
{
    enum { KEYS = 5000, LONGEST = 250 };
    static int times[KEYS];
    struct keylist list = {0};
    char bytes[LONGEST] = {0};
    size_t kept = 0;
    for (uint16_t n = 0; n < (uint16_t)KEYS; n++) {
        struct key key = {memcpy(bytes, &n, sizeof n), sizeof n + n % (LONGEST - 1)};
        CU_ASSERT_FATAL(keylist_add(&list, key));
        times[n] = key_hash(key) <= UINT64_MAX / 2;
        kept += (size_t)times[n];
    }
    keylist_keep_up_to(&list, UINT64_MAX / 2);
    keylist_rotate(&list, kept / 3);
    CU_ASSERT(list.count == kept && kept > 0 && kept < KEYS);
    size_t wrong = 0;
    while (list.count > 0) {
        struct key key = keylist_take(&list);
        uint16_t n;
        memcpy(&n, key.bytes, sizeof n);
        wrong += --times[n] != 0 || key.len != sizeof n + n % (LONGEST - 1);
    }
    CU_ASSERT_EQUAL(wrong, 0);
    keylist_clear(&list);
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(output_keeps_bytes_in_order_and_then_no_memory),
        UNIT_TEST(a_slice_never_pins_a_much_larger_block),
        UNIT_TEST(keylist_gives_each_kept_key_once),
    };
    return UNIT_RUN("buffers", tests);
}
