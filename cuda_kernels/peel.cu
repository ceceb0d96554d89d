// Peeling: a cell that holds one edge names it. gpusketch/backends/reference/peel.py has the algebra.
#include "adjacency.cuh"

// Table t belongs to cluster t % clusters, on level first_level + t / clusters.
struct Tables {
  i64 count;
  i64 clusters;
  i64 first_level;
  const i32* labels;  // each vertex's cluster, by its id. Null means that each is its own
  const u64* words;
  u64* cells;
  u8* is_due;  // for each cell: whether it may have become pure. It is padded to whole words
  GS_FIELDS(count, clusters, first_level, labels, words, cells, is_due)

  GS_INLINE i64 cluster_of(i64 id) const { return labels ? labels[id] : id; }
  GS_INLINE bool has_level(i64 level) const { return level >= first_level && (level - first_level) * clusters < count; }
};

// An edge, its two tables on one level, and how often the graph holds it there.
struct Peeled {
  u64 key;
  i64 level, multiplicity, low_table, high_table;
  Placement placement;
};

GS_INLINE Peeled place(const Layout& layout, const Tables& tables, u64 key, i64 level, i64 multiplicity) {
  const i64 base = (level - tables.first_level) * tables.clusters;
  const i64 low_table = base + tables.cluster_of(key_low(layout, key));
  const i64 high_table = base + tables.cluster_of(key_high(layout, key));
  return Peeled{key, level, multiplicity, low_table, high_table, locate(layout, key)};
}

// An edge has one level. An event may have any, from its weight's octave up.
GS_INLINE bool belongs_on_level(const Layout& layout, const Peeled& edge) {
  if (layout.events) return key_octave(layout, edge.key) <= edge.level;
  return level_of(layout, edge.key, edge.placement.level_hash) == edge.level;
}

// What a cell's value says of its key, if the cell is pure. An even count has shifted the highest `guessed` bits out.
struct Reading {
  u64 scrambled;
  i64 guessed;
};

// It has no branch and no loop, so that a CPU can read many cells at once.
GS_INLINE Reading read_cell(const Layout& layout, u64 value) {
  constexpr int FLOAT_MANTISSA_BITS = 23, FLOAT_BIAS = 127;
  const i32 count = (short)value, bounded = count | 1 << COUNT_BITS;
  const i32 twos = (i32)(bits_of((float)(bounded & -bounded)) >> FLOAT_MANTISSA_BITS) - FLOAT_BIAS;
  const i32 odd = count >> twos;
  // Newton's steps double the correct bits of the odd part's inverse, from 5. Only the last needs a long word.
  u32 short_inverse = 3 * odd ^ 2;
  short_inverse *= 2 - odd * short_inverse;
  short_inverse *= 2 - odd * short_inverse;
  short_inverse *= 2 - odd * short_inverse;
  const u64 inverse = short_inverse * (2 - (i64)odd * (u64)short_inverse);
  const u64 rest = (value - count) >> COUNT_BITS >> (u64)twos;
  const i64 guessed = larger(layout.key_bits + twos - MAX_KEY_BITS, 0);
  const u64 unread_bits = 64 - larger(layout.key_bits - guessed, 1);
  return Reading{rest * inverse << unread_bits >> unread_bits, guessed};
}

// Which end of an edge a cluster holds. With both or neither, its table cannot have the edge.
enum { NO_END, LOW_END, HIGH_END, BOTH_ENDS };

// It takes no branch, since a CPU could not predict one. A key that is no edge is read as a loop at vertex 0.
template <class ClusterOf>
GS_INLINE int end_held(const Layout& layout, ClusterOf cluster_of, u64 key, i32 cluster) {
  const i32 low = key_low(layout, key), high = key_high(layout, key), octave = key_octave(layout, key);
  const i32 is_edge = -((low < high) & (high <= (i32)(layout.n - 1)) & (octave < (i32)layout.octaves));
  const bool has_low = cluster_of(low & is_edge) == cluster, has_high = cluster_of(high & is_edge) == cluster;
  const int held = LOW_END * has_low + HIGH_END * has_high;
  return held == BOTH_ENDS ? NO_END : held;
}

// Whether `value`, in this cell of a table that holds this end, is a multiple of this edge, and the edge belongs there.
GS_INLINE bool holds_alone(const Layout& layout, const Tables& tables, u64 value, i64 level, i64 cell, u64 key, int end,
                           Peeled* edge) {
  *edge = place(layout, tables, key, level, 0);
  const Placement& own = edge->placement;
  const u64 word = end == LOW_END ? own.word : 0 - own.word;
  edge->multiplicity = (i64)(short)value * (short)word;
  const bool is_its_cell = (cell == own.first) | (cell == own.second) | (cell == own.third);
  return belongs_on_level(layout, *edge) & is_its_cell & (word * edge->multiplicity == value);
}

