// Which rows each vertex's list has earned, with a block for each list. backends/reference/demand.py has the rule.
#include "../ends.cuh"
#include "blocks.cuh"

// `found` counts the rows, and then those of each kind.
GS_KERNEL(find_wanted_rows, i64 count, const i32* vertices, const i64* starts, const u32* ends, const u64* words,
          const i64* coding_words, i64 row_count, const i64* index, i64 plane_ends, i64 level_ends, i64 max_copies,
          u64* found, i64* wanted) {
  __shared__ u32 on_layer[MAX_LAYERS], repeated_ends, earned;
  const Layout layout = read_layout(words);
  const Coding coding = read_coding(coding_words);
  const Rows rows = rows_of(layout, row_count, index, nullptr, nullptr, nullptr);
  const Demand demand{plane_ends, level_ends, max_copies};
  for (i64 list = blockIdx.x; list < count; list += gridDim.x) {
    const i64 vertex = vertices[list], size = starts[list + 1] - starts[list];
    if (demand.is_too_short(rows, size, true)) continue;
    const i64 first_slot = rows.first_slot(vertex), stop_slot = rows.first_slot(vertex + 1);
    const bool has_rows = first_slot < stop_slot;
    if (demand.is_too_short(rows, size, has_rows)) continue;
    const auto has_row = [&](i64 layer) { return rows.slot_of(vertex, layer, first_slot, stop_slot) >= 0; };
    const auto needs_of = [&](const End& end) {
      const u64 key = make_key(layout, vertex, end.other, end.code);
      return rows.needs(layout, end, key, level_hash_of(layout, key));
    };

    __syncthreads();
    GS_EACH_IN_BLOCK(layer, 0, rows.layers()) on_layer[layer] = 0;
    if (threadIdx.x == 0) repeated_ends = earned = 0;
    __syncthreads();
    GS_EACH_IN_BLOCK(i, starts[list], starts[list + 1]) {
      const End end = read_end(coding, end_at(coding, ends, i));
      if (end.count > max_copies) atomicAdd(&repeated_ends, 1u);
      if (const i64 layer = needs_of(end).counters; layer != NO_LAYER) atomicAdd(on_layer + layer, 1u);
    }
    __syncthreads();
    if (!has_rows && repeated_ends) continue;
    GS_EACH_IN_BLOCK(i, starts[list], rows.levels ? starts[list + 1] : 0) {
      const Needs needs = needs_of(read_end(coding, end_at(coding, ends, i)));
      if (needs.cells == NO_LAYER) continue;
      if (!rows.planes || on_layer[needs.counters] > plane_ends || has_row(needs.counters))
        atomicAdd(on_layer + needs.cells, 1u);
    }
    __syncthreads();

    const auto want = [&](i64 layer) {
      wanted[GS_ADD(found, 1)] = wanted_row(rows, vertex, layer);
      GS_ADD(found + 1 + rows.kind(layer), 1);
    };
    GS_EACH_IN_BLOCK(layer, 1, rows.layers()) {
      if (on_layer[layer] <= (layer > rows.planes ? level_ends : plane_ends) || has_row(layer)) continue;
      want(layer);
      if (!atomicAdd(&earned, 1u) && !has_rows) want(DEGREE_LAYER);
    }
  }
}
