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
  for (int correct_bits = 5; correct_bits < layout.key_bits; correct_bits *= 2) inverse *= 2 - odd * inverse;  // Newton
  const i64 guessed = larger(layout.key_bits + twos - MAX_KEY_BITS, 0);
  return Reading{low_bits((rest >> twos) * inverse, larger(layout.key_bits - guessed, 0)), guessed};
}

// Which end of an edge a cluster holds. With both or neither, its table cannot have the edge.
enum { NO_END, LOW_END, HIGH_END, BOTH_ENDS };

// It takes no branch, since a CPU could not predict one.
GS_INLINE int end_held(const Layout& layout, const Tables& tables, u64 key, i64 cluster) {
  const i64 low = key_low(layout, key), high = key_high(layout, key);
  const bool is_edge = (low < high) & (high < layout.n) & (key_octave(layout, key) < layout.octaves);
  const int held = LOW_END * (tables.cluster_of(low * is_edge) == cluster) +
                   HIGH_END * (tables.cluster_of(high * is_edge) == cluster);
  return held * (held != BOTH_ENDS);
}

// Whether `value`, in this cell of this cluster's table, is a multiple of one edge that belongs there.
GS_INLINE bool decode(const Layout& layout, const Tables& tables, u64 value, i64 level, i64 cluster, i64 cell,
                      Peeled* edge) {
  const i64 count = (short)value;
  const Reading reading = read_cell(layout, value);
  if (!count || reading.guessed > MAX_GUESSED_BITS) return false;
  for (u64 guess = 0; guess < 1ull << reading.guessed; ++guess) {
    const u64 key = unscramble(layout, guess << (layout.key_bits - reading.guessed) | reading.scrambled);
    const int end = end_held(layout, tables, key, cluster);
    if (end == NO_END) continue;
    *edge = place(layout, tables, key, level, 0);
    if (!belongs_on_level(layout, *edge)) continue;
    if (cell != edge->placement.first && cell != edge->placement.second && cell != edge->placement.third) continue;
    const u64 word = end == LOW_END ? edge->placement.word : 0 - edge->placement.word;
    edge->multiplicity = count * (short)word;
    if (word * edge->multiplicity == value) return true;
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

// Lists the places that are wanted, and returns how many. A CPU may hold up every read until it knows where earlier
// writes go, so the work that decides belongs in a loop of its own, before this one.
GS_INLINE int list_wanted(int count, const bool* is_wanted, int* places) {
  int listed = 0;
  for (int i = 0; i < count; ++i) places[listed] = i, listed += is_wanted[i];
  return listed;
}

// An edge's two ends report it in different turns. Which is first goes by the key, so that threads get equal shares.
GS_INLINE int end_reporting(u64 key, i64 turn) { return LOW_END + ((key ^ turn) & 1); }

// Adds to `edges` those that stand alone in a due cell, each once. Only one end reports in a `turn`, so a table need
// not ask another. Cells that may be pure at the other end stay due. `found` may pass `capacity`; the lists do not.
GS_KERNEL(find_pure, Tables tables, i64 turn, i64 capacity, u64* found, Keyed edges) {
  constexpr int FLAGS = 8;
  const Layout layout = read_layout(tables.words);
  const i64 width = layout.cells;
  struct Due {
    i64 table, here;
    i32 level, cluster;
  } due[SHORT_RUN];
  int waiting = 0;

  // Each step keeps only some cells for the next.
  auto examine = [&]() GS_INLINED {
    u64 value[SHORT_RUN];
    bool goes_on[SHORT_RUN];
    int in_use[SHORT_RUN], likely[SHORT_RUN], reporting[SHORT_RUN];
    for (int i = 0; i < waiting; ++i) value[i] = tables.cells[due[i].here], goes_on[i] = (short)value[i] != 0;
    const int in_use_count = list_wanted(waiting, goes_on, in_use);
    for (int k = 0; k < in_use_count; ++k) {
      const Due& own = due[in_use[k]];
      const Reading reading = read_cell(layout, value[in_use[k]]);
      const u64 key = unscramble(layout, reading.scrambled);
      const int held = end_held(layout, tables, key, own.cluster), end = end_reporting(key, turn);
      tables.is_due[own.here] = !reading.guessed & (held == BOTH_ENDS - end);
      goes_on[k] = (held == end) | (reading.guessed > 0);
    }
    const int likely_count = list_wanted(in_use_count, goes_on, likely);
    Peeled named[SHORT_RUN];
    for (int k = 0; k < likely_count; ++k) {
      const int i = in_use[likely[k]];
      const i64 cell = due[i].here - due[i].table * width;
      const Peeled& edge = named[k];
      goes_on[k] = decode(layout, tables, value[i], due[i].level, due[i].cluster, cell, named + k);
      if (!goes_on[k]) continue;
      if (due[i].table != (end_reporting(edge.key, turn) == LOW_END ? edge.low_table : edge.high_table))
        tables.is_due[due[i].here] = 1, goes_on[k] = false;
      // Of the cells that hold an edge alone, the first reports it.
      const i64 three[] = {edge.placement.first, edge.placement.second, edge.placement.third};
      for (i64 other : three) goes_on[k] &= (other >= cell) | (tables.cells[due[i].table * width + other] != value[i]);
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

  Due next{0, 0, (i32)tables.first_level, 0};
  u64* const words = (u64*)tables.is_due;
  GS_EACH(word, (tables.count * width + FLAGS - 1) / FLAGS) {
    u64 flags = words[word];
    if (!flags) continue;
    words[word] = 0;
    for (; flags; flags &= flags - 1) {
      const i64 here = word * FLAGS + trailing_zeros(flags) / FLAGS;
      if (here >= (next.table + 1) * width) {
        next.table = here / width;
        next.level = tables.first_level + next.table / tables.clusters, next.cluster = next.table % tables.clusters;
      }
      next.here = here;
      GS_PREFETCH(tables.cells + here);
      due[waiting++] = next;
      if (waiting == SHORT_RUN) examine();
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
