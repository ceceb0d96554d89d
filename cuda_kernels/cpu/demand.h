// Which rows each vertex's list has earned. backends/reference/demand.py has the rule.
#pragma once
#include <algorithm>
#include <utility>

#include "hashed_run.h"

namespace demand {

template <class Word>
GS_INLINE bool is_much_repeated(const Coding& coding, const Demand& demand, const Word* ends, i64 count) {
  Word found = 0;
  for (i64 i = 0; i < count; ++i) found |= (i32)count_of(coding, ends[i]) > (i32)demand.max_copies;
  return found;
}

// How many ends need each of the layers of one kind.
class Tally {
 public:
  GS_INLINE void add(const i32* layers, int count) {
    int i = 0;
    for (; i + PARTS <= count; i += PARTS)
      for (int part = 0; part < PARTS; ++part) ++parts[layers[i + part]][part];
    for (; i < count; ++i) ++parts[layers[i]][0];
    i32 top = highest;
    for (i = 0; i < count; ++i) top = std::max(top, layers[i] == NO_LAYER ? 0 : layers[i]);
    highest = top;
  }

  // Calls `earn` with each layer from `lowest` up that has more than `most`, and starts again from 0.
  template <class Earn>
  GS_INLINE void drain(i64 lowest, i64 most, Earn earn) {
    for (i64 layer = lowest; layer <= highest; ++layer) {
      i64 total = 0;
      for (u32& part : parts[layer]) total += std::exchange(part, 0);
      if (total > most) earn(layer);
    }
    highest = 0;
  }

 private:
  static constexpr int PARTS = 4;  // half the ends need one level, and each would wait for the last if there were one
  u32 parts[MAX_LAYERS][PARTS] = {};
  i32 highest = 0;  // a sketch with a floor has hundreds of layers, and uses few
};

template <class Word, bool Plain>
GS_INLINE void count_planes(const Shape& shape, i64 vertex, const Word* ends, i64 size, Tally& tally) {
  HashedRun<Word, Plain> run;
  for (i64 first = 0; first < size; first += run.MAX_ENDS) {
    const int count = smaller(run.MAX_ENDS, size - first);
    run.find_planes(shape, vertex, ends + first, count);
    tally.add(run.counter_layer, count);
  }
}

// An end counts for its level only if its plane has a row, so the others are not hashed.
template <class Word, bool Plain>
GS_INLINE void count_levels(const Shape& shape, i64 vertex, const Word* ends, i64 size, const i32* has_row,
                            Tally& tally) {
  HashedRun<Word, Plain> run;
  alignas(64) i32 is_counted[run.MAX_ENDS];
  for (i64 first = 0; first < size; first += run.MAX_ENDS) {
    const int count = smaller(run.MAX_ENDS, size - first);
    run.find_planes(shape, vertex, ends + first, count);
    if (!Plain) GS_EACH_LANE(i) is_counted[i] = has_row[run.counter_layer[i]];
    const int counted = Plain ? count * has_row[1] : compress(is_counted, count, in_place(run.word));
    run.find_levels(shape, vertex, counted);  // it reads only the words
    tally.add(run.cell_layer, counted);
  }
}

template <class Word, bool Plain>
GS_INLINE void judge_lists(Slice slice, const Shape& given, const Demand& demand, i64 count, const i32* vertices,
                           const i64* starts, const Word* all_ends, u64* found, i64* wanted) {
  const Shape shape = given.knowing<Plain>();
  const Rows& rows = shape.rows;
  i64 earned_layers[MAX_LAYERS], by_kind[CELLS + 1] = {}, stop_slot = -1;
  i32 has_row[MAX_LAYERS] = {};
  Tally tally;
  GS_EACH(list, count) {
    const i64 vertex = vertices[list], size = starts[list + 1] - starts[list];
    if (demand.is_too_short(rows, size, true)) continue;
    const Word* ends = all_ends + starts[list];
    i64 first_slot = stop_slot < 0 ? rows.first_slot(vertex) : stop_slot;
    while (first_slot < rows.count && vertex_of_row(rows.index[first_slot]) < vertex) ++first_slot;
    for (stop_slot = first_slot; stop_slot < rows.count && vertex_of_row(rows.index[stop_slot]) == vertex;) ++stop_slot;
    const bool has_rows = first_slot < stop_slot;
    if (demand.is_too_short(rows, size, has_rows)) continue;
    if (!has_rows && is_much_repeated(shape.coding, demand, ends, size)) continue;

    for (i64 slot = first_slot; slot < stop_slot; ++slot) has_row[rows.layer_in(slot, vertex)] = true;
    has_row[DEGREE_LAYER] = true;
    i64 earned = 0;
    const auto earn = [&](i64 layer) {
      if (!std::exchange(has_row[layer], true)) earned_layers[earned++] = layer;
    };

    const bool may_earn_plane = rows.planes && size > demand.plane_ends;
    if (may_earn_plane && Plain) {
      earn(1);
    } else if (may_earn_plane) {
      count_planes<Word, Plain>(shape, vertex, ends, size, tally);
      tally.drain(1, demand.plane_ends, earn);
    }
    if (rows.levels) {
      count_levels<Word, Plain>(shape, vertex, ends, size, has_row, tally);
      tally.drain(1 + rows.planes, demand.level_ends, earn);
    }

    if (earned && !has_rows) earned_layers[earned++] = DEGREE_LAYER;
    for (i64 k = 0, first = earned ? GS_ADD(found, earned) : 0; k < earned; ++k) {
      wanted[first + k] = wanted_row(rows, vertex, earned_layers[k]);
      ++by_kind[rows.kind(earned_layers[k])];
      has_row[earned_layers[k]] = false;
    }
    for (i64 slot = first_slot; slot < stop_slot; ++slot) has_row[rows.layer_in(slot, vertex)] = false;
  }
  for (int kind = DEGREES; kind <= CELLS; ++kind) GS_ADD(found + 1 + kind, by_kind[kind]);
}

}  // namespace demand

// `found` counts the rows, and then those of each kind.
GS_KERNEL(find_wanted_rows, i64 count, const i32* vertices, const i64* starts, const u32* ends, const u64* words,
          const i64* coding_words, i64 row_count, const i64* index, i64 plane_ends, i64 level_ends, i64 max_copies,
          u64* found, i64* wanted) {
  const Layout layout = read_layout(words);
  const Rows rows = rows_of(layout, row_count, index, nullptr, nullptr, nullptr);
  const Shape shape{layout, read_coding(coding_words), rows};
  const Demand rule{plane_ends, level_ends, max_copies};
  if (shape.coding.is_wide())
    demand::judge_lists<u64, false>(slice, shape, rule, count, vertices, starts, (const u64*)ends, found, wanted);
  else if (shape.is_plain())
    demand::judge_lists<u32, true>(slice, shape, rule, count, vertices, starts, ends, found, wanted);
  else
    demand::judge_lists<u32, false>(slice, shape, rule, count, vertices, starts, ends, found, wanted);
}
