/* A strict reader for the library's pictures and movies, written from the PNG, APNG and deflate specifications. It
 * knows only what they use: true colour, the filter "up", and one block with the fixed code. */
#ifndef PNG_H
#define PNG_H

#include "check.h"

enum { MOST_PIXELS = 720 * 540 };

typedef struct image {
    int width, height;
    int frames, frames_per_second; /* 0 for a still */
    unsigned char rgb[3 * MOST_PIXELS];
} image;

typedef struct bit_stream {
    const unsigned char *bytes;
    size_t place, count; /* in bits */
} bit_stream;

static inline int next_bits(bit_stream *s, int count)
{
    int value = 0;
    for (int k = 0; k < count && s->place < s->count; k++) {
        value |= (s->bytes[s->place / 8] >> s->place % 8 & 1) << k;
        s->place++;
    }
    return value;
}

/* Appends bits to a Huffman code. */
static inline int longer_code(bit_stream *s, int code, int count)
{
    for (int k = 0; k < count; k++) code = 2 * code + next_bits(s, 1);
    return code;
}

static inline int next_symbol(bit_stream *s)
{
    int code = longer_code(s, 0, 7);
    if (code < 24) return 256 + code;
    code = longer_code(s, code, 1);
    if (code < 200) return code < 192 ? code - 48 : code - 192 + 280;
    return longer_code(s, code, 1) - 400 + 144;
}

/* A length or distance, less its least value, from a code of which `group` in a row have as many extra bits. */
static inline int next_amount(bit_stream *s, int code, int group)
{
    const int extra = code / group - 1;
    return extra <= 0 ? code : ((group + code % group) << extra) + next_bits(s, extra);
}

/* Whether a zlib stream gives exactly `size` bytes. */
static inline int inflate_fixed(const unsigned char *bytes, size_t length, unsigned char *out, int size)
{
    bit_stream s = {bytes, 16, 8 * length};
    int count = 0;
    if (next_bits(&s, 3) != 3) return 0;
    for (int symbol = next_symbol(&s); symbol != 256; symbol = next_symbol(&s)) {
        const int run = symbol < 256 ? 1 : symbol == 285 ? 258 : 3 + next_amount(&s, symbol - 257, 4);
        const int distance = symbol < 256 ? 0 : 1 + next_amount(&s, longer_code(&s, 0, 5), 2);
        if (distance > count || run > size - count) return 0;
        for (int k = count; k < count + run; k++) out[k] = distance ? out[k - distance] : (unsigned char)symbol;
        count += run;
    }
    return count == size;
}

static inline int decode_pixels(const unsigned char *bytes, size_t length, image *im)
{
    static unsigned char rows[4 * MOST_PIXELS];
    const int stride = 3 * im->width;
    if (im->width * im->height > MOST_PIXELS || !inflate_fixed(bytes, length, rows, (stride + 1) * im->height))
        return 0;
    for (int y = 0; y < im->height; y++) {
        const unsigned char *row = rows + y * (stride + 1);
        if (row[0] != 2) return 0;
        for (int k = 0; k < stride; k++)
            im->rgb[y * stride + k] = (unsigned char)(row[1 + k] + (y ? im->rgb[(y - 1) * stride + k] : 0));
    }
    return 1;
}

static inline int number_at(const unsigned char *at) { return (at[0] & 127) << 24 | at[1] << 16 | at[2] << 8 | at[3]; }

/* Reads one frame of a file. Returns whether it is there, all chunks are in order, and nothing follows the last. */
static inline int read_image(const char *path, int frame, image *im)
{
    static unsigned char bytes[1 << 20];
    FILE *file = fopen(path, "rb");
    if (!file) return 0;
    const unsigned char *end = bytes + fread(bytes, 1, sizeof bytes, file), *at = bytes + 8;
    fclose(file);
    int sequence = 0, seen = 0, found = 0;
    im->width = number_at(at + 8);
    im->height = number_at(at + 12);
    im->frames = im->frames_per_second = 0;
    for (; end - at >= 12 && end - at - 12 >= number_at(at) && memcmp(at + 4, "IEND", 4) != 0;
         at += 12 + number_at(at)) {
        const int is_control = memcmp(at + 4, "fcTL", 4) == 0, numbered = memcmp(at + 4, "fdAT", 4) == 0 ? 4 : 0;
        if (memcmp(at + 4, "acTL", 4) == 0) im->frames = number_at(at + 8);
        if (is_control) im->frames_per_second = (at[30] << 8 | at[31]) / (at[28] << 8 | at[29]);
        if ((is_control || numbered) && number_at(at + 8) != sequence++) return 0;
        if (!numbered && memcmp(at + 4, "IDAT", 4) != 0) continue;
        if (seen++ == frame) found = decode_pixels(at + 8 + numbered, (size_t)number_at(at) - (size_t)numbered, im);
    }
    return found && end - at == 12 && seen == (im->frames ? im->frames : 1);
}

static inline const unsigned char *pixel_at(const image *im, int x, int y) { return im->rgb + 3 * (y * im->width + x); }

static inline int same_pixels(const image *a, const image *b)
{
    return a->width == b->width && a->height == b->height &&
           memcmp(a->rgb, b->rgb, 3 * (size_t)a->width * (size_t)a->height) == 0;
}

#endif
