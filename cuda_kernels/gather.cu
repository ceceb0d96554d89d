// From a sketch's lists and peeled edges to an adjacency.
// gpusketch/backends/reference/gather.py says the same in NumPy.
#include "adjacency.cuh"
#include "ends.cuh"

// Which vertices have rows, and which layers.
GS_KERNEL(mark_rows, i64 count, const i64* index, u8* is_active, u8* is_used) {
  GS_EACH(i, count) {
    GS_RAISE(is_active + vertex_of_row(index[i]));
    GS_RAISE(is_used + layer_of_row(index[i]));
  }
}

// `places` has a column for each vertex, and a row for each layer whose `rank` is not negative.
GS_KERNEL(place_rows, i64 count, const i64* index, Numbering vertices, const i32* rank, i32* places) {
  GS_EACH(i, count) {
    const i64 row = rank[layer_of_row(index[i])];
    if (row < 0) continue;
    places[row * vertices.count + vertices.number_of(vertex_of_row(index[i]))] = low_bits(index[i], PLACE_BITS);
  }
}

// The rows of one kind, by layer and vertex. A place is -1 if there is no such row. Null places mean that all exist.
struct Layers {
  i64 layers;
  i64 vertices;
  const i32* places;
  const u64* pool;
  GS_FIELDS(layers, vertices, places, pool)

  GS_INLINE i64 place_of(i64 layer, i64 vertex) const {
    const i64 at = smaller(layer, layers - 1) * vertices + vertex;
    return (places ? places[at] : at) | -(i64)(layer >= layers);  // with no branch, which a CPU could not predict
  }
  // Where the sketch has no such kind, no end needs one.
  GS_INLINE bool allows(i64 layer, i64 vertex) const { return !layers || place_of(layer, vertex) >= 0; }
};

// One piece of a sketch's lists: a list for each of `count` vertices, by their numbers from `first` on.
struct Listed {
  i64 count;
  i64 first;
  Numbering vertices;
  const i64* starts;
  const u32* ends;
  const double* weights;  // exact ones, or null
  const u64* words;
  const i64* coding_words;
  GS_FIELDS(count, first, vertices, starts, ends, weights, words, coding_words)
};

// Without labels it chooses the *lone* ends, whose edges are in the other end's rows. With them, it chooses one end of
// each listed edge whose labels differ: a lone one, or else the lower. `counts` has each vertex's number, from 1 on.
GS_KERNEL(choose_listed, Listed listed, Layers counters, Layers cells, const i32* labels, u8* is_chosen, i64* counts) {
  const Layout layout = read_layout(listed.words);
  const Coding coding = read_coding(listed.coding_words);
  GS_EACH_VERTEX(list, listed.count, listed.starts) {
    const i64 vertex = listed.first + list, id = listed.vertices.id_of(vertex);
    i32 count = 0;
    GS_EACH_END_RUN(first, size) {
      i32 number[SHORT_RUN], level[SHORT_RUN], plane[SHORT_RUN], asked[SHORT_RUN];
      u8 chosen[SHORT_RUN];
      int doubts = 0;
      auto end = [&](int i) GS_INLINED { return read_end(coding, end_at(coding, listed.ends, first + i)); };
      for (int i = 0; i < size; ++i) number[i] = listed.vertices.number_of(end(i).other);
      for (int i = 0; i < size; ++i) chosen[i] = !labels || labels[number[i]] != labels[vertex];
      for (int i = 0; i < size; ++i) {
        asked[doubts] = i;
        doubts += chosen[i] & (!labels | (number[i] < vertex));
      }
      u64 word[SHORT_RUN], key[SHORT_RUN], hash[SHORT_RUN];
      for (int k = 0; k < doubts; ++k) word[k] = end_at(coding, listed.ends, first + asked[k]);
      auto doubted = [&](int k) GS_INLINED { return read_end(coding, word[k]); };
      for (int k = 0; k < doubts; ++k) key[k] = make_key(layout, id, doubted(k).other, doubted(k).code);
      for (int k = 0; k < doubts; ++k) hash[k] = level_hash_of(layout, key[k]);
      for (int k = 0; k < doubts; ++k) level[k] = level_of_end(layout, doubted(k), key[k], hash[k]);
      for (int k = 0; k < doubts; ++k) plane[k] = plane_of_end(layout, doubted(k), key[k]);
      for (int k = 0; k < doubts; ++k) chosen[asked[k]] = doubted(k).code >> layout.mantissa_bits < layout.octaves;
      for (int k = 0; k < doubts; ++k) chosen[asked[k]] &= cells.allows(level[k], number[asked[k]]);
      for (int k = 0; k < doubts; ++k) chosen[asked[k]] &= counters.allows(plane[k], number[asked[k]]);
      for (int i = 0; i < size; ++i) count += is_chosen[first + i] = chosen[i];
    }
    count = team_sum(count);
    if (!team_member()) counts[vertex + 1] = count;
  }
}

