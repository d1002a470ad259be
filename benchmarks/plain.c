/* The baseline: a byte a cell, a rolling index, one random number a cell. */
#include <stdint.h>
#include <string.h>

static inline uint64_t xorshift(uint64_t *state) {
    uint64_t x = *state;
    x ^= x << 13;
    x ^= x >> 7;
    x ^= x << 17;
    return *state = x;
}

/* The three cells of column y, at their places in the index of the site to their left. */
static inline int column(const uint8_t *low, const uint8_t *row, const uint8_t *high, int y) {
    return low[y] << 2 | row[y] << 5 | high[y] << 8;
}

/* flip[s] is the chance, in units of 2^-32, that noise flips an output of s. */
void run_sync(const uint8_t *table, const uint32_t *flip, uint8_t *restrict cells,
              uint8_t *restrict old, int size, int steps, uint64_t seed) {
    for (int step = 0; step < steps; step++) {
        memcpy(old, cells, (size_t)size * size);
        for (int x = 0; x < size; x++) {
            const uint8_t *row = old + x * size;
            const uint8_t *low = old + (x ? x - 1 : size - 1) * size;
            const uint8_t *high = old + (x + 1 < size ? x + 1 : 0) * size;
            int index = column(low, row, high, size - 1) >> 1 | column(low, row, high, 0);
            for (int y = 0; y < size; y++) {
                index = (index >> 1 & 0333) | column(low, row, high, y + 1 < size ? y + 1 : 0);
                int output = table[index];
                cells[x * size + y] = output ^ ((uint32_t)xorshift(&seed) < flip[output]);
            }
        }
    }
}

/* The high half of the random number picks the site, and the low half the noise. */
void run_async(const uint8_t *table, const uint32_t *flip, uint8_t *restrict cells,
               uint8_t *restrict unused, int size, int steps, uint64_t seed) {
    for (int64_t update = 0; update < (int64_t)steps * size * size; update++) {
        uint64_t word = xorshift(&seed);
        int x = (word >> 48) * size >> 16, y = (word >> 32 & 0xFFFF) * size >> 16;
        const uint8_t *row = cells + x * size;
        const uint8_t *low = cells + (x ? x - 1 : size - 1) * size;
        const uint8_t *high = cells + (x + 1 < size ? x + 1 : 0) * size;
        int index = column(low, row, high, y ? y - 1 : size - 1) >> 2
                  | column(low, row, high, y) >> 1
                  | column(low, row, high, y + 1 < size ? y + 1 : 0);
        int output = table[index];
        cells[x * size + y] = output ^ ((uint32_t)word < flip[output]);
    }
}

/* The same for a table on the 5×5 block. It holds eight entries a byte, as a byte an entry would
 * not stay in the cache. The sides must be at least 2. */
static inline int wrapped(int at, int size) { return at < 0 ? at + size : at < size ? at : at - size; }

static inline int wide_column(const uint8_t *const *rows, int y) {
    return rows[0][y] << 4 | rows[1][y] << 9 | rows[2][y] << 14 | rows[3][y] << 19 | rows[4][y] << 24;
}

void run_wide_sync(const uint8_t *bits, const uint32_t *flip, uint8_t *restrict cells,
                   uint8_t *restrict old, int size, int steps, uint64_t seed) {
    for (int step = 0; step < steps; step++) {
        memcpy(old, cells, (size_t)size * size);
        for (int x = 0; x < size; x++) {
            const uint8_t *rows[5];
            for (int dx = -2; dx <= 2; dx++) rows[dx + 2] = old + wrapped(x + dx, size) * size;
            int index = 0;
            for (int y = -2; y < 2; y++) index = index >> 1 | wide_column(rows, wrapped(y, size));
            for (int y = 0; y < size; y++) {
                index = (index >> 1 & 0xF7BDEF) | wide_column(rows, wrapped(y + 2, size));
                int output = bits[index >> 3] >> (index & 7) & 1;
                cells[x * size + y] = output ^ ((uint32_t)xorshift(&seed) < flip[output]);
            }
        }
    }
}

void run_wide_async(const uint8_t *bits, const uint32_t *flip, uint8_t *restrict cells,
                    uint8_t *restrict unused, int size, int steps, uint64_t seed) {
    for (int64_t update = 0; update < (int64_t)steps * size * size; update++) {
        uint64_t word = xorshift(&seed);
        int x = (word >> 48) * size >> 16, y = (word >> 32 & 0xFFFF) * size >> 16, index = 0;
        const uint8_t *rows[5];
        for (int dx = -2; dx <= 2; dx++) rows[dx + 2] = cells + wrapped(x + dx, size) * size;
        for (int dy = -2; dy <= 2; dy++) index = index >> 1 | wide_column(rows, wrapped(y + dy, size));
        int output = bits[index >> 3] >> (index & 7) & 1;
        cells[x * size + y] = output ^ ((uint32_t)word < flip[output]);
    }
}
