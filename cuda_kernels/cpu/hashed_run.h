// A run of one vertex's ends, hashed in vectors: which rows each needs, and what it adds where in them.
#pragma once
#include <utility>

#include "../ends.cuh"
#include "compress.h"

constexpr int PLAIN_ROWS = 2;      // of counters
constexpr int PLAIN_LAYERS = 64;   // at most, so that a word has a bit for each
constexpr int PLAIN_CELLS = 2047;  // at most, so that `share_of` takes one product

// A sketch's shape. A large unweighted graph's is `Plain`, and the compiler leaves all else out of its loops.
struct Shape {
  Layout layout;
  Coding coding;
  Rows rows;

  bool is_plain() const {
    const bool is_small = rows.layers() <= PLAIN_LAYERS && layout.cells <= PLAIN_CELLS;
    return !layout.mantissa_bits && layout.levels && layout.depth == 1 && layout.rows == PLAIN_ROWS && is_small;
  }

  template <bool Plain>
  GS_INLINE Shape knowing() const {
    Shape known = *this;
    if (Plain) {
      known.layout.mantissa_bits = known.coding.code_bits = 0;
      known.layout.depth = known.layout.octaves = known.rows.planes = 1;
      known.layout.rows = PLAIN_ROWS;
      if (known.rows.levels <= 0 || known.layout.cells < 3 || known.layout.cells > PLAIN_CELLS) __builtin_unreachable();
    }
    return known;
  }
};

// Vectors cannot count trailing zeros. So the lowest bit becomes a double, whose exponent says where it was.
GS_INLINE u64 halvings_in_vectors(u64 hash) {
  constexpr u64 EXPONENT_BIAS = 1023;
  const u64 bounded = hash | 1ull << MAX_HALVINGS, shifted_bits = (bounded & (0 - bounded)) | bits_of(0x1p52);
  double shifted;
  __builtin_memcpy(&shifted, &shifted_bits, sizeof shifted);
  return (bits_of(shifted - 0x1p52) >> DOUBLE_MANTISSA_BITS) - EXPONENT_BIAS;
}

// Each step has a loop of its own: in one long chain of products, the processor could not look far enough ahead to keep
// its multipliers busy.
template <class Word, bool Plain>
struct HashedRun {
  static constexpr int MAX_ENDS = 240;  // their arrays and the vertex's rows then share the first cache
  static constexpr int MAX_ROWS = 4;    // of counters, in any layout

  // After `find_planes`. An end needs a row on both of its layers, as Rows::needs says.
  alignas(64) Word word[MAX_ENDS];
  alignas(64) i32 counter_layer[MAX_ENDS];
  // After `find_levels`.
  alignas(64) i32 cell_layer[MAX_ENDS];
  // After `find_signs`.
  alignas(64) i32 copies[MAX_ENDS];
  // After `find_degrees`.
  alignas(64) u32 band[MAX_ENDS];
  alignas(64) u64 degree[MAX_ENDS];
  // After `find_cells`.
  alignas(64) i32 first[MAX_ENDS], second[MAX_ENDS], third[MAX_ENDS];
  alignas(64) u64 cell_word[MAX_ENDS];
  // After `find_blocks`. An end adds `size` times its signs, which are shifted up by one bit.
  alignas(64) u32 block[MAX_ROWS][MAX_ENDS];
  alignas(64) u64 twice_signs[MAX_ROWS][MAX_ENDS], size[MAX_ENDS];

