#include "base64.h"

static const char alphabet[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

bool mc_decode_key(struct span *key, char room[MC_KEY_MAX])
{
    size_t len = 0;
    unsigned bits = 0, bit_count = 0;
    if (key->len % 4 != 0)
        return false;
    for (size_t i = 0; i < key->len && key->at[i] != '='; i++) {
        const char *found = memchr(alphabet, key->at[i], sizeof alphabet - 1);
        if (!found)
            return false;
        bits = bits << 6 | (unsigned)(found - alphabet);
        bit_count += 6;
        if (bit_count >= 8) {
            bit_count -= 8;
            room[len++] = (char)(bits >> bit_count);
        }
    }
    *key = (struct span){room, len};
    return len > 0;
}

void mc_reply_base64(struct mc_request *request, struct span key)
{
    for (size_t start = 0; start < key.len; start += 3) {
        size_t count = key.len - start < 3 ? key.len - start : 3;
        unsigned bits = 0;
        for (size_t i = 0; i < count; i++)
            bits |= (unsigned)(unsigned char)key.at[start + i] << (16 - 8 * i);
        char group[] = "====";
        for (size_t i = 0; i <= count; i++)
            group[i] = alphabet[bits >> (18 - 6 * i) & 63];
        reply_text(request, group);
    }
}
