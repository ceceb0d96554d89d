// Where an edge goes in the sketch, and what it adds there. Everything here is part of the saved format.
// gpusketch/core/hashing.py says the same in NumPy.
#ifndef GS_HASHING_CUH
#define GS_HASHING_CUH
#include "platform.cuh"

// gpusketch/core/layout.py says what each is.
enum { COUNT_BITS = 16, MAX_KEY_BITS = 64 - COUNT_BITS };
enum { BLOCK_WORDS = 8, BLOCK_LANES = 32, VALUE_BITS = 4, BAND_OCTAVES = 8, MAX_GUESSED_BITS = 6 };
enum { MAX_HALVINGS = 39 };     // the 24 bits above these in the level's hash are the check bits
enum { RECIPROCAL_BITS = 20 };  // any octave is then divided exactly, with a product of 32 bits
constexpr u64 GOLDEN = 0x9e3779b97f4a7c15ull;

// The fields of core/layout.py's Layout, in its order.
struct Layout {
  i64 n, vertex_bits, key_bits, mantissa_bits, octaves, levels, cells, rows, blocks, depth, plane_octaves;
  bool nisan, events;
  u64 key_seed, cell_seed, level_seed, pair_seed;
  const u64* nisan_words;
  u32 per_plane_octave;  // a reciprocal, since dividing is slow
};

GS_INLINE Layout read_layout(const u64* w) {
  return Layout{(i64)w[0], (i64)w[1], (i64)w[2], (i64)w[3], (i64)w[4],  (i64)w[5],
                (i64)w[6], (i64)w[7], (i64)w[8], (i64)w[9], (i64)w[10], (w[11] & 1) != 0,
                (w[11] & 2) != 0, w[12], w[13], w[14], w[15], w + 16, (1 << RECIPROCAL_BITS) / (unsigned)w[10] + 1};
}

GS_INLINE i64 smaller(i64 a, i64 b) { return a < b ? a : b; }
GS_INLINE i64 larger(i64 a, i64 b) { return a < b ? b : a; }
GS_INLINE u64 low_bits(u64 x, i64 bits) { return x & ((1ull << bits) - 1); }
GS_INLINE u64 short_product(u64 a, u64 b) { return (u64)(unsigned)a * (unsigned)b; }  // one instruction, not three

GS_INLINE u64 mix(u64 x) {  // the SplitMix64 finalizer
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9ull;
  x = (x ^ (x >> 27)) * 0x94d049bb133111ebull;
  return x ^ (x >> 31);
}

GS_INLINE u32 short_mix(u32 x, u64 key) {  // MurmurHash3's finalizer, with half of the key before each product
  x = (x ^ (u32)key) * 0x85ebca6bu;
  x = (x ^ (x >> 13) ^ (u32)(key >> 32)) * 0xc2b2ae35u;
  return x ^ (x >> 16);
}

// A bijection on keys, so that a sum of keys does not look like a key.
GS_INLINE u64 scramble(const Layout& layout, u64 key) {
  i64 bits = layout.key_bits, half = (bits + 1) / 2;
  u64 x = low_bits((key ^ layout.key_seed) * 0xbf58476d1ce4e5b9ull, bits);
  x = low_bits((x ^ (x >> half)) * 0x94d049bb133111ebull, bits);
  return x ^ (x >> half);
}

GS_INLINE u64 unscramble(const Layout& layout, u64 x) {
  i64 bits = layout.key_bits, half = (bits + 1) / 2;
  x = low_bits((x ^ (x >> half)) * 0x319642b2d24d8ec3ull, bits);
  return low_bits(((x ^ (x >> half)) * 0x96de1b173f119089ull) ^ layout.key_seed, bits);
}

// A key is: weight code, lower vertex, higher vertex. A code is: octave, mantissa.
GS_INLINE u64 make_key(const Layout& layout, i64 a, i64 b, i64 code) {
  return (((u64)code << layout.vertex_bits | (u64)smaller(a, b)) << layout.vertex_bits) | (u64)larger(a, b);
}
GS_INLINE i64 key_low(const Layout& layout, u64 key) { return low_bits(key >> layout.vertex_bits, layout.vertex_bits); }
GS_INLINE i64 key_high(const Layout& layout, u64 key) { return low_bits(key, layout.vertex_bits); }
GS_INLINE i64 key_octave(const Layout& layout, u64 key) {
  return key >> (2 * layout.vertex_bits + layout.mantissa_bits);
}

// Block `index` of Nisan's generator: one affine map modulo 2^31 - 1 for each set bit, highest first.
GS_INLINE u64 nisan_map(u32 factor, u32 term, u32 x) {
  constexpr int BITS = 31;
  constexpr u64 PRIME = (1ull << BITS) - 1;
  const u64 whole = short_product(factor, x) + term;
  const u64 folded = (whole & PRIME) + (whole >> BITS);  // 2^31 is 1, and this is below twice the prime
  return (folded + ((folded + 1) >> BITS)) & PRIME;
}

GS_INLINE u64 nisan_block(const Layout& layout, u64 index) {
  u64 x = layout.nisan_words[0];
  for (i64 bit = layout.key_bits - 1; bit >= 0; --bit)
    if (index >> bit & 1) x = nisan_map(layout.nisan_words[1 + 2 * bit], layout.nisan_words[2 + 2 * bit], x);
  return x;
}