  // Starts a run: it reads these ends into `word`, and forgets the last ones' hashes.
  GS_INLINE void find_planes(const Shape& shape, i32 vertex, const Word* ends, int count) {
    const Layout& layout = shape.layout;
    if (count == MAX_ENDS) __builtin_memcpy(word, ends, sizeof word);
    else GS_EACH_LANE(i) word[i] = i < count ? ends[i] : 0;
    is_hashed = false;

    const i32 octaves = layout.octaves, has_counters = shape.rows.planes ? -1 : 0;
    GS_EACH_LANE(i) {
      const i32 octave = octave_of(shape, i), plane = weight_class(layout, code_of(shape, i));
      counter_layer[i] = octave < octaves ? (1 + plane) & has_counters : NO_LAYER;
    }
    if (!has_counters || layout.depth == 1) return;
    for (int i = 0; i < count; ++i) {
      const End end = read_end(shape.coding, word[i]);
      counter_layer[i] = shape.rows.needs(layout, end, key_of(shape, vertex, i), 0).counters;
    }
  }

  GS_INLINE void find_levels(const Shape& shape, i32 vertex, int count) {
    const Layout& layout = shape.layout;
    find_halvings(shape, vertex, count);
    const i32 planes = shape.rows.planes, levels = layout.levels, octaves = layout.octaves;
    const i32 has_cells = levels ? -1 : 0;
    GS_EACH_LANE(i) {
      const i32 octave = octave_of(shape, i), survived = cell_layer[i] + octave;
      const i32 level = survived < levels ? survived : levels - 1;
      cell_layer[i] = octave < octaves ? (1 + planes + level) & has_cells : NO_LAYER;
    }
  }

  // It must come before `find_cells` and `find_blocks`. A run is hashed once, and late, since ends drop out on the way.
  GS_INLINE void find_hashes(const Shape& shape, i32 vertex, int count) {
    const Layout& layout = shape.layout;
    if (std::exchange(is_hashed, true)) return;
    GS_EACH_LANE(i) key[i] = key_of(shape, vertex, i);
    if (layout.levels) GS_EACH_LANE(i) hash[i] = mix(key[i] ^ layout.cell_seed);
    if (layout.levels) GS_EACH_LANE(i) level_hash[i] = mix(hash[i] ^ layout.level_seed);
  }

  // Drops the ends that are not flagged, and returns how many are left.
  GS_INLINE int keep(const i32* flags, int count) {
    if (!Plain) compress(flags, count, in_place(counter_layer));
    if (!is_hashed) return compress(flags, count, in_place(word), in_place(cell_layer));
    const auto hashes = in_place(hash), level_hashes = in_place(level_hash);
    return compress(flags, count, in_place(word), in_place(cell_layer), in_place(key), hashes, level_hashes);
  }

  // Returns whether each end is one copy.
  GS_INLINE bool find_signs(const Shape& shape, i32 vertex, int count) {
    const int unused_bits = 32 - shape.coding.count_bits;
    u32 all_sizes = 0;
    GS_EACH_LANE(i) {
      copies[i] = (i32)((u32)word[i] << unused_bits) >> unused_bits;
      flip[i] = (copies[i] ^ (other_of(shape, i) - vertex)) >> 31;
    }
    for (int i = 0; i < padded(count); ++i) all_sizes |= magnitude(i);
    return all_sizes == 1;
  }

  GS_INLINE void find_degrees(const Shape& shape, int count) {
    GS_EACH_LANE(i) {
      band[i] = band_of(shape.layout, code_of(shape, i));
      degree[i] = copies[i] * degree_units(shape.layout, code_of(shape, i));
    }
  }

  template <class Pause>
  GS_INLINE void find_cells(const Layout& layout, bool are_single, int count, Pause pause) {
    GS_EACH_LANE(i) cell_word[i] = cell_word_of(layout, hash[i] ^ flip[i], level_hash[i], scramble(layout, key[i]));
    if (!are_single) GS_EACH_LANE(i) cell_word[i] *= magnitude(i);
    pause();
    GS_EACH_LANE(i) choose_cells(layout.cells, hash[i], hash[i] >> 32, first[i], second[i], third[i]);
    pause();
  }

