// An entry of the edge list: one word, and a weight beside it if there are weights. It is part of the saved format.
// Weights come as the bits of doubles, which order as the doubles do.
#ifndef GS_ENTRIES_CUH
#define GS_ENTRIES_CUH
#include "hashing.cuh"

enum { DOUBLE_MANTISSA_BITS = 52, FAINT_BITS = 30 };

// The fields of core/layout.py's Coding, in its order.
struct Coding {
  i64 lightest, heaviest, unit, has_floor, level_bits, count_bits;
};

GS_INLINE Coding read_coding(const i64* w) { return Coding{w[0], w[1], w[2], w[3], w[4], w[5]}; }

struct Entry {
  i64 low, high, level, count;
};

GS_INLINE Entry read_entry(const Layout& layout, const Coding& coding, i64 word) {
  u64 pair = word >> (coding.count_bits + coding.level_bits);
  i64 level = low_bits(word >> coding.count_bits, coding.level_bits);
  i64 count = (i64)((u64)word << (64 - coding.count_bits)) >> (64 - coding.count_bits);
  return Entry{key_low(layout, pair), key_high(layout, pair), level, count};
}

GS_INLINE i64 weight_code(const Layout& layout, const Coding& coding, i64 weight) {
  i64 dropped = DOUBLE_MANTISSA_BITS - layout.mantissa_bits;
  i64 above_unit = smaller(larger(weight, coding.lightest), coding.heaviest) - coding.unit;
  return (above_unit + (1ll << (dropped - 1))) >> dropped;
}

#endif
