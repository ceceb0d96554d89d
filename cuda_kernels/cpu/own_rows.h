// Adding one vertex's ends to its rows, while those are in the cache.
#pragma once
#include <utility>

#include "hashed_run.h"
#include "vectors.h"

namespace own_rows {

constexpr u64 ONES = 0x0001000100010001ull, MAX_LANE_SIZE = 0x7fff;

// A vertex's row on each layer, or null.
struct ByLayer {
  u64* row[MAX_LAYERS] = {};

  void find(const Rows& rows, i64 vertex, i64 first_slot, i64 stop_slot) {
    for (i64 slot = first_slot; slot < stop_slot; ++slot) row[rows.layer_in(slot, vertex)] = rows.row_in(slot, vertex);
  }
  void forget(const Rows& rows, i64 vertex, i64 first_slot, i64 stop_slot) {
    for (i64 slot = first_slot; slot < stop_slot; ++slot) row[rows.layer_in(slot, vertex)] = nullptr;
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
    const i64 last = smaller(next + LINES_AT_ONCE, stop);
    for (; next < last; ++next) __builtin_prefetch(lines[next], 1, 2);
  }

 private:
  static constexpr i64 LINE_WORDS = 8, LINES_PER_END = 2, LINES_AT_ONCE = 10, MAX_LINES = 256;
  const u64* lines[MAX_LINES];
  i64 next = 0, stop = 0;
};

// Adds size * packed_signs(signs, word) to each word of a block. A product of 16-bit lanes is the quickest by far.
template <int Bytes>
GS_INLINE void add_to_block(u64* block, u64 twice_signs, u64 size) {
  if (__builtin_expect(size > MAX_LANE_SIZE, 0)) {
    for (int word = 0; word < BLOCK_WORDS; ++word) block[word] += size * packed_signs(twice_signs >> 1, word);
    return;
  }
  typedef typename Vector<u64, Bytes>::Unaligned Words;
  typedef typename Vector<unsigned short, Bytes>::Aligned Lanes;
  static constexpr u64 SHIFTS[BLOCK_WORDS] = {0, 1, 2, 3, 4, 5, 6, 7};
  const Words all = Words{} + twice_signs;
  const Lanes once = Lanes{} + (unsigned short)size;
  for (int word = 0; word < BLOCK_WORDS; word += Bytes / 8) {
    const Words twice = all >> *(const Words*)(SHIFTS + word) & 2 * ONES;
    *(Words*)(block + word) += (Words)((Lanes)twice * once) - (Words)once;
  }
}

// The ends of a run that have both their rows.
template <class Word, bool Plain>
class Taken {
  typedef HashedRun<Word, Plain> Run;

 public:
  // The others go to `staying`, whose new end is returned. A branch on which it is could not be predicted.
  GS_INLINE Word* find(const Run& run, int run_count, const ByLayer& own, Word* staying) {
    const bool has_only_plane = own.row[1];
    i64 taken = 0;
    for (int i = 0; i < run_count; ++i) {
      u64 *const own_cells = own.row[run.cell_layer[i]], *const own_counters = own.row[run.counter_layer[i]];
      const bool has_rows = (own_cells != nullptr) & (Plain ? has_only_plane : own_counters != nullptr);
      place[taken] = i;
      cells[taken] = own_cells;
      if (!Plain) counters[taken] = own_counters;
      staying[i - taken] = run.word[i];
      taken += has_rows;
    }
    count = taken;
    return staying + run_count - taken;
  }

  // `AreOnes` says that each end is one unweighted copy.
  template <int Bytes, bool AreOnes>
  GS_INLINE void add(const Layout& layout, const Run& run, const ByLayer& own) const {
    u64 *const degrees = own.row[DEGREE_LAYER], *const only_plane = own.row[1];
    i64 copies = 0;
    for (i64 k = 0, stop = count; k < stop; ++k) {
      const i64 i = place[k];
      if (!AreOnes && layout.mantissa_bits) degrees[run.band[i]] += run.degree[i];
      else copies += run.copies[i];
      if (Plain || layout.levels) {
        u64 *const row = cells[k], term = run.cell_word[i];
        const i64 first = run.first[i], second = run.second[i], third = run.third[i];
        row[first] += term;
        row[second] += term;
        row[third] += term;
      }
      u64 *const plane = Plain ? only_plane : counters[k], size = AreOnes ? 1 : run.size[i];
      for (i64 row = 0; row < Run::MAX_ROWS; ++row)
        if (row < layout.rows) add_to_block<Bytes>(plane + run.block[row][i], run.twice_signs[row][i], size);
    }
    degrees[0] += copies;
  }

  i64 count;

 private:
  u32 place[Run::MAX_ENDS];
  u64 *cells[Run::MAX_ENDS], *counters[Run::MAX_ENDS];
};

// All the ends of a run are hashed: sorting out those that stay would cost more.
template <class Word, bool Plain, int Bytes>
GS_INLINE i64 add_runs(const Shape& given, i64 vertex, const ByLayer& own, Upcoming& upcoming, Word* ends, i64 count) {
  const Shape shape = given.knowing<Plain>();
  const Layout& layout = shape.layout;
  const auto pause = [&] { upcoming.fetch_some(); };
  HashedRun<Word, Plain> run;
  Taken<Word, Plain> taken;
  Word* staying = ends;
  for (i64 first = 0; first < count; first += run.MAX_ENDS) {
    const int size = smaller(run.MAX_ENDS, count - first);
    run.find_layers(shape, vertex, ends + first, size);
    staying = taken.find(run, size, own, staying);
    if (!taken.count) continue;
    pause();
    const bool are_single = run.find_signs(shape, vertex, size);
    if (layout.mantissa_bits) run.find_degrees(shape, size);
    if (layout.levels) run.find_cells(layout, are_single, size, pause);
    if (layout.rows) run.find_blocks(shape, are_single, size, pause);
    if (are_single && !layout.mantissa_bits) taken.template add<Bytes, true>(layout, run, own);
    else taken.template add<Bytes, false>(layout, run, own);
  }
  return staying - ends;
}

// Adds the ends that have their rows. The others move to the front, and their number is returned.
template <class Word>
i64 add_ends(const Shape& shape, i64 vertex, const ByLayer& own, Upcoming& upcoming, Word* ends, i64 count) {
  if (shape.is_plain())
    return vectorised<add_runs<Word, true, 32>, add_runs<Word, true, 64>>(shape, vertex, own, upcoming, ends, count);
  return vectorised<add_runs<Word, false, 32>, add_runs<Word, false, 64>>(shape, vertex, own, upcoming, ends, count);
}

}  // namespace own_rows