  template <class Pause>
  GS_INLINE void find_blocks(const Shape& shape, bool are_single, int count, Pause pause) {
    const Layout& layout = shape.layout;
    if (layout.mantissa_bits || !are_single) GS_EACH_LANE(i) size[i] = counter_value(layout, code_of(shape, i));
    if (!are_single) GS_EACH_LANE(i) size[i] *= magnitude(i);
    GS_EACH_LANE(i) hash[i] = pair_hash(layout, Plain ? key[i] : low_bits(key[i], 2 * layout.vertex_bits));
    for (i64 row = 0; row < layout.rows; ++row) {
      pause();
      GS_EACH_LANE(i) {
        const u64 signs = row_hash(hash[i], row);
        block[row][i] = BLOCK_WORDS * block_of(layout, signs, row);
        twice_signs[row][i] = (signs ^ flip[i]) << 1;
      }
    }
  }

 private:
  bool is_hashed = false;
  alignas(64) u64 key[MAX_ENDS], hash[MAX_ENDS], level_hash[MAX_ENDS];
  // All ones where an end is subtracted. An edge's lower end adds, and its higher one subtracts.
  alignas(64) u64 flip[MAX_ENDS];

  GS_INLINE i32 other_of(const Shape& shape, int i) const {
    return word[i] >> (int)(shape.coding.end_bits() - shape.coding.vertex_bits);
  }

  GS_INLINE u32 field_of(int i, int lowest_bit, int bits) const {
    return (u32)(word[i] >> lowest_bit) & (u32)low_bits(~0ull, bits);
  }

  // Only of an end that is light enough for a row: a heavier one's code may have more than 32 bits.
  GS_INLINE u32 code_of(const Shape& shape, int i) const {
    return field_of(i, shape.coding.count_bits + shape.coding.halving_bits, shape.coding.code_bits);
  }

  GS_INLINE u32 octave_of(const Shape& shape, int i) const {
    const Coding& coding = shape.coding;
    const i64 mantissa_bits = shape.layout.mantissa_bits;
    return field_of(i, coding.count_bits + coding.halving_bits + mantissa_bits, coding.code_bits - mantissa_bits);
  }

  GS_INLINE u64 key_of(const Shape& shape, i32 vertex, int i) const {
    const i64 vertex_bits = shape.layout.vertex_bits;
    const i32 other = other_of(shape, i), lower = vertex < other ? vertex : other;
    const u64 code = code_of(shape, i);
    return (code << vertex_bits | (u32)lower) << vertex_bits | (u32)(vertex ^ other ^ lower);
  }

  GS_INLINE u32 magnitude(int i) const { return copies[i] < 0 ? -copies[i] : copies[i]; }

  // As `nisan_block`, but a bit of all the keys at a time.
  GS_INLINE void find_nisan_halvings(const Layout& layout, int count) {
    alignas(64) u64 x[MAX_ENDS];
    const u64 first_block = layout.nisan_words[0];
    GS_EACH_LANE(i) x[i] = first_block;
    for (i64 bit = layout.key_bits - 1; bit >= 0; --bit) {
      const u32 factor = layout.nisan_words[1 + 2 * bit], term = layout.nisan_words[2 + 2 * bit];
      GS_EACH_LANE(i) x[i] ^= (x[i] ^ nisan_map(factor, term, x[i])) & (0 - (key[i] >> bit & 1));
    }
    GS_EACH_LANE(i) cell_layer[i] = halvings_in_vectors(x[i]);
  }

  // They wait in `cell_layer`.
  GS_INLINE void find_halvings(const Shape& shape, i32 vertex, int count) {
    const Layout& layout = shape.layout;
    if (layout.events || !layout.levels) {
      GS_EACH_LANE(i) cell_layer[i] = field_of(i, shape.coding.count_bits, shape.coding.halving_bits);
      return;
    }
    find_hashes(shape, vertex, count);
    if (layout.nisan) find_nisan_halvings(layout, count);
    else GS_EACH_LANE(i) cell_layer[i] = halvings_in_vectors(level_hash[i]);
  }
};