// How many halvings of the sampling rate an edge survives: g with probability 2^-(g+1).
GS_INLINE i64 halvings(const Layout& layout, u64 index, u64 hash) {
  return trailing_zeros((layout.nisan ? nisan_block(layout, index) : hash) | 1ull << MAX_HALVINGS);
}

// An edge's three distinct cells, the word that its lower end adds to them, and its sampling bits.
struct Placement {
  u64 word, level_hash;
  i64 first, second, third;
};

GS_INLINE u64 level_hash_of(const Layout& layout, u64 key) {
  return mix(mix(key ^ layout.cell_seed) ^ layout.level_seed);
}

// (fraction * count) >> 21, for a fraction of 21 bits. It takes two products so that neither needs 64 bits.
GS_INLINE i32 share_of(u32 fraction, u32 count) {
  return (fraction * (count >> 11) + (fraction * (count & 2047) >> 11)) >> 10;
}

// `low` and `high` are the halves of the key's hash under the cells' seed.
GS_INLINE void choose_cells(u32 cells, u32 low, u32 high, i32& first, i32& second, i32& third) {
  constexpr u32 FRACTION = (1 << 21) - 1;
  const i32 a = share_of(low >> 1 & FRACTION, cells);
  i32 b = share_of((low >> 22 | high << 10) & FRACTION, cells - 1);
  i32 c = share_of(high >> 11, cells - 2);
  b += b >= a;
  c += c >= (a < b ? a : b);
  c += c >= (a < b ? b : a);
  first = a, second = b, third = c;
}

// Check bits sit above the key: an even count shifts them out first, and leaves the key readable.
GS_INLINE u64 cell_word_of(const Layout& layout, u64 hash, u64 level_hash, u64 scrambled) {
  const u64 word = ((level_hash >> 40) << layout.key_bits | scrambled) << COUNT_BITS | 1, flip = (hash & 1) - 1;
  return (word ^ flip) - flip;
}

GS_INLINE Placement locate(const Layout& layout, u64 key) {
  const u64 hash = mix(key ^ layout.cell_seed), level_hash = level_hash_of(layout, key);
  i32 first, second, third;
  choose_cells(layout.cells, hash, hash >> 32, first, second, third);
  return Placement{cell_word_of(layout, hash, level_hash, scramble(layout, key)), level_hash, first, second, third};
}

GS_INLINE i64 level_of(const Layout& layout, u64 key, u64 level_hash) {
  return smaller(halvings(layout, key, level_hash) + key_octave(layout, key), layout.levels - 1);
}

// Degrees are exact integers, one for each band of octaves.
GS_INLINE u32 band_of(const Layout& layout, u32 code) { return (code >> (int)layout.mantissa_bits) / BAND_OCTAVES; }
GS_INLINE u64 degree_units(const Layout& layout, u64 code) {
  const u64 mantissa = 1ull << layout.mantissa_bits | low_bits(code, layout.mantissa_bits);
  return mantissa << (code >> layout.mantissa_bits) % BAND_OCTAVES;
}

// The heavy-hitter sketch. In each row a pair picks one block of 32 counters of 16 bits, and a sign for each.
GS_INLINE u64 pair_hash(const Layout& layout, u64 pair) { return mix(pair ^ layout.pair_seed); }
GS_INLINE u64 row_hash(u64 hash, i64 row) { return mix(hash + (u64)row * GOLDEN); }
GS_INLINE u32 block_of(const Layout& layout, u64 hash, u32 row) {
  const u32 high = hash >> 32, blocks = layout.blocks;
  const u32 fraction = (high >> 24) << 8 | (high >> 8 & 255);  // of 16 bits
  // At a tiny epsilon, `blocks` has more than 16 bits too. In vectors, two short products are quicker than a long one.
  return row * blocks + fraction * (blocks >> 16) + (fraction * (blocks & 0xffff) >> 16);
}
GS_INLINE u64 packed_signs(u64 hash, i64 word) {  // four counters a word, since CUDA has no 16-bit atomic
  return 2 * (hash >> word & 0x0001000100010001ull) - 0x0001000100010001ull;
}
GS_INLINE i64 pair_depth(const Layout& layout, u64 pair, u64 hash) {
  return layout.depth == 1 ? 0 : smaller(halvings(layout, pair, hash), layout.depth - 1);
}
GS_INLINE u32 weight_class(const Layout& layout, u32 code) {
  return (code >> (int)layout.mantissa_bits) * layout.per_plane_octave >> RECIPROCAL_BITS;
}

// The weight over its class's lightest, rounded to VALUE_BITS binary places.
GS_INLINE u32 counter_value(const Layout& layout, u32 code) {
  if (!layout.mantissa_bits) return 1;
  constexpr int TOP_BIT = 31;
  const int mantissa_bits = layout.mantissa_bits;
  const u32 octave_in_class = (code >> mantissa_bits) - weight_class(layout, code) * (u32)layout.plane_octaves;
  const u32 at_top = code << (TOP_BIT - mantissa_bits) | 1u << TOP_BIT;
  const u32 halves = at_top >> (TOP_BIT - VALUE_BITS - 1 - octave_in_class);
  return (halves + 1) / 2;
}

#endif