// The chosen ends as edges, with the id of each one's other end.
GS_KERNEL(list_edges, Listed listed, const u8* is_chosen, const i64* offsets, Keyed edges, i32* others) {
  const Layout layout = read_layout(listed.words);
  const Coding coding = read_coding(listed.coding_words);
  GS_EACH_VERTEX(list, listed.count, listed.starts) {
    const i64 vertex = listed.first + list;
    Writer writer{offsets[vertex]};
    if (writer.next == offsets[vertex + 1]) continue;
    GS_EACH_TURN(i) {
      const bool chosen = i < stop_end && is_chosen[i];
      const i64 at = writer.place(chosen);
      if (!chosen) continue;
      const End end = read_end(coding, end_at(coding, listed.ends, i));
      const u64 key = make_key(layout, listed.vertices.id_of(vertex), end.other, end.code);
      edges.key[at] = key;
      edges.level[at] = layout.levels ? (i32)level_of_end(layout, end, key, level_hash_of(layout, key)) : 0;
      edges.multiplicity[at] = (i32)end.count;
      others[at] = (i32)end.other;
    }
  }
}

GS_INLINE double weight_of_code(const Layout& layout, u64 code) {
  return double_of(bits_of(1.0) + (code << (DOUBLE_MANTISSA_BITS - layout.mantissa_bits)));
}

// Each edge's ends by their numbers, and the weight of all its copies.
GS_KERNEL(unpack_edges, i64 count, Keyed edges, Numbering vertices, const u64* words, i32* u, i32* v, double* weight) {
  const Layout layout = read_layout(words);
  GS_EACH(i, count) {
    u[i] = vertices.number_of(key_low(layout, edges.key[i]));
    v[i] = vertices.number_of(key_high(layout, edges.key[i]));
    weight[i] = weight_of_code(layout, edges.key[i] >> 2 * layout.vertex_bits) * edges.multiplicity[i];
  }
}

// The ends in the rows that are known, in order, with a list for each numbered vertex.
// A word is, from the high bits: that number, the other vertex's id, the weight's code, and the level.
struct Known {
  const i64* starts;
  const i64* words;
  const i64* copies;  // null if each has one
  GS_FIELDS(starts, words, copies)

  GS_INLINE End end(const Layout& layout, i64 i) const {
    const i64 code_bits = layout.key_bits - 2 * layout.vertex_bits, code = low_bits(words[i] >> LAYER_BITS, code_bits);
    const i64 halvings = (i64)low_bits(words[i], LAYER_BITS) - (code >> layout.mantissa_bits);
    return End{other(layout, i), code, halvings, copies ? copies[i] : 1};
  }
  GS_INLINE i64 other(const Layout& layout, i64 i) const {
    return low_bits(words[i] >> (LAYER_BITS + layout.key_bits - 2 * layout.vertex_bits), layout.vertex_bits);
  }
};

