// Adding one vertex's ends to its rows, while those are in the cache.
#pragma once
#include <utility>

#include "hashed_run.h"
#include "vectors.h"

namespace own_rows {

constexpr u64 ONES = 0x0001000100010001ull, MAX_LANE_SIZE = 0x7fff;

// A vertex's rows.
struct ByLayer {
  u64* row[MAX_LAYERS] = {};
  i32 has_row[MAX_LAYERS] = {};
  u64 plain_layers = 0;  // a bit for each that has a row, if the shape is plain

  void put(i64 layer, u64* own) {
    row[layer] = own;
    has_row[layer] = 1;
    plain_layers |= 1ull << layer % PLAIN_LAYERS;
  }
  void find(const Rows& rows, i64 vertex, i64 first_slot, i64 stop_slot) {
    for (i64 slot = first_slot; slot < stop_slot; ++slot) put(rows.layer_in(slot, vertex), rows.row_in(slot, vertex));
  }
  void forget(const Rows& rows, i64 vertex, i64 first_slot, i64 stop_slot) {
    for (i64 slot = first_slot; slot < stop_slot; ++slot) has_row[rows.layer_in(slot, vertex)] = 0;
    plain_layers = 0;
  }
};

// The cache lines of the next vertex's rows. They are fetched a few at a time, while this vertex's ends are hashed:
// all at once, they would stall the processor as long as their misses would.
class Upcoming {
 public:
  // From the lowest layer up, which ends touch most.
  void expect(const Rows& rows, i64 vertex, i64 first_slot, i64 stop_slot, i64 ends) {
    while (next < stop) fetch_some();
    next = stop = 0;
    const i64 most = smaller(LINES_PER_END * ends, MAX_LINES);
    for (i64 slot = first_slot; slot < stop_slot && stop < most; ++slot) {
      const u64* row = rows.row_in(slot, vertex);
      const i64 width = rows.width(rows.layer_in(slot, vertex));
      for (i64 word = 0; word < width && stop < most; word += LINE_WORDS) lines[stop++] = row + word;
    }
  }

  GS_INLINE void fetch_some() {
    const i64 first = std::exchange(next, smaller(next + LINES_AT_ONCE, stop));
    for (i64 line = first; line < next; ++line) __builtin_prefetch(lines[line], 1, 2);
  }

