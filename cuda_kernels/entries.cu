// Updates become entries, and lists become edges again. gpusketch/backends/reference/entries.py says the same.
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
    i32 is_faint[RUN_ITEMS], faint[RUN_ITEMS], found = 0;
    const int size = stop - first;
    for (int k = 0; k < size; ++k) is_faint[k] = (entries[first + k] != 0) & (weight[first + k] < coding.unit);
    for (int k = 0; k < size; ++k) {
      faint[found] = k;
      found += is_faint[k];
    }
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

// `places` has a column for each vertex on each of so many layers. Null means that all have rows.
GS_INLINE bool has_row(const Layout& layout, const i32* places, i64 layers, i64 layer, i64 vertex) {
  return !places || (layer < layers && places[layer * layout.n + vertex] >= 0);
}

// Each end as an edge. Its `holder` is the other vertex if that has the edge in its rows, and else -1.
// `speaks` is 1 for just one end of each edge: the lower, if both are listed.
GS_KERNEL(list_edges, i64 count, const i32* vertices, const i64* starts, const u32* ends, const u64* words,
          const i64* coding_words, i64 planes, const i32* counter_places, i64 levels, const i32* cell_places, i64* keys,
          i32* level, i32* multiplicity, i32* holder, u8* speaks) {
  const Layout layout = read_layout(words);
  const Coding coding = read_coding(coding_words);
  GS_EACH_TEAM(list, count) {
    for (i64 i = starts[list] + team_member(); i < starts[list + 1]; i += GS_TEAM) {
      const End end = read_end(coding, end_at(coding, ends, i));
      const u64 key = make_key(layout, vertices[list], end.other, end.code);
      const i64 own_level = layout.levels ? level_of_end(layout, end, key, level_hash_of(layout, key)) : 0;
      const bool is_held = end.code >> layout.mantissa_bits < layout.octaves &&
                           has_row(layout, cell_places, levels, own_level, end.other) &&
                           has_row(layout, counter_places, planes, plane_of_end(layout, end, key), end.other);
      keys[i] = key;
      level[i] = (i32)own_level;
      multiplicity[i] = (i32)end.count;
      holder[i] = is_held ? (i32)end.other : -1;
      speaks[i] = is_held | (vertices[list] < end.other);
    }
  }
}