// The same for any edge, in this cluster's table.
GS_INLINE bool decode(const Layout& layout, const Tables& tables, u64 value, i64 level, i64 cluster, i64 cell,
                      Peeled* edge) {
  const Reading reading = read_cell(layout, value);
  if (!(short)value || reading.guessed > MAX_GUESSED_BITS) return false;
  for (u64 guess = 0; guess < 1ull << reading.guessed; ++guess) {
    const u64 key = unscramble(layout, guess << (layout.key_bits - reading.guessed) | reading.scrambled);
    const int end = end_held(layout, [&](i32 id) GS_INLINED { return tables.cluster_of(id); }, key, cluster);
    if (end != NO_END && holds_alone(layout, tables, value, level, cell, key, end, edge)) return true;
  }
  return false;
}

// A row of `counts` for each of these: a table's largest count, its third largest, their mean and their sum of squares.
// A table that could clear *has begun*, and all its cells then become due, once.
// Signs are random, so the squares add up to three times its edges.
GS_KERNEL(survey_tables, Tables tables, double hopeless_load, u8* has_begun, i32* used, float* counts) {
  const i64 width = read_layout(tables.words).cells;
  GS_EACH(table, tables.count) {
    const u64* cells = tables.cells + table * width;
    i64 in_use = 0, total = 0, squares = 0;
    i32 largest = 0, second = 0, third = 0;
    for (i64 cell = 0; cell < width; ++cell) in_use += cells[cell] != 0;
    for (i64 cell = 0; cell < (in_use ? width : 0); ++cell) {
      const i32 count = greater<i32>((short)cells[cell], -(short)cells[cell]);
      total += count, squares += count * count;
      third = greater(third, lesser(second, count));
      second = greater(second, lesser(largest, count));
      largest = greater(largest, count);
    }
    used[table] = (i32)in_use;
    counts[table] = largest;
    counts[tables.count + table] = third;
    counts[2 * tables.count + table] = (float)total / width;
    counts[3 * tables.count + table] = squares;
    if (has_begun[table]) continue;
    const bool is_hopeful = in_use < width || squares <= 3 * hopeless_load * width;
    has_begun[table] = is_hopeful;
    for (i64 cell = 0; cell < width; ++cell) tables.is_due[table * width + cell] = is_hopeful && cells[cell];
  }
}

// An edge's two ends report it in different turns. Which is first goes by the key, so that threads get equal shares.
GS_INLINE int end_reporting(u64 key, i64 turn) { return LOW_END + ((key ^ turn) & 1); }

// Adds to `edges` those that stand alone in a due cell, each once. Only one end reports in a `turn`, so a table need
// not ask another. Cells that may be pure at the other end stay due. `found` may pass `capacity`; the lists do not.
GS_KERNEL(find_pure, Tables tables, i64 turn, i64 capacity, u64* found, Keyed edges) {
  constexpr int FLAGS = 8;
  const Layout layout = read_layout(tables.words);
  const i64 width = layout.cells;
  i64 place[SHORT_RUN], table[SHORT_RUN];
  i32 level[SHORT_RUN], cluster[SHORT_RUN];
  int waiting = 0;

  // Each step keeps only some cells for the next.
  auto examine = [&]() GS_INLINED {
    u64 value[SHORT_RUN], key[SHORT_RUN];
    i32 guessed[SHORT_RUN], held[SHORT_RUN];
    bool goes_on[SHORT_RUN];
    int likely[SHORT_RUN], reporting[SHORT_RUN];
    for (int i = 0; i < waiting; ++i) value[i] = tables.cells[place[i]];
    GS_SIMD
    for (int i = 0; i < waiting; ++i) {
      const Reading reading = read_cell(layout, value[i]);
      key[i] = unscramble(layout, reading.scrambled);
      guessed[i] = (i32)reading.guessed;
    }
    auto find_ends = [&](auto cluster_of) GS_INLINED {
      for (int i = 0; i < waiting; ++i) held[i] = end_held(layout, cluster_of, key[i], cluster[i]);
    };
    if (tables.labels) find_ends([&](i32 id) GS_INLINED { return tables.labels[id]; });
    else find_ends([](i32 id) GS_INLINED { return id; });
    for (int i = 0; i < waiting; ++i) {
      const bool is_used = (short)value[i] != 0;
      const int end = end_reporting(key[i], turn);
      tables.is_due[place[i]] = is_used & !guessed[i] & (held[i] == BOTH_ENDS - end);
      goes_on[i] = is_used & ((held[i] == end) | (guessed[i] > 0));
    }
    const int likely_count = list_wanted(waiting, goes_on, likely);
    Peeled named[SHORT_RUN];
    for (int k = 0; k < likely_count; ++k) {
      const int i = likely[k];
      const i64 cell = place[i] - table[i] * width;
      const Peeled& edge = named[k];
      goes_on[k] = guessed[i] ? decode(layout, tables, value[i], level[i], cluster[i], cell, named + k)
                              : holds_alone(layout, tables, value[i], level[i], cell, key[i], held[i], named + k);
      if (!goes_on[k]) continue;
      if (guessed[i] && table[i] != (end_reporting(edge.key, turn) == LOW_END ? edge.low_table : edge.high_table))
        tables.is_due[place[i]] = 1, goes_on[k] = false;
      // Of the cells that hold an edge alone, the first reports it.
      const i64 three[] = {edge.placement.first, edge.placement.second, edge.placement.third};
      for (i64 other : three) goes_on[k] &= (other >= cell) | (tables.cells[table[i] * width + other] != value[i]);
    }
    const int count = list_wanted(likely_count, goes_on, reporting);
    const i64 first = count ? GS_ADD(found, count) : 0;
    for (int k = 0; k < count && first + k < capacity; ++k) {
      const Peeled& edge = named[reporting[k]];
      edges.key[first + k] = edge.key;
      edges.level[first + k] = (i32)edge.level;
      edges.multiplicity[first + k] = (i32)edge.multiplicity;
    }
    waiting = 0;
  };

  i64 own_table = 0;
  i32 own_level = tables.first_level, own_cluster = 0;
  u64* const words = (u64*)tables.is_due;
  GS_EACH(word, (tables.count * width + FLAGS - 1) / FLAGS) {
    u64 flags = words[word];
    if (!flags) continue;
    words[word] = 0;
    for (; flags; flags &= flags - 1) {
      const i64 here = word * FLAGS + trailing_zeros(flags) / FLAGS;
      if (here >= (own_table + 1) * width) {
        own_table = here / width;
        own_level = tables.first_level + own_table / tables.clusters, own_cluster = own_table % tables.clusters;
      }
      GS_PREFETCH(tables.cells + here);
      place[waiting] = here, table[waiting] = own_table;
      level[waiting] = own_level, cluster[waiting] = own_cluster;
      if (++waiting == SHORT_RUN) examine();
    }
  }
  examine();
}