// The words of `Known`, not yet in order: for the `holders` of these edges or, if that is null, for both their ends.
GS_KERNEL(key_ends, i64 count, Keyed edges, const i32* holders, Numbering vertices, const u64* layout_words, i64* words,
          i64* copies, u8* has_repeats) {
  const Layout layout = read_layout(layout_words);
  const i64 code_bits = layout.key_bits - 2 * layout.vertex_bits, sides = holders ? 1 : 2;
  GS_EACH(i, count) for (int side = 0; side < sides; ++side) {
    const i64 low = key_low(layout, edges.key[i]), high = key_high(layout, edges.key[i]);
    const i64 id = holders ? holders[i] : side ? high : low;
    const i64 pair = (i64)vertices.number_of(id) << layout.vertex_bits | (low ^ high ^ id);
    const i64 code = edges.key[i] >> 2 * layout.vertex_bits;
    words[sides * i + side] = (pair << code_bits | code) << LAYER_BITS | edges.level[i];
    if (edges.multiplicity[i] != 1) GS_RAISE(has_repeats);
    if (copies) copies[sides * i + side] = edges.multiplicity[i];
  }
}

// A level is *covered* for a pair if the table of either end's cluster cleared while the two were still apart.
struct Coverage {
  i64 contractions;
  const i32* clusters;  // by contraction and vertex
  i64 open_count;
  const i32* open_levels;
  const u8* first_cleared;  // by open level and vertex: the first round in which its cluster's table cleared
  const double* shares;     // by open level and octave: the chance that an edge is on it
  Layers counters;
  GS_FIELDS(contractions, clusters, open_count, open_levels, first_cleared, shares, counters)
};

struct Covers {
  double probability[SHORT_RUN];  // of the pair's covered levels
  double lost_above[SHORT_RUN];   // that of the others above the edge's own
  i32 is_lost[SHORT_RUN];         // whether its own is not covered
};

// For a run of edges, between the vertices a(i) and b[i].
// An edge that is too heavy for the rows, or for which an end has no counters, is listed whatever its level.
template <class First>
GS_INLINE void cover_run(const Layout& layout, const Coverage& coverage, i64 vertices, int size, First a, const i32* b,
                         const i64* code, const i32* level, Covers& covers) {
  constexpr double MIN_PROBABILITY = 0x1p-45;  // keeps a weight finite if the subtractions cancel
  constexpr i32 ALWAYS = 1 << 16;              // rounds apart: any table has cleared by then
  i32 apart[SHORT_RUN];
  for (int i = 0; i < size; ++i) {
    covers.probability[i] = 1;
    covers.lost_above[i] = 0;
    covers.is_lost[i] = 0;
    apart[i] = 1;
  }
  for (i64 round = 0; round < coverage.contractions; ++round) {
    const i32* cluster = coverage.clusters + round * vertices;
    for (int i = 0; i < size; ++i) apart[i] += cluster[a(i)] != cluster[b[i]];
  }
  for (int i = 0; i < (layout.mantissa_bits && coverage.open_count ? size : 0); ++i) {
    const i64 plane = weight_class(layout, code[i]);
    const bool is_sampled = (code[i] >> layout.mantissa_bits < layout.octaves) & coverage.counters.allows(plane, a(i)) &
                            coverage.counters.allows(plane, b[i]);
    apart[i] += ALWAYS * !is_sampled;
  }
  for (i64 k = 0; k < coverage.open_count; ++k) {
    const u8* cleared = coverage.first_cleared + k * vertices;
    const double* shares = coverage.shares + k * layout.octaves;
    const i32 open_level = coverage.open_levels[k];
    i32 first_cleared[SHORT_RUN];
    double share[SHORT_RUN];
    for (int i = 0; i < size; ++i) first_cleared[i] = lesser(cleared[a(i)], cleared[b[i]]);
    if (layout.octaves == 1)
      for (int i = 0; i < size; ++i) share[i] = shares[0];
    else
      for (int i = 0; i < size; ++i) share[i] = shares[smaller(code[i] >> layout.mantissa_bits, layout.octaves - 1)];
    for (int i = 0; i < size; ++i) {
      const i32 is_uncovered = first_cleared[i] >= apart[i];
      covers.probability[i] -= share[i] * is_uncovered;
      covers.lost_above[i] += share[i] * (is_uncovered & (open_level > level[i]));
      covers.is_lost[i] |= is_uncovered & (open_level == level[i]);
    }
  }
  for (int i = 0; i < size; ++i) covers.probability[i] = greater(covers.probability[i], MIN_PROBABILITY);
}

