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

GS_INLINE Reading read_cell(const Layout& layout, u64 value) {
  const i64 count = (short)value;
  const int twos = trailing_zeros(count | 1 << COUNT_BITS);
  const u64 rest = (value - count) >> COUNT_BITS, odd = count >> twos;
  u64 inverse = 3 * odd ^ 2;
  for (int step = 0; step < 4; ++step) inverse *= 2 - odd * inverse;  // Newton: 5 correct bits become 80
  const i64 guessed = larger(layout.key_bits + twos - MAX_KEY_BITS, 0);
  return Reading{low_bits((rest >> twos) * inverse, larger(layout.key_bits - guessed, 0)), guessed};
}

// Whether a key is that of an edge which leaves the cluster. It takes no branch, since a CPU could not predict one.
GS_INLINE bool leaves(const Layout& layout, const Tables& tables, u64 key, i64 cluster) {
  const i64 low = key_low(layout, key), high = key_high(layout, key);
  const bool is_edge = (low < high) & (high < layout.n) & (key_octave(layout, key) < layout.octaves);
  return (tables.cluster_of(low * is_edge) == cluster) != (tables.cluster_of(high * is_edge) == cluster);
}

// Whether `value`, in this cell of this cluster's table, is a multiple of one edge that belongs there.
GS_INLINE bool decode(const Layout& layout, const Tables& tables, u64 value, i64 level, i64 cluster, i64 cell,
                      Peeled* edge) {
  const i64 count = (short)value;
  const Reading reading = read_cell(layout, value);
  if (!count || reading.guessed > MAX_GUESSED_BITS) return false;
  for (u64 guess = 0; guess < 1ull << reading.guessed; ++guess) {
    const u64 key = unscramble(layout, guess << (layout.key_bits - reading.guessed) | reading.scrambled);
    if (!leaves(layout, tables, key, cluster)) continue;
    *edge = place(layout, tables, key, level, 0);
    if (!belongs_on_level(layout, *edge)) continue;
    if (cell != edge->placement.first && cell != edge->placement.second && cell != edge->placement.third) continue;
    const bool is_low_end = tables.cluster_of(key_low(layout, key)) == cluster;
    const u64 word = is_low_end ? edge->placement.word : 0 - edge->placement.word;
    edge->multiplicity = count * (short)word;
    if (word * edge->multiplicity == value) return true;
  }
  return false;
}

// A row of `counts` for each of these: a table's largest count, its third largest, their mean and their sum of squares.
// The cells of a table that could clear become due. Signs are random, so the squares add up to three times its edges.
GS_KERNEL(survey_tables, Tables tables, double hopeless_load, i32* used, float* counts) {
  const i64 width = read_layout(tables.words).cells;
  GS_EACH(table, tables.count) {
    const u64* cells = tables.cells + table * width;
    i32 in_use = 0, largest = 0, second = 0, third = 0;
    i64 total = 0, squares = 0;
    for (i64 cell = 0; cell < width; ++cell) {
      const i32 count = greater<i32>((short)cells[cell], -(short)cells[cell]);
      in_use += cells[cell] != 0;
      total += count, squares += count * count;
      third = greater(third, lesser(second, count));
      second = greater(second, lesser(largest, count));
      largest = greater(largest, count);
    }
    used[table] = in_use;
    counts[table] = largest;
    counts[tables.count + table] = third;
    counts[2 * tables.count + table] = (float)total / width;
    counts[3 * tables.count + table] = squares;
    const bool is_hopeful = in_use && (in_use < width || squares <= 3 * hopeless_load * width);
    for (i64 cell = 0; cell < width; ++cell) tables.is_due[table * width + cell] = is_hopeful;
  }
}

// Adds to `edges` those that stand alone in a due cell, each once. `found` may pass `capacity`; the lists do not.
GS_KERNEL(find_pure, Tables tables, i64 capacity, u64* found, Keyed edges) {
  constexpr int FLAGS = 8;
  const Layout layout = read_layout(tables.words);
  const i64 width = layout.cells;
  struct Due {
    i64 table, cell;
    i32 level, cluster;
  } due[SHORT_RUN];
  int waiting = 0;

  // Each step keeps only some cells for the next.
  auto examine = [&]() GS_INLINED {
    int likely = 0, pure = 0, kept = 0;
    for (int i = 0; i < waiting; ++i) {
      const Reading reading = read_cell(layout, tables.cells[due[i].table * width + due[i].cell]);
      due[likely] = due[i];
      likely += leaves(layout, tables, unscramble(layout, reading.scrambled), due[i].cluster) | (reading.guessed > 0);
    }
    Peeled named[SHORT_RUN];
    for (int i = 0; i < likely; ++i) {
      const Due own = due[i];
      Peeled& edge = named[pure];
      const u64 value = tables.cells[own.table * width + own.cell];
      if (!decode(layout, tables, value, own.level, own.cluster, own.cell, &edge)) continue;
      const i64 far = (edge.low_table + edge.high_table - own.table) * width;
      GS_PREFETCH(tables.is_due + far + edge.placement.first);
      (void)far;
      due[pure++] = own;
    }
    // Of the due cells that hold an edge alone, the first in memory reports it.
    for (int i = 0; i < pure; ++i) {
      const Peeled& edge = named[i];
      const i64 here = due[i].table * width + due[i].cell;
      bool is_first = true;
      for (int end = 0; end < 2; ++end) {
        const i64 base = (end ? edge.high_table : edge.low_table) * width;
        const u64 alone = (end ? -edge.multiplicity : edge.multiplicity) * edge.placement.word;
        const i64 cells[] = {base + edge.placement.first, base + edge.placement.second, base + edge.placement.third};
        for (i64 cell : cells) {
          const i64 earlier = cell < here && tables.is_due[cell] ? cell : here;  // a far table is seldom read at all
          is_first &= (earlier == here) | (tables.cells[earlier] != alone);
        }
      }
      named[kept] = edge;
      kept += is_first;
    }
    const i64 first = kept ? GS_ADD(found, kept) : 0;
    for (int i = 0; i < kept && first + i < capacity; ++i) {
      edges.key[first + i] = named[i].key;
      edges.level[first + i] = (i32)named[i].level;
      edges.multiplicity[first + i] = (i32)named[i].multiplicity;
    }
    waiting = 0;
  };

  Due next{0, 0, (i32)tables.first_level, 0};
  GS_EACH(word, (tables.count * width + FLAGS - 1) / FLAGS) {
    for (u64 flags = ((const u64*)tables.is_due)[word]; flags; flags &= flags - 1) {
      const i64 here = word * FLAGS + trailing_zeros(flags) / FLAGS;
      if (here >= (next.table + 1) * width) {
        next.table = here / width;
        next.level = tables.first_level + next.table / tables.clusters, next.cluster = next.table % tables.clusters;
      }
      next.cell = here - next.table * width;
      due[waiting] = next;
      waiting += (short)tables.cells[here] != 0;
      if (waiting == SHORT_RUN) examine();
    }
  }
  examine();
}

// Takes the edges of these levels out of the tables that hold them, whose cells become due.
// If there are `holders`, only that end of an edge has it in its row.
GS_KERNEL(remove_edges, i64 count, Keyed edges, const i32* holders, Tables tables) {
  const Layout layout = read_layout(tables.words);
  GS_EACH_RUN(first, stop, count) {
    stop = smaller(stop, first + SHORT_RUN);
    i64 cells[6 * SHORT_RUN];
    u64 words[2 * SHORT_RUN];
    int ends = 0;
    for (i64 i = first; i < stop; ++i) {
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
