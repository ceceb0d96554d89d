// Ingest by partition: sort the updates' ends by vertex, add each vertex's in shared memory, and write each word once.
// It gives the same bits as the scatter in ingest.cu, with two global atomics for an update.
#include "../hashing.cuh"
#include "blocks.cuh"

enum { WINDOW_WORDS = 2048 };  // 16 KB, which leaves room for several blocks on a multiprocessor
enum { DEGREE_COPIES = 32 };   // every end adds to its vertex's degree, so each lane of a warp has a copy

// Counts each vertex's ends, and gives each end its place among them.
GS_KERNEL(rank_ends, i64 count, const i32* u, const i32* v, i64 stride, u64* sizes, i32* ranks) {
  GS_EACH(i, count) {
    if (u[i * stride] == v[i * stride]) continue;
    ranks[2 * i] = (i32)GS_ADD(sizes + u[i * stride], 1);
    ranks[2 * i + 1] = (i32)GS_ADD(sizes + v[i * stride], 1);
  }
}

// For one block. `starts` has one more than `sizes`, which it clears for the next batch.
GS_KERNEL(lay_out_ends, i64 n, u64* sizes, i64* starts) {
  const i64 begin = n * threadIdx.x / blockDim.x, end = n * (threadIdx.x + 1) / blockDim.x;
  u64 own = 0;
  for (i64 vertex = begin; vertex < end; ++vertex) own += sizes[vertex];
  u64 place = total_before(own);
  if (threadIdx.x == 0) starts[0] = 0;
  for (i64 vertex = begin; vertex < end; ++vertex) {
    starts[vertex + 1] = place += sizes[vertex];
    sizes[vertex] = 0;
  }
}

// An end is two words: its level above its key, and its change. The first arguments are `scatter_cells`'s.
GS_KERNEL(place_ends, i64 count, const i32* u, const i32* v, i64 stride, const i32* code, const i64* delta, i64 sign,
          const i32* level, const u64* words, const i32* ranks, const i64* starts, u64* ends) {
  const Layout layout = read_layout(words);
  GS_EACH(i, count) {
    const i64 a = u[i * stride], b = v[i * stride];
    if (a == b) continue;
    const u64 key = make_key(layout, a, b, code ? code[i] : 0);
    const u64 own_level = !layout.levels ? 0 : level ? level[i] : level_of(layout, key, level_hash_of(layout, key));
    for (int end = 0; end < 2; ++end) {
      u64* slot = ends + 2 * (starts[end ? b : a] + ranks[2 * i + end]);
      slot[0] = own_level << MAX_KEY_BITS | key;
      slot[1] = delta ? delta[i] * sign : sign;
    }
  }
}

// A vertex's state, as one list of words: the copies of its degrees, its cells level by level, and then its counters.
struct Words {
  i64 bands, first_cell, first_counter, plane_words, size;
};

GS_INLINE Words words_of(const Layout& layout) {
  const i64 bands = (layout.octaves + BAND_OCTAVES - 1) / BAND_OCTAVES;
  const i64 planes = layout.depth - 1 + (layout.octaves + layout.plane_octaves - 1) / layout.plane_octaves;
  const i64 first_cell = bands * DEGREE_COPIES, first_counter = first_cell + layout.levels * layout.cells;
  const i64 plane_words = layout.rows * layout.blocks * BLOCK_WORDS;
  return Words{bands, first_cell, first_counter, plane_words, first_counter + planes * plane_words};
}

// The part of that list which is in shared memory.
struct Window {
  u64* words;
  i64 first;
  GS_INLINE void add(i64 place, u64 value) const {
    if ((u64)(place - first) < WINDOW_WORDS) atomicAdd(words + (place - first), value);
  }
};

GS_INLINE void add_end(const Layout& layout, const Words& own, const Window& window, i64 vertex, const u64* end) {
  const u64 key = low_bits(end[0], MAX_KEY_BITS), change = end[1];
  const u64 signed_change = vertex == key_low(layout, key) ? change : 0 - change;
  const i64 code = key >> 2 * layout.vertex_bits, band = key_octave(layout, key) / BAND_OCTAVES;
  window.add(band * DEGREE_COPIES + threadIdx.x % DEGREE_COPIES, change * degree_units(layout, code));
  if (layout.levels) {
    const Placement placement = locate(layout, key);
    const i64 table = own.first_cell + (i64)(end[0] >> MAX_KEY_BITS) * layout.cells;
    window.add(table + placement.first, signed_change * placement.word);
    window.add(table + placement.second, signed_change * placement.word);
    window.add(table + placement.third, signed_change * placement.word);
  }
  if (!layout.rows) return;
  const u64 pair = low_bits(key, 2 * layout.vertex_bits), hash = pair_hash(layout, pair);
  const u64 value = signed_change * counter_value(layout, code);
  const i64 plane = own.first_counter + (pair_depth(layout, pair, hash) + weight_class(layout, code)) * own.plane_words;
  for (i64 row = 0; row < layout.rows; ++row) {
    const u64 signs = row_hash(hash, row);
    for (int k = 0; k < BLOCK_WORDS; ++k) {
      const int word = (k + threadIdx.x) % BLOCK_WORDS;  // neighbours start in different banks
      window.add(plane + block_of(layout, signs, row) * BLOCK_WORDS + word, value * packed_signs(signs, word));
    }
  }
}

// A vertex is one block's alone, so its rows need no atomics. A row that does not exist gets only zeros.
GS_KERNEL(add_ends, i64 n, const i64* starts, const u64* ends, const u64* words, u64* cells, u64* degrees,
          u64* counters, const i32* cell_place, const i32* counter_place) {
  __shared__ u64 sums[WINDOW_WORDS];
  const Layout layout = read_layout(words);
  const Words own = words_of(layout);
  for (i64 vertex = blockIdx.x; vertex < n; vertex += gridDim.x) {
    for (i64 first = 0; starts[vertex] < starts[vertex + 1] && first < own.size; first += WINDOW_WORDS) {
      const i64 last = smaller(first + WINDOW_WORDS, own.size);
      GS_EACH_IN_BLOCK(place, first, last) sums[place - first] = 0;
      __syncthreads();
      GS_EACH_IN_BLOCK(i, starts[vertex], starts[vertex + 1]) {
        add_end(layout, own, Window{sums, first}, vertex, ends + 2 * i);
      }
      __syncthreads();
      GS_EACH_IN_BLOCK(place, first, last) {
        const u64* sum = sums + (place - first);
        if (place < own.first_cell) {
          if (place % DEGREE_COPIES) continue;
          u64 total = 0;
          for (int copy = 0; copy < DEGREE_COPIES; ++copy) total += sum[copy];
          degrees[vertex * own.bands + place / DEGREE_COPIES] += total;
        } else if (*sum && place < own.first_counter) {
          const u32 at = place - own.first_cell, width = layout.cells;
          cells[row_of(layout, cell_place, at / width, vertex) * width + at % width] += *sum;
        } else if (*sum) {
          const u32 at = place - own.first_counter, width = own.plane_words;
          counters[row_of(layout, counter_place, at / width, vertex) * width + at % width] += *sum;
        }
      }
      __syncthreads();
    }
  }
}