// Each edge's inclusion probability; or 0 if it was found on a level that is not covered.
GS_KERNEL(cover_edges, i64 count, Keyed edges, Numbering vertices, Coverage coverage, const u64* words,
          double* probability) {
  const Layout layout = read_layout(words);
  GS_EACH_RUN(first, stop, count) {
    stop = smaller(stop, first + SHORT_RUN);
    const int size = stop - first;
    i32 a[SHORT_RUN], b[SHORT_RUN];
    i64 code[SHORT_RUN];
    for (int i = 0; i < size; ++i) {
      const i64 key = edges.key[first + i];
      a[i] = vertices.number_of(key_low(layout, key));
      b[i] = vertices.number_of(key_high(layout, key));
      code[i] = key >> 2 * layout.vertex_bits;
    }
    Covers covers;
    auto low_end = [&](int i) GS_INLINED { return a[i]; };
    cover_run(layout, coverage, vertices.count, size, low_end, b, code, edges.level + first, covers);
    for (int i = 0; i < size; ++i) probability[first + i] = covers.is_lost[i] ? 0 : covers.probability[i];
  }
}

// One vertex's listed and known ends together, in order of the other vertex, a run at a time.
struct Merged {
  i64 next_listed, listed_stop, next_known, known_stop;
  int size;
  i32 other[SHORT_RUN], halvings[SHORT_RUN], copies[SHORT_RUN];
  i64 code[SHORT_RUN];

  GS_INLINE Merged(const Listed& listed, const Known& known, i64 vertex) {
    next_listed = listed.starts[vertex - listed.first], listed_stop = listed.starts[vertex - listed.first + 1];
    next_known = known.starts ? known.starts[vertex] : 0, known_stop = known.starts ? known.starts[vertex + 1] : 0;
  }

  // Returns whether there were any more.
  GS_INLINE bool take(const Layout& layout, const Coding& coding, const Listed& listed, const Known& known) {
    size = (int)smaller(SHORT_RUN, listed_stop - next_listed + known_stop - next_known);
    u64 words[SHORT_RUN];
    i64 known_at[SHORT_RUN];
    int i = 0, knowns = 0;
    // A CPU could not predict which list comes next, so it takes from both, and moves on in one.
    for (; i < size && next_listed < listed_stop && next_known < known_stop; ++i) {
      words[i] = end_at(coding, listed.ends, next_listed);
      const bool is_known = known.other(layout, next_known) < read_end(coding, words[i]).other;
      known_at[knowns] = i;
      knowns += is_known, next_known += is_known, next_listed += !is_known;
    }
    if (next_listed < listed_stop) {
      for (int k = i; k < size; ++k) words[k] = end_at(coding, listed.ends, next_listed + k - i);
      next_listed += size - i;
    } else {
      for (; i < size; ++i, ++next_known) words[i] = 0, known_at[knowns++] = i;
    }
    for (int k = 0; k < size; ++k) put(k, read_end(coding, words[k]));
    for (int k = 0; k < knowns; ++k) put(known_at[k], known.end(layout, next_known - knowns + k));
    return size > 0;
  }

  GS_INLINE void put(int i, const End& end) {
    other[i] = (i32)end.other, code[i] = end.code, halvings[i] = (i32)end.halvings, copies[i] = (i32)end.count;
  }
};

enum { ENDS, COPIES, MOST_COPIES, ABSENT };  // what counting the pairs finds

