// Peeling: a cell that holds one edge names it. Table t belongs to cluster t % clusters, at level
// first_level + t / clusters, and `labels` gives each vertex's cluster.
// gpusketch/backends/reference/peel.py has the algebra.
#include "hashing.cuh"

struct Tables {
  Layout layout;
  const i32* labels;
  i64 clusters, first_level;
};

// An edge, its two tables on one level, and how often the graph holds it there.
struct Peeled {
  u64 key;
  i64 level, multiplicity, low_table, high_table;
  Placement placement;
};

GS_INLINE Peeled place(const Tables& tables, u64 key, i64 level, i64 multiplicity) {
  const Layout& layout = tables.layout;
  Placement placement = locate(layout, key);
  i64 base = (level - tables.first_level) * tables.clusters;
  i64 low_table = base + tables.labels[key_low(layout, key)];
  i64 high_table = base + tables.labels[key_high(layout, key)];
  return Peeled{key, level, multiplicity, low_table, high_table, placement};
}

// An edge has one level. An event may have any, from its weight's octave up.
GS_INLINE bool belongs_on_level(const Layout& layout, const Peeled& edge) {
  if (layout.events) return key_octave(layout, edge.key) <= edge.level;
  return level_of(layout, edge.key, edge.placement.level_hash) == edge.level;
}

// Whether `value`, in this cell of this table, is a multiple of one edge that belongs there.
GS_INLINE bool decode(const Tables& tables, u64 value, i64 table, i64 cell, Peeled* edge) {
  const Layout& layout = tables.layout;
  i64 count = (short)value;
  if (!count) return false;
  int twos = trailing_zeros(count);
  i64 guessed = larger(layout.key_bits + twos - MAX_KEY_BITS, 0);
  u64 rest = (value - count) >> COUNT_BITS;
  u64 odd = count >> twos;
  u64 inverse = odd;
  if (guessed > MAX_GUESSED_BITS || low_bits(rest, twos)) return false;
  for (int step = 0; step < 4; ++step) inverse *= 2 - odd * inverse;  // Newton: 3 correct bits become 48
  u64 known = low_bits((rest >> twos) * inverse, layout.key_bits - guessed);
  for (u64 guess = 0; guess < 1ull << guessed; ++guess) {
    u64 key = unscramble(layout, guess << (layout.key_bits - guessed) | known);
    i64 low = key_low(layout, key), high = key_high(layout, key);
    if (low >= high || high >= layout.n || key_octave(layout, key) >= layout.octaves) continue;
    *edge = place(tables, key, tables.first_level + table / tables.clusters, 0);
    if (!belongs_on_level(layout, *edge)) continue;
    if ((edge->low_table == table) == (edge->high_table == table)) continue;
    if (cell != edge->placement.first && cell != edge->placement.second && cell != edge->placement.third) continue;
    u64 word = edge->low_table == table ? edge->placement.word : 0 - edge->placement.word;
    edge->multiplicity = count * (short)word;
    if (word * edge->multiplicity == value) return true;
  }
  return false;
}

// Lists the edges that stand alone in a cell of an active table, each once. `found` counts them.
GS_KERNEL(find_pure, i64 count, const i64* active, const u64* cells, const i32* labels, i64 clusters, i64 first_level,
          const u64* words, u64* found, i64* keys, i32* levels, i32* multiplicity) {
  const Tables tables{read_layout(words), labels, clusters, first_level};
  const i64 width = tables.layout.cells;
  GS_EACH_2D(i, count, cell, width) {
    i64 here = active[i] * width + cell;
    Peeled edge;
    if (!decode(tables, cells[here], active[i], cell, &edge)) continue;
    // Of the cells that hold this edge alone, the first in memory reports it.
    bool first = true;
    for (int end = 0; end < 2; ++end) {
      i64 base = (end ? edge.high_table : edge.low_table) * width;
      u64 alone = (end ? -edge.multiplicity : edge.multiplicity) * edge.placement.word;
      i64 a = base + edge.placement.first, b = base + edge.placement.second, c = base + edge.placement.third;
      if ((a < here && cells[a] == alone) || (b < here && cells[b] == alone) || (c < here && cells[c] == alone))
        first = false;
    }
    if (!first) continue;
    u64 slot = GS_ADD(found, 1);
    keys[slot] = edge.key;
    levels[slot] = (i32)edge.level;
    multiplicity[slot] = (i32)edge.multiplicity;
  }
}

// Takes edges out of the tables that hold them, and makes `touched` nonzero for those tables.
// If there are `holders`, only that end of an edge has it in its row.
GS_KERNEL(remove_edges, i64 count, const i64* keys, const i32* levels, const i32* multiplicity, const i32* holders,
          const i32* labels, i64 clusters, i64 first_level, const u64* words, u64* cells, u64* touched) {
  const Tables tables{read_layout(words), labels, clusters, first_level};
  GS_EACH(i, count) {
    Peeled edge = place(tables, keys[i], levels[i], multiplicity[i]);
    if (!holders && edge.low_table == edge.high_table) continue;
    for (int end = 0; end < 2; ++end) {
      if (holders && end != (holders[i] == key_high(tables.layout, keys[i]))) continue;
      i64 table = end ? edge.high_table : edge.low_table;
      u64 word = (end ? edge.multiplicity : -edge.multiplicity) * edge.placement.word;
      GS_ADD(cells + table * tables.layout.cells + edge.placement.first, word);
      GS_ADD(cells + table * tables.layout.cells + edge.placement.second, word);
      GS_ADD(cells + table * tables.layout.cells + edge.placement.third, word);
      GS_ADD(touched + table, 1);
    }
  }
}

// Frees two edges that meet in all three cells: tries every partner and weight code for each stuck vertex,
// and lists the edges whose removal leaves one edge alone. `found` may pass `capacity`; the lists do not.
GS_KERNEL(search_partners, i64 count, const i64* stuck, i64 partner_count, const i64* partners, i64 codes, i64 level,
          const u64* cells, const i32* labels, i64 clusters, i64 first_level, const u64* words, i64 capacity,
          u64* found, i64* keys) {
  const Tables tables{read_layout(words), labels, clusters, first_level};
  GS_EACH_2D(i, count * codes, j, partner_count) {
    i64 vertex = stuck[i / codes], table = (level - first_level) * clusters + labels[vertex];
    if (labels[vertex] == labels[partners[j]]) continue;
    Peeled edge = place(tables, make_key(tables.layout, vertex, partners[j], i % codes), level, 1), other;
    if (!belongs_on_level(tables.layout, edge)) continue;
    const u64* own = cells + table * tables.layout.cells;
    if (!own[edge.placement.first] || !own[edge.placement.second] || !own[edge.placement.third]) continue;
    u64 word = edge.low_table == table ? edge.placement.word : 0 - edge.placement.word;
    if (!decode(tables, own[edge.placement.first] - word, table, edge.placement.first, &other)) continue;
    u64 slot = GS_ADD(found, 1);
    if (slot < (u64)capacity) keys[slot] = edge.key;
  }
}
