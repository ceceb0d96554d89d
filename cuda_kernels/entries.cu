// Updates become entries. gpusketch/backends/reference/entries.py says the same.
#include "columns.cuh"
#include "ends.cuh"

// A weight below the floor, over the floor, to 52 binary places.
GS_INLINE u64 share_of_floor(const Coding& coding, i64 weight) {
  i64 octaves_below = ((u64)coding.unit >> DOUBLE_MANTISSA_BITS) - ((u64)weight >> DOUBLE_MANTISSA_BITS);
  u64 mantissa = 1ull << DOUBLE_MANTISSA_BITS | low_bits(weight, DOUBLE_MANTISSA_BITS);
  return mantissa >> smaller(larger(octaves_below, 0), 63);
}

// What depends on an update's own hash: an event's halvings, and whether the floor drops it.
GS_INLINE void draw_coins(const Layout& layout, const Coding& coding, const CheckedRun& run, int count,
                          const u64* event, u64* entries) {
  u64 hash[RUN_ITEMS];
  i64 octave[RUN_ITEMS];
  for (int k = 0; k < count; ++k) {
    const u64 code = weight_code(layout, coding, bits_of(run.weight[k]));
    octave[k] = code >> layout.mantissa_bits;
    hash[k] = make_key(layout, run.u[k], run.v[k], code);
  }
  // This is `level_hash_of`, a step at a time so that a processor can keep its multipliers busy.
  for (int k = 0; k < count; ++k) hash[k] = mix(hash[k] ^ layout.cell_seed);
  for (int k = 0; k < count; ++k) hash[k] = mix(hash[k] ^ layout.level_seed);
  for (int k = 0; k < (event ? count : 0); ++k) hash[k] = mix(hash[k] ^ mix(event[k] + GOLDEN));
  for (int k = 0; k < (coding.halving_bits ? count : 0); ++k) {
    const i64 room = larger(layout.levels - 1 - octave[k], 0);  // more halvings would not change its level
    entries[k] |= smaller(trailing_zeros(hash[k] | 1ull << MAX_HALVINGS), room) << FLAG_BITS;
  }
  for (int k = 0; k < (coding.has_floor ? count : 0); ++k) {
    const i64 weight = bits_of(run.weight[k]);
    const u64 rounded = (u64)weight >> (DOUBLE_MANTISSA_BITS - layout.mantissa_bits);
    const i64 coin = mix(hash[k] + rounded * GOLDEN) >> (64 - DOUBLE_MANTISSA_BITS);
    entries[k] ^= coin >= (i64)share_of_floor(coding, weight) ? IS_EDGE : 0;
  }
}

// Checks a caller's columns, and writes an entry for each update. A loop or a weight of 0 gets 0, which is no edge.
// `weights` is null for a sketch without weights.
GS_KERNEL(make_entries, i64 count, const u8* raw_u, i64 u_type, i64 u_step, const u8* raw_v, i64 v_type, i64 v_step,
          const u8* raw_weight, i64 weight_type, i64 weight_step, const u8* raw_delta, i64 delta_type, i64 delta_step,
          const u64* event, i64 sign, double lightest, double heaviest, const u64* words, const i64* coding_words,
          u64* entries, double* weights, u64* findings) {
  const Layout layout = read_layout(words);
  const Coding coding = read_coding(coding_words);
  const Column columns[] = {{raw_u, u_type, u_step},
                            {raw_v, v_type, v_step},
                            {raw_weight, weight_type, weight_step},
                            {raw_delta, delta_type, delta_step}};
  CheckedRun run;
  GS_EACH_RUN(i, stop, count) {
    const int size = stop - i;
    run.read(columns, i, size, layout.n, lightest, heaviest);
    for (int k = 0; k < size; ++k) {
      const u64 pair = (u64)(u32)run.u[k] << coding.vertex_bits | (u32)run.v[k];
      const u32 flags = run.change[k] == (i32)sign ? IS_EDGE : IS_EDGE | IS_DELETION;
      entries[i + k] = pair << (coding.halving_bits + FLAG_BITS) | flags;
    }
    if (!run.refused && (coding.halving_bits || coding.has_floor))
      draw_coins(layout, coding, run, size, event ? event + i : nullptr, entries + i);
    for (int k = 0; k < size; ++k) entries[i + k] &= 0 - (u64)((run.u[k] != run.v[k]) & (run.change[k] != 0));
    for (int k = 0; k < (weights ? size : 0); ++k) weights[i + k] = run.weight[k];
  }
  if (run.refused) GS_ADD(findings + REFUSED, run.refused);
  if (run.loops) GS_ADD(findings + LOOPS, run.loops);
}

// Counts the entries below the floor. They are picked out first, since a branch on each could not be predicted.
GS_KERNEL(count_faint, i64 count, const i64* coding_words, const u64* entries, const i64* weight, u64* degrees,
          u64* octaves) {
  const Coding coding = read_coding(coding_words);
  GS_EACH_RUN(first, stop, count) {
    i32 is_faint[RUN_ITEMS], faint[RUN_ITEMS];
    const int size = stop - first;
    for (int k = 0; k < size; ++k) is_faint[k] = (entries[first + k] != 0) & (weight[first + k] < coding.unit);
    const int found = list_wanted(size, is_faint, faint);
    for (int k = 0; k < found; ++k) {
      const Entry entry = read_entry(coding, entries[first + faint[k]]);
      GS_PREFETCH(degrees + 2 * entry.u);
      GS_PREFETCH(degrees + 2 * entry.v);
    }
    for (int k = 0; k < found; ++k) {
      const i64 i = first + faint[k], sign = sign_of_entry(entries[i]);
      const Entry entry = read_entry(coding, entries[i]);
      const u64 units = sign * ((share_of_floor(coding, weight[i]) >> (DOUBLE_MANTISSA_BITS - FAINT_BITS)) + 1);
      GS_ADD(degrees + 2 * entry.u, units);
      GS_ADD(degrees + 2 * entry.v, units);
      GS_ADD(degrees + 2 * entry.u + 1, entry.change);
      GS_ADD(degrees + 2 * entry.v + 1, entry.change);
      GS_ADD(octaves + (weight[i] >> DOUBLE_MANTISSA_BITS), sign);
    }
  }
}