// `counts` has each vertex's neighbours, from 1 on.
GS_KERNEL(count_pairs, Listed listed, Known known, i64* counts, u64* findings) {
  const Layout layout = read_layout(listed.words);
  const Coding coding = read_coding(listed.coding_words);
  i64 ends = 0, copies = 0;
  i32 most = 0, least = 0;
  GS_EACH_LIST_ALONE(list, listed.count, listed.starts) {
    const i64 vertex = listed.first + list;
    i64 pairs = 0;
    i32 last = -1;
    for (Merged run(listed, known, vertex); run.take(layout, coding, listed, known); last = run.other[run.size - 1]) {
      i32 firsts = run.other[0] != last;
      for (int i = 1; i < run.size; ++i) firsts += run.other[i] != run.other[i - 1];
      for (int i = 0; i < run.size; ++i) {
        copies += run.copies[i];
        most = greater(most, run.copies[i]), least = lesser(least, run.copies[i]);
      }
      pairs += firsts, ends += run.size;
    }
    counts[vertex + 1] = pairs;
  }
  if (!ends) return;
  GS_ADD(findings + ENDS, ends);
  GS_ADD(findings + COPIES, copies);
  GS_MAX(findings + MOST_COPIES, most);
  GS_MAX(findings + ABSENT, -(i64)least);
}

// Writes each pair's Horvitz-Thompson weight, the weight that it is known to have, and a coin for thinning it further.
// `truth` may be null, and so may `variance_share`.
//
// The coin goes on where the level's hash left off: an edge on a higher level has a lower coin. So a sketch that has
// more rows, and knows fewer edges, keeps the same ones.
// A pair with several draws has no one level. Its coin comes from their highest hash, since its two vertices may meet
// them in different orders.
GS_KERNEL(gather_pairs, Listed listed, Known known, Coverage coverage, const i64* starts, i32* others, Reals weight,
          Reals truth, float* coin, float* variance_share) {
  constexpr float BELOW_ONE = 1 - 0x1p-24f;
  const Layout layout = read_layout(listed.words);
  const Coding coding = read_coding(listed.coding_words);
  const Numbering& vertices = listed.vertices;
  GS_EACH_LIST_ALONE(list, listed.count, starts + listed.first) {
    const i64 vertex = listed.first + list, id = vertices.id_of(vertex);
    i64 at = starts[vertex] - 1;
    i32 last = -1;
    u64 highest_hash = 0;
    bool is_one_draw = false;
    double pair_weight = 0, pair_truth = 0, relative_variance = 0;
    for (Merged run(listed, known, vertex); run.take(layout, coding, listed, known);) {
      const int size = run.size;
      i32 number[SHORT_RUN], survived[SHORT_RUN], level[SHORT_RUN];
      float fraction[SHORT_RUN], own_coin[SHORT_RUN];
      double own_truth[SHORT_RUN], own_weight[SHORT_RUN];
      u64 key[SHORT_RUN], hash[SHORT_RUN];
      for (int i = 0; i < size; ++i) key[i] = make_key(layout, id, run.other[i], run.code[i]);
      for (int i = 0; i < size; ++i) hash[i] = level_hash_of(layout, key[i]);
      for (int i = 0; i < size; ++i)
        survived[i] = layout.events ? run.halvings[i] : (i32)halvings(layout, key[i], hash[i]);
      for (int i = 0; i < size; ++i) number[i] = vertices.number_of(run.other[i]);
      for (int i = 0; i < size; ++i) {
        level[i] = lesser<i32>(survived[i] + (i32)(run.code[i] >> layout.mantissa_bits), layout.levels - 1);
        fraction[i] = coin_of(hash[i]);
        own_truth[i] = weight_of_code(layout, run.code[i]) * run.copies[i];
      }
      for (int i = 0; i < (listed.weights ? size : 0); ++i)
        own_truth[i] = listed.weights[run.next_listed - size + i] * run.copies[i];

      Covers covers;
      auto own_end = [&](int) GS_INLINED { return vertex; };
      cover_run(layout, coverage, vertices.count, size, own_end, number, run.code, level, covers);
      for (int i = 0; i < size; ++i) {
        const double stands_for = 1 / covers.probability[i];
        const double level_share = double_of(bits_of(0.5) - ((u64)survived[i] << DOUBLE_MANTISSA_BITS));
        const double on_any_level = (1 + (double)fraction[i]) * level_share;
        own_weight[i] = own_truth[i] * stands_for;
        own_coin[i] = lesser((float)((on_any_level - covers.lost_above[i]) * stands_for), BELOW_ONE);
      }

      weight.typed([&](auto* weights) GS_INLINED {
        for (int i = 0; i < size; last = run.other[i++]) {
          const bool is_first = run.other[i] != last;
          if (is_first) ++at, pair_weight = pair_truth = relative_variance = 0;
          others[at] = number[i];
          weights[at] = pair_weight += own_weight[i];
          if (truth.items) truth.like(weights)[at] = pair_truth += own_truth[i];
          if (is_first) is_one_draw = !layout.events || run.copies[i] == 1, highest_hash = hash[i];
          else is_one_draw &= !layout.events && hash[i] == highest_hash, highest_hash = greater(highest_hash, hash[i]);
          coin[at] = own_coin[i];
          if (!is_one_draw) coin[at] = coin_of(mix(highest_hash));
          if (!variance_share) continue;

          const double part = own_weight[i] / pair_weight, draws = layout.events ? run.copies[i] : 1;
          relative_variance *= (1 - part) * (1 - part);
          relative_variance += part * part * (1 - covers.probability[i]) / draws;
          const double of_one_draw = 1 - pair_truth / pair_weight;
          variance_share[at] = of_one_draw > 0 ? (float)(relative_variance / of_one_draw) : 0;
        }
      });
    }
  }
}

