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

template <class Id>
GS_INLINE void sum_arcs_of(Slice slice, i64 count, const Id* a, const Id* b, const u64* weight,
                           const signed char* delta, u64* totals) {
  const u64 one = 1023ull << 52, infinity = 2047ull << 52;
  u64 balance = 0, arcs = 0, code[RUN_ITEMS];
  i32 change[RUN_ITEMS], direction[RUN_ITEMS];
  GS_EACH_RUN(i, stop, count) {
    const int size = stop - i;
    for (int k = 0; k < size; ++k) direction[k] = (a[i + k] < b[i + k]) - (a[i + k] > b[i + k]);
    for (int k = 0; k < size; ++k) change[k] = direction[k] != 0;
    for (int k = 0; k < (delta ? size : 0); ++k) change[k] *= delta[i + k];
    GS_SIMD
    for (int k = 0; k < size; ++k) {
      const Id low = a[i + k] < b[i + k] ? a[i + k] : b[i + k], high = a[i + k] ^ b[i + k] ^ low;
      code[k] = (low * GOLDEN ^ low * GOLDEN >> 32) + high;
    }
    for (int k = 0; k < (weight ? size : 0); ++k) {
      code[k] ^= ((weight[i + k] + (1 << 27)) >> 28 << 28) - one;
      change[k] &= -(weight[i + k] - 1 < infinity);
    }
    GS_SIMD_SUM(balance, arcs)
    for (int k = 0; k < size; ++k) {
      const i64 sign = change[k] * direction[k];  // 1, 0 or -1
      const u64 flip = 0 - ((u64)sign >> 63);
      balance += ((mix(code[k]) & (0 - (sign & 1))) ^ flip) - flip;
      arcs += change[k];
    }
  }
  GS_ADD(totals, balance), GS_ADD(totals + 1, arcs);
}

// totals[0] sums a hash of each arc, in which an arc and its reverse cancel, and totals[1] counts the arcs.
// An end has `stride` halves. `weight` holds the bits of doubles; it and `delta` may be null.
GS_KERNEL(sum_arcs, i64 count, const i32* a, const i32* b, i64 stride, const u64* weight, const signed char* delta,
          u64* totals) {
  if (stride == 1)
    sum_arcs_of(slice, count, (const u32*)a, (const u32*)b, weight, delta, totals);
  else
    sum_arcs_of(slice, count, (const u64*)a, (const u64*)b, weight, delta, totals);
}

// Records of nine bytes: a type, and two ids of 32 bits.
GS_KERNEL(unpack_records, i64 count, const u8* records, u8* type, u32* u, u32* v) {
  GS_EACH(i, count) {
    u32 ids[2];
    __builtin_memcpy(ids, records + 9 * i + 1, sizeof ids);
    type[i] = records[9 * i];
    u[i] = ids[0];
    v[i] = ids[1];
  }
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
