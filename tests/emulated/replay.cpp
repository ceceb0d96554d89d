// Replays recorded launches under a sanitizer. Each array gets a heap block of its exact size, so that any access
// past its end is caught. The file is: name, grid, block, workers, count of words; then each word. An array is its
// size and its bytes. The arrays are written back afterwards. This text follows the kernels'.
#include <sys/mman.h>

#include <cstdio>
#include <cstdlib>

// In place of a size. Then comes the number, or the place of the earlier word.
enum { NUMBER = -1, SAME_ARRAY = -2 };

static i64 read_word(FILE* file) {
  i64 word = 0;
  if (fread(&word, sizeof word, 1, file) != 1) exit(3);
  return word;
}

static int replay(FILE* in, FILE* out) {
  for (char name[32]; fread(name, sizeof name, 1, in) == 1;) {
    i64 blocks = read_word(in), threads = read_word(in), workers = read_word(in), count = read_word(in);
    std::vector<u64> slots(count);
    std::vector<i64> sizes(count);
    std::vector<void*> blocks_taken;
    for (i64 k = 0; k < count; ++k) {
      sizes[k] = read_word(in);
      if (sizes[k] == NUMBER) {
        slots[k] = read_word(in);
      } else if (sizes[k] == SAME_ARRAY) {
        const i64 first = read_word(in);
        slots[k] = slots[first], sizes[k] = sizes[first];
      } else {
        blocks_taken.push_back(malloc(sizes[k]));
        slots[k] = (u64)blocks_taken.back();
        if (sizes[k] && fread((void*)slots[k], sizes[k], 1, in) != 1) return 3;
      }
    }
    launch_by_name(name, blocks, threads, workers, slots.data());
    for (i64 k = 0; k < count; ++k)
      if (sizes[k] != NUMBER) fwrite((void*)slots[k], 1, sizes[k], out);
    for (void* block : blocks_taken) free(block);
  }
  return fclose(out);
}

// Runs one thread of a grid of 2^33.
template <class Body>
static void as_thread(i64 thread, Body body) {
  gridDim.x = 1 << 25, blockDim.x = 256;
  blockIdx.x = thread / blockDim.x, threadIdx.x = thread % blockDim.x;
  body();
}

// Tables of more than 2^31 words, of which only the touched pages are ever backed by memory.
static int far_offsets() {
  const i64 n = 1 << 24, cells = 300, blocks = 20;
  const u64 words[16] = {n, 24, 48, 0, 1, 1, cells, 2, blocks, 1, 1, 0, 11, 12, 13, 14};
  auto reserve = [](i64 count) {
    void* start = mmap(0, 8 * count, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (start == MAP_FAILED) exit(77);
    return (u64*)start;
  };
  u64 *table = reserve(n * cells), *counters = reserve(n * 2 * blocks * 8), *degrees = reserve(n), found = 0;
  i32 u = n - 2, v = n - 1, levels[8], times[8], target = 0;
  // One edge, by its two ends. They are counted from the lower vertex.
  const i64 coding[9] = {0, 0, 0, 0, 24, 0, 0, 8, 14}, two_ends[2] = {(i64)v << 8 | 1, 1ll << 32 | (i64)u << 8 | 1};
  run_grid(1, 32, 32, [&] { fold_ends(2, two_ends, words, coding, u, -1, 0, degrees, counters, table); });
  i64 keys[8], used = 0;
  for (i64 k = 0; k < 2 * blocks * 8; ++k) used += counters[v * 2 * blocks * 8 + k] != 0;
  const Tables tables{n, n, 0, nullptr, words, table, (u8*)reserve(n * cells / 8)};
  const Keyed edges{keys, levels, times};
  u8* has_begun = (u8*)reserve(n);
  i32* in_use = (i32*)reserve(n);
  float* counts = (float*)reserve(2 * n);
  for (i64 own : {u, v}) as_thread(own, [&] { survey_tables(tables, 1, has_begun, in_use, counts); });
  for (i64 word = u * cells / 8; word < n * cells / 8; ++word)
    as_thread(word, [&] { find_pure(tables, v & 1, 8, &found, edges); });
  if (used != 16 || found != 1 || keys[0] != ((i64)u << 24 | v)) return 1;
  std::vector<u64> row(cells);
  run_grid(2, 64, 2, [&] { add_rows(1, cells, table, &v, &target, 0, 0, row.data()); });
  if (memcmp(row.data(), table + v * cells, 8 * cells)) return 1;
  run_grid(1, 8, 2, [&] { remove_edges(1, edges, nullptr, nullptr, tables); });
  for (i64 k = 0; k < 2 * cells; ++k)
    if (table[u * cells + k]) return 1;
  run_grid(1, 8, 2, [&] { scatter_counters(1, keys, times, -1, 0, Numbering{n, n}, words, counters); });
  for (i64 k = 0; k < 2 * 2 * blocks * 8; ++k)
    if (counters[u * 2 * blocks * 8 + k]) return 1;
  // One thread of a grid whose own index passes 2^32.
  const i64 far = (1ll << 32) + 5;
  i32* ends = (i32*)reserve(far / 2 + 2);
  double point = 0, *out = (double*)reserve(far + 2);
  out[far] = 1;
  as_thread(far, [&] { pair_distances(far + 1, ends, ends, Reals{&point}, 1, out); });
  if (out[far] != 0) return 1;
  // An edge whose two ends lie past 2^32 in an adjacency.
  const i64 starts[3] = {far, far + 1, far + 2};
  ends[far] = 1, out[far] = out[far + 1] = 3;
  double potentials[2] = {5, 1}, currents[2];
  const Adjacency graph{2, starts, ends, Reals{out}};
  run_grid(1, 8, 2, [&] { laplacian_product(graph, 0, 1, nullptr, Reals{potentials}, Reals{}, 1, Reals{currents}); });
  return currents[0] != 12 || currents[1] != -12;
}

int main(int count, char** arguments) {
  return count == 3 ? replay(fopen(arguments[1], "rb"), fopen(arguments[2], "wb")) : far_offsets();
}