// Each vertex's degree in its rows, less the known ends. Bands are subtracted as integers, so nothing rounds away.
GS_KERNEL(unknown_degrees, i64 count, Layers degrees, i64 bands, Known known, const u64* words, double* out) {
  const Layout layout = read_layout(words);
  GS_EACH(vertex, count) {
    const i64 place = degrees.place_of(0, vertex);
    double degree = 0;
    for (i64 band = 0; place >= 0 && band * BAND_OCTAVES < layout.octaves; ++band) {
      u64 units = degrees.pool[place * bands + band];
      for (i64 i = known.starts ? known.starts[vertex] : 0; known.starts && i < known.starts[vertex + 1]; ++i) {
        const End end = known.end(layout, i);
        if (band_of(layout, end.code) == band) units -= degree_units(layout, end.code) * end.count;
      }
      const u64 exponent = band * BAND_OCTAVES - layout.mantissa_bits;
      degree += (i64)units * double_of(bits_of(1.0) + (exponent << DOUBLE_MANTISSA_BITS));
    }
    out[vertex] = degree;
  }
}

// The counters, with a row for each vertex on each plane, less the known ends.
GS_KERNEL(unknown_counters, Numbering vertices, Layers counters, Known known, const u64* words, u64* out) {
  const Layout layout = read_layout(words);
  const i64 width = layout.rows * layout.blocks * BLOCK_WORDS;
  GS_EACH_TEAM(vertex, vertices.count) {
    for (i64 plane = 0; plane < counters.layers; ++plane) {
      const i64 place = counters.place_of(plane, vertex);
      u64* row = out + (plane * vertices.count + vertex) * width;
      for (i64 word = team_member(); word < width; word += GS_TEAM)
        row[word] = place < 0 ? 0 : counters.pool[place * width + word];
    }
    const i64 id = vertices.id_of(vertex);
    for (i64 i = known.starts ? known.starts[vertex] : 0; known.starts && i < known.starts[vertex + 1]; ++i) {
      const End end = known.end(layout, i);
      const u64 pair = make_key(layout, id, end.other, 0), hash = pair_hash(layout, pair);
      const u64 value = (id < end.other ? end.count : -end.count) * (i64)counter_value(layout, end.code);
      u64* own = out + (plane_of_end(layout, end, pair) * vertices.count + vertex) * width;
      for (i64 row = 0; row < layout.rows; ++row) {
        const u64 signs = row_hash(hash, row);
        u64* block = own + block_of(layout, signs, row) * BLOCK_WORDS;
        GS_SIMD
        for (int word = team_member(); word < BLOCK_WORDS; word += GS_TEAM)
          block[word] -= value * packed_signs(signs, word);
      }
    }
  }
}
