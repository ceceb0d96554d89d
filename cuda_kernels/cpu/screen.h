// Passes over raw input that only the CPU makes. Each has a slower twin in Python, which also words any error.
#pragma once
#include "../hashing.cuh"
#include "../platform.cuh"

// totals[0] counts the updates with an id outside 0 .. n-1, and totals[1] the loops.
template <class Id>
GS_INLINE void screen(Slice slice, i64 count, const Id* u, const Id* v, i64 n, u64* totals) {
  u64 bad = 0, loops = 0;
  GS_EACH(i, count) bad += ((u64)u[i] >= (u64)n) | ((u64)v[i] >= (u64)n), loops += u[i] == v[i];
  GS_ADD(totals, bad), GS_ADD(totals + 1, loops);
}

GS_KERNEL(screen_ids, i64 count, const i32* u, const i32* v, i64 stride, i64 n, u64* totals) {
  stride == 1 ? screen(slice, count, u, v, n, totals) : screen(slice, count, (const i64*)u, (const i64*)v, n, totals);
}

// totals[0] sums a hash of each arc, in which an arc and its reverse cancel, and totals[1] counts the arcs.
// `weight` holds the bits of doubles; it and `delta` may be null.
GS_KERNEL(sum_arcs, i64 count, const u64* a, const u64* b, const u64* weight, const signed char* delta, u64* totals) {
  const u64 one = 1023ull << 52, infinity = 2047ull << 52;
  u64 balance = 0, arcs = 0;
  GS_EACH(i, count) {
    u64 low = a[i] < b[i] ? a[i] : b[i], high = a[i] ^ b[i] ^ low, bits = weight ? weight[i] : one;
    u64 code = low * GOLDEN;
    code = ((code ^ code >> 32) + high) ^ (((bits + (1 << 27)) >> 28 << 28) - one);
    i64 change = (i64)(delta ? delta[i] : 1) & -(i64)((low != high) & (bits - 1 < infinity));
    arcs += change, balance += mix(code) * (a[i] == low ? change : -change);
  }
  GS_ADD(totals, balance), GS_ADD(totals + 1, arcs);
}

// Reads digits up to the next other byte. Short numbers take no branch on their length, which cannot be predicted.
GS_INLINE u64 read_digits(const unsigned char*& at, const unsigned char* end) {
  u64 eight = 0, others = 0;
  if (end - at >= 8) {
    __builtin_memcpy(&eight, at, 8);
    eight ^= 0x3030303030303030ull;
    others = ((eight + 0x7676767676767676ull) | eight) & 0x8080808080808080ull;
  }
  if (int length = others ? trailing_zeros(others) / 8 : 0) {
    at += length, eight <<= 64 - 8 * length;
    eight = (eight * 10 + (eight >> 8)) & 0x00ff00ff00ff00ffull;
    eight = (eight * 100 + (eight >> 16)) & 0x0000ffff0000ffffull;
    return (eight * 10000 + (eight >> 32)) & 0xffffffffull;
  }
  u64 value = 0;
  for (unsigned digit; (digit = *at - '0') < 10; ++at) value = 10 * value + digit;
  return value;
}

// Lines of `width` plain integers, a single delimiter apart, each line perhaps after "+ " or "- ". The text ends with a
// line feed, and has `lines` of them. Anything else, even a leading zero, makes `failed` nonzero.
GS_KERNEL(parse_integers, i64 size, const unsigned char* text, i64 lines, i64 width, i64 delimiter, i64* columns,
          signed char* signs, u64* failed) {
  i64 start = slice.begin(size), line = 0;  // a thread takes the lines that begin in its share
  while (start && start < size && text[start - 1] != '\n') ++start;
  for (i64 i = 0; i < start; ++i) line += text[i] == '\n';
  for (const unsigned char *at = text + start, *stop = text + slice.end(size); at < stop; ++line) {
    bool marked = (at[0] == '+' || at[0] == '-') && at[1] == ' ';
    signs[line] = marked * (',' - at[0]);  // the comma lies between + and -
    at += 2 * marked;
    for (i64 column = 0; column < width; ++column) {
      bool negative = *at == '-';
      const unsigned char* first = at += negative;
      u64 value = read_digits(at, text + size);
      bool plain = at > first && at - first <= 18 && (*first != '0' || (at - first == 1 && !negative));
      if (!plain || *at++ != (column + 1 < width ? delimiter : '\n')) return void(GS_ADD(failed, 1));
      columns[column * lines + line] = negative ? -(i64)value : value;
    }
  }
}
