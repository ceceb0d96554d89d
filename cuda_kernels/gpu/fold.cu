// The second half of ingest on a GPU: a warp sums one vertex's sorted ends in shared memory, and adds that to its rows.
// Each warp takes an equal share of the keys, so a hub is spread over many.
#include "../ends.cuh"
#include "blocks.cuh"

enum { WARP = 32, WARPS = MAX_BLOCK_THREADS / WARP };
enum { WINDOW_WORDS = 512 };    // the default sketch's counters and four levels, which have 15 of its 16 ends
enum { MIN_SUMMED_ENDS = 16 };  // fewer have hardly a word in common, and go straight to the rows

// A vertex's first rows, end to end. Words are held in halves: a 64-bit atomic in shared memory would be a loop.
struct Window {
  u32 low[WINDOW_WORDS], high[WINDOW_WORDS];

  GS_INLINE void add(u32 place, u64 value) {
    const u32 before = atomicAdd(low + place, (u32)value);
    atomicAdd(high + place, (u32)((value + before) >> 32));  // with the carry
  }

  GS_INLINE u64 take(u32 place) {
    const u64 sum = (u64)high[place] << 32 | low[place];
    low[place] = high[place] = 0;
    return sum;
  }
};

// One row, which lies in the window as far as there is `room`.
struct WindowedRow {
  Window& window;
  u64* words;
  i64 start, room;

  GS_INLINE void add(i64 word, u64 value) const {
    if (start + word < room) window.add(start + word, value);
    else GS_ADD(words + word, value);
  }
};

struct FoldedVertex {
  const Rows& rows;
  Window& window;
  i64 vertex, first_slot, first_cell_slot, stop_slot, room;

  GS_INLINE i64 slot_of(i64 layer) const { return rows.slot_of(vertex, layer, first_slot, stop_slot); }

  GS_INLINE WindowedRow row(i64 slot) const {
    const i64 planes_before = larger(smaller(slot, first_cell_slot) - first_slot - 1, 0);
    const i64 levels_before = larger(slot - first_cell_slot, 0);
    const i64 start =
        (slot > first_slot) * rows.bands + planes_before * rows.counter_words + levels_before * rows.cell_words;
    return WindowedRow{window, rows.row_in(slot, vertex), start, room};
  }

  GS_INLINE void add(const Layout& layout, const End& end) const {
    const u64 key = make_key(layout, vertex, end.other, end.code), change = vertex < end.other ? end.count : -end.count;
    const Placement placement = locate(layout, key);
    const Needs needs = rows.needs(layout, end, key, placement.level_hash);
    const i64 counter_slot = slot_of(needs.counters), cell_slot = slot_of(needs.cells);
    if (!end.count || counter_slot < 0 || cell_slot < 0) return;
    row(first_slot).add(band_of(layout, end.code), end.count * degree_units(layout, end.code));
    if (rows.levels) {
      const WindowedRow cells = row(cell_slot);
      cells.add(placement.first, change * placement.word);
      cells.add(placement.second, change * placement.word);
      cells.add(placement.third, change * placement.word);
    }
    const WindowedRow counters = row(counter_slot);
    const u64 hash = pair_hash(layout, low_bits(key, 2 * layout.vertex_bits));
    const u64 value = change * counter_value(layout, end.code);
    for (i64 r = 0; r < layout.rows; ++r) {
      const u64 signs = row_hash(hash, r);
      for (u32 k = 0; k < BLOCK_WORDS; ++k) {
        const u32 word = (k + threadIdx.x) % BLOCK_WORDS;  // neighbours start in different banks
        counters.add(block_of(layout, signs, r) * BLOCK_WORDS + word, value * packed_signs(signs, word));
      }
    }
  }

  // It leaves zeros. The adds are atomic because the next warp may have the same vertex, but nothing waits for them.
  GS_INLINE void flush() const {
    for (i64 slot = first_slot; slot < stop_slot; ++slot) {
      const WindowedRow own = row(slot);
      if (own.start >= room) return;
      const i64 width = smaller(rows.width(rows.layer_in(slot, vertex)), room - own.start);
      for (i64 word = threadIdx.x % WARP; word < width; word += WARP)
        if (const u64 sum = window.take(own.start + word)) GS_ADD(own.words + word, sum);
    }
  }
};

// Adds the ends that have their rows, and passes over the others.
GS_KERNEL(fold_ends, i64 count, const i64* keys, const u64* words, const i64* coding_words, i64 first_vertex,
          i64 row_count, const i64* index, u64* degrees, u64* counters, u64* cells) {
  __shared__ Window windows[WARPS];
  Window& window = windows[threadIdx.x / WARP];
  const Layout layout = read_layout(words);
  const Coding coding = read_coding(coding_words);
  const Rows rows = rows_of(layout, row_count, index, degrees, counters, cells);
  const u32 lane = threadIdx.x % WARP, warps = gridDim.x * (blockDim.x / WARP);
  for (u32 place = lane; place < WINDOW_WORDS; place += WARP) window.low[place] = window.high[place] = 0;

  const i64 share = (u32)count / warps + 1;
  i64 begin = (blockIdx.x * (blockDim.x / WARP) + threadIdx.x / WARP) * share;
  for (const i64 last = smaller(begin + share, count); begin < last;) {
    const i64 place = keys[begin] >> coding.end_bits(), vertex = first_vertex + place;
    const i64 stop = lower_bound(keys, begin, last, (place + 1) << coding.end_bits());
    const i64 first_slot = rows.first_slot(vertex), stop_slot = rows.first_slot(vertex + 1);
    if (first_slot < stop_slot) {
      const i64 first_cell_slot = rows.slot_from(vertex, 1 + rows.planes, first_slot, stop_slot);
      const i64 room = stop - begin < MIN_SUMMED_ENDS ? 0 : WINDOW_WORDS;
      const FoldedVertex own{rows, window, vertex, first_slot, first_cell_slot, stop_slot, room};
      __syncwarp();
      for (i64 i = begin + lane; i < stop; i += WARP)
        own.add(layout, read_end(coding, low_bits(keys[i], coding.end_bits())));
      __syncwarp();
      own.flush();
    }
    begin = stop;
  }
}
