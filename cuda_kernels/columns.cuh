// A caller's column of numbers, read as it came.
#ifndef GS_COLUMNS_CUH
#define GS_COLUMNS_CUH
#include "platform.cuh"

// `type` is a place in backends/columns.py's COLUMN_TYPES. A `step` of 0 repeats one number, and null items are ones.
struct Column {
  const u8* items;
  i64 type, step;
};

constexpr i32 NOT_WHOLE = -2147483647 - 1;  // stands for any number that is no 32-bit integer

template <class Item>
GS_INLINE void convert(Item item, double& out) {
  out = (double)item;
}

// CuPy compiles with a flag that would turn the faintest floats into 0.
GS_INLINE void convert(float item, double& out) {
  const u32 bits = bits_of(item), magnitude = bits << 1 >> 1;
  const double faint = magnitude * (bits >> 31 ? -0x1p-149 : 0x1p-149);
  out = magnitude >> 23 ? item : faint;
}

GS_INLINE void convert(i64 item, i32& out) { out = item == (i32)item ? (i32)item : NOT_WHOLE; }
GS_INLINE void convert(u64 item, i32& out) { out = item >> 31 ? NOT_WHOLE : (i32)item; }
GS_INLINE void convert(u32 item, i32& out) { out = item >> 31 ? NOT_WHOLE : (i32)item; }
GS_INLINE void convert(i32 item, i32& out) { out = item; }  // and every narrower integer

GS_INLINE void convert(double item, i32& out) {
  const bool fits = item > -0x1p31 && item < 0x1p31;
  out = fits && item == (i32)item ? (i32)item : NOT_WHOLE;
}

GS_INLINE void convert(float item, i32& out) {
  double wide;
  convert(item, wide);
  convert(wide, out);
}

template <class Item, class Number>
GS_INLINE void read_items(const Column& column, i64 first, int count, Number* out) {
  const Item* items = (const Item*)column.items;
  if (column.step)
    for (int k = 0; k < count; ++k) convert(items[first + k], out[k]);
  else
    for (int k = 0; k < count; ++k) convert(items[0], out[k]);
}

// Some neighbouring items, as i32 or as double.
template <class Number>
GS_INLINE void read_column(const Column& column, i64 first, int count, Number* out) {
  if (!column.items) {
    for (int k = 0; k < count; ++k) out[k] = 1;
    return;
  }
  switch (column.type) {
    case 0: return read_items<signed char>(column, first, count, out);
    case 1: return read_items<short>(column, first, count, out);
    case 2: return read_items<i32>(column, first, count, out);
    case 3: return read_items<i64>(column, first, count, out);
    case 4: return read_items<u8>(column, first, count, out);
    case 5: return read_items<unsigned short>(column, first, count, out);
    case 6: return read_items<u32>(column, first, count, out);
    case 7: return read_items<u64>(column, first, count, out);
    case 8: return read_items<float>(column, first, count, out);
    default: return read_items<double>(column, first, count, out);
  }
}

enum { REFUSED, LOOPS, WEIGHTLESS };  // what checking a batch finds

// A run of updates, and how many of the runs so far were refused or were loops.
struct CheckedRun {
  i32 u[RUN_ITEMS], v[RUN_ITEMS], change[RUN_ITEMS];  // an update of weight 0 changes nothing
  double weight[RUN_ITEMS];
  u64 refused = 0, loops = 0, weightless = 0;

  // The columns are u, v, weight and delta.
  GS_INLINE void read(const Column* columns, i64 first, int count, i64 n, double lightest, double heaviest) {
    read_column(columns[0], first, count, u);
    read_column(columns[1], first, count, v);
    read_column(columns[2], first, count, weight);
    read_column(columns[3], first, count, change);
    u32 bad = 0, equal = 0, zeros = 0;
    for (int k = 0; k < count; ++k) {
      bad += ((u32)u[k] >= (u32)n) | ((u32)v[k] >= (u32)n) | ((change[k] != 1) & (change[k] != -1));
      equal += u[k] == v[k];
    }
    const bool takes_ones = lightest <= 1 && 1 <= heaviest;
    for (int k = 0; k < (columns[2].items || !takes_ones ? count : 0); ++k) {
      const bool is_zero = weight[k] == 0, is_inside = (weight[k] >= lightest) & (weight[k] <= heaviest);
      bad += !(is_zero | is_inside);
      zeros += is_zero;
      change[k] = is_zero ? 0 : change[k];
    }
    refused += bad;
    loops += equal;
    weightless += zeros;
  }
};

#endif