 private:
  static constexpr i64 LINE_WORDS = 8, LINES_PER_END = 2, LINES_AT_ONCE = 10, MAX_LINES = 256;
  const u64* lines[MAX_LINES];
  i64 next = 0, stop = 0;
};

// Adds size * packed_signs(signs, word) to each word of a block. A product of 16-bit lanes is the quickest by far.
// Ends often meet in a block, and the processor passes on half a cache line sooner than a whole one.
GS_INLINE void add_to_block(u64* block, u64 twice_signs, u64 size) {
  if (__builtin_expect(size > MAX_LANE_SIZE, 0)) {
    for (int word = 0; word < BLOCK_WORDS; ++word) block[word] += size * packed_signs(twice_signs >> 1, word);
    return;
  }
  constexpr int BYTES = 32;
  typedef Vector<u64, BYTES>::Unaligned Words;
  typedef Vector<unsigned short, BYTES>::Aligned Lanes;
  static constexpr u64 SHIFTS[BLOCK_WORDS] = {0, 1, 2, 3, 4, 5, 6, 7};
  const Words all = Words{} + twice_signs;
  const Lanes once = Lanes{} + (unsigned short)size;
  for (int word = 0; word < BLOCK_WORDS; word += BYTES / 8) {
    const Words twice = all >> *(const Words*)(SHIFTS + word) & 2 * ONES;
    *(Words*)(block + word) += (Words)((Lanes)twice * once) - (Words)once;
  }
}

// Leaves in the run the ends that have both their rows, and returns their number. The others go to `staying`.
template <class Word, bool Plain>
GS_INLINE int take(HashedRun<Word, Plain>& run, int count, const ByLayer& own, Word* staying) {
  alignas(64) i32 has_rows[run.MAX_ENDS], lacks_rows[run.MAX_ENDS];
  const u64 with_counters = own.has_row[1] ? own.plain_layers : 0;
  GS_EACH_LANE(i) {
    const i32 cells = run.cell_layer[i], counters = run.counter_layer[i];
    has_rows[i] = Plain ? with_counters >> (u64)cells & 1 : own.has_row[cells] & own.has_row[counters];
  }
  GS_EACH_LANE(i) lacks_rows[i] = has_rows[i] ^ 1;
  return compress(lacks_rows, count, Moved<Word>{run.word, staying}) ? run.keep(has_rows, count) : count;
}

// `AreOnes` says that each end is one unweighted copy.
template <bool AreOnes, class Word, bool Plain>
GS_INLINE void add(const Layout& layout, const HashedRun<Word, Plain>& run, int count, const ByLayer& own) {
  u64 *const degrees = own.row[DEGREE_LAYER], *const only_plane = own.row[1];
  i64 copies = 0;
  for (i64 i = 0; i < count; ++i) {
    if (!AreOnes && layout.mantissa_bits) degrees[run.band[i]] += run.degree[i];
    else copies += run.copies[i];
    if (Plain || layout.levels) {
      u64 *const row = own.row[run.cell_layer[i]], term = run.cell_word[i];
      const i64 first = run.first[i], second = run.second[i], third = run.third[i];
      row[first] += term;
      row[second] += term;
      row[third] += term;
    }
    u64 *const plane = Plain ? only_plane : own.row[run.counter_layer[i]], size = AreOnes ? 1 : run.size[i];
#pragma GCC unroll 4
    for (i64 row = 0; row < run.MAX_ROWS; ++row)
      if (row < layout.rows) add_to_block(plane + run.block[row][i], run.twice_signs[row][i], size);
  }
  degrees[0] += copies;
}

template <class Word, bool Plain>
GS_INLINE i64 add_runs(const Shape& given, i64 vertex, const ByLayer& own, Upcoming& upcoming, const Word* ends,
                       i64 count, Word* staying) {
  const Shape shape = given.knowing<Plain>();
  const Layout& layout = shape.layout;
  const auto pause = [&] { upcoming.fetch_some(); };
  HashedRun<Word, Plain> run;
  i64 stayed = 0;
  for (i64 first = 0; first < count; first += run.MAX_ENDS) {
    const int read = smaller(run.MAX_ENDS, count - first);
    run.find_planes(shape, vertex, ends + first, read);
    run.find_levels(shape, vertex, read);
    const int size = take(run, read, own, staying + stayed);
    stayed += read - size;
    if (!size) continue;
    pause();
    run.find_hashes(shape, vertex, size);
    const bool are_single = run.find_signs(shape, vertex, size);
    if (layout.mantissa_bits) run.find_degrees(shape, size);
    if (layout.levels) run.find_cells(layout, are_single, size, pause);
    if (layout.rows) run.find_blocks(shape, are_single, size, pause);
    if (are_single && !layout.mantissa_bits) add<true>(layout, run, size, own);
    else add<false>(layout, run, size, own);
  }
  return stayed;
}

// Adds the ends that have their rows. The others go to `staying`, and their number is returned.
// `staying` has room for all, and may be `ends`.
template <class Word>
i64 add_ends(const Shape& shape, i64 vertex, const ByLayer& own, Upcoming& upcoming, const Word* ends, i64 count,
             Word* staying) {
  if (shape.is_plain()) return vectorised<add_runs<Word, true>>(shape, vertex, own, upcoming, ends, count, staying);
  return vectorised<add_runs<Word, false>>(shape, vertex, own, upcoming, ends, count, staying);
}

}  // namespace own_rows