// Takes the edges of these levels out of the tables that hold them, whose cells become due.
// If there are `holders`, only that end of an edge has it in its row.
// If there are `bounds`, only the edges from bounds[0] to bounds[1] are taken. The host need not know those.
GS_KERNEL(remove_edges, i64 count, Keyed edges, const i32* holders, const u64* bounds, Tables tables) {
  const Layout layout = read_layout(tables.words);
  const i64 skipped = bounds ? smaller(bounds[0], count) : 0;
  const i64 taken = (bounds ? smaller(bounds[1], count) : count) - skipped;
  GS_EACH_RUN(first, stop, taken) {
    stop = smaller(stop, first + SHORT_RUN);
    i64 cells[6 * SHORT_RUN];
    u64 words[2 * SHORT_RUN];
    int ends = 0;
    for (i64 i = skipped + first; i < skipped + stop; ++i) {
      const i64 low = key_low(layout, edges.key[i]), high = key_high(layout, edges.key[i]);
      if (!tables.has_level(edges.level[i])) continue;
      if (!holders && tables.cluster_of(low) == tables.cluster_of(high)) continue;
      const Peeled edge = place(layout, tables, edges.key[i], edges.level[i], edges.multiplicity[i]);
      for (int side = 0; side < (holders ? 1 : 2); ++side, ++ends) {
        const bool is_high = holders ? holders[i] == high : side;
        const i64 base = (is_high ? edge.high_table : edge.low_table) * layout.cells;
        words[ends] = (is_high ? edge.multiplicity : -edge.multiplicity) * edge.placement.word;
        cells[3 * ends] = base + edge.placement.first;
        cells[3 * ends + 1] = base + edge.placement.second;
        cells[3 * ends + 2] = base + edge.placement.third;
        for (int k = 0; k < 3; ++k) GS_PREFETCH(tables.cells + cells[3 * ends + k]);
        GS_PREFETCH(tables.is_due + cells[3 * ends]);
      }
    }
    for (int k = 0; k < 3 * ends; ++k) GS_ADD(tables.cells + cells[k], words[k / 3]);
    for (int k = 0; k < 3 * ends; ++k) GS_RAISE(tables.is_due + cells[k]);
  }
}

// Frees two edges that meet in all three cells: tries every partner and weight code for each stuck vertex,
// and lists the edges whose removal leaves one edge alone. `found` may pass `capacity`; the lists do not.
GS_KERNEL(search_partners, i64 count, const i32* stuck, i64 partner_count, const i32* partners, i64 codes, i64 level,
          Tables tables, i64 capacity, u64* found, i64* keys) {
  const Layout layout = read_layout(tables.words);
  GS_EACH_2D(i, count * codes, j, partner_count) {
    const i64 vertex = stuck[i / codes], cluster = tables.cluster_of(vertex);
    const i64 table = (level - tables.first_level) * tables.clusters + cluster;
    if (cluster == tables.cluster_of(partners[j])) continue;
    Peeled edge = place(layout, tables, make_key(layout, vertex, partners[j], i % codes), level, 1), other;
    if (!belongs_on_level(layout, edge)) continue;
    const u64* own = tables.cells + table * layout.cells;
    if (!own[edge.placement.first] || !own[edge.placement.second] || !own[edge.placement.third]) continue;
    const u64 word = edge.low_table == table ? edge.placement.word : 0 - edge.placement.word;
    const u64 rest = own[edge.placement.first] - word;
    if (!decode(layout, tables, rest, level, cluster, edge.placement.first, &other)) continue;
    const u64 slot = GS_ADD(found, 1);
    if (slot < (u64)capacity) keys[slot] = edge.key;
  }
}
