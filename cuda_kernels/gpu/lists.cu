// The first half of ingest on a GPU: ends become *keys*, a library sorts those, and the lists are gathered from them.
// A key is an end below its vertex, which is counted from the first of the piece. Every step has a thread for each key.
#include "../ends.cuh"
#include "blocks.cuh"

// How many ends the entries have in each shard.
GS_KERNEL(count_ends, i64 count, const u64* entries, const i64* coding_words, u64* sizes) {
  __shared__ u32 seen[MAX_SHARDS];
  const Coding coding = read_coding(coding_words);
  GS_EACH_IN_BLOCK(shard, 0, MAX_SHARDS) seen[shard] = 0;
  __syncthreads();
  GS_EACH(i, count) {
    const Entry entry = read_entry(coding, entries[i]);
    atomicAdd(seen + (entry.u >> coding.shard_bits), 1u);
    atomicAdd(seen + (entry.v >> coding.shard_bits), 1u);
  }
  __syncthreads();
  GS_EACH_IN_BLOCK(shard, 0, MAX_SHARDS) if (seen[shard]) GS_ADD(sizes + shard, seen[shard]);
}

// The ends at these vertices. `claimed` counts them, and is null if the piece has every vertex.
GS_KERNEL(spread_entries, i64 count, const u64* entries, const i64* weight, const u64* words, const i64* coding_words,
          i64 first_vertex, i64 stop_vertex, u64* claimed, i64* keys, i64* key_weights) {
  const Layout layout = read_layout(words);
  const Coding coding = read_coding(coding_words);
  GS_EACH(i, 2 * count) {
    const Entry entry = read_entry(coding, entries[i / 2]);
    const i64 vertex = i % 2 ? entry.v : entry.u, other = i % 2 ? entry.u : entry.v;
    if (vertex < first_vertex || vertex >= stop_vertex) continue;
    const i64 code = coding.code_bits ? weight_code(layout, coding, weight[i / 2]) : 0;
    const i64 place = claimed ? GS_ADD(claimed, 1) : i;
    const u64 end = with_count(coding, edge_of(coding, other, code, entry.halvings), entry.change);
    keys[place] = (vertex - first_vertex) << coding.end_bits() | end;
    if (key_weights) key_weights[place] = entry.change ? coding.raised_to_floor(weight[i / 2]) : 0;
  }
}

GS_KERNEL(spread_lists, i64 count, i64 list_count, const i32* vertices, const i64* starts, const u32* ends,
          const i64* weights, const i64* coding_words, i64 first_vertex, i64* keys, i64* key_weights) {
  const Coding coding = read_coding(coding_words);
  GS_EACH(i, count) {
    const i64 list = lower_bound(starts, 0, list_count, i + 1) - 1;
    keys[i] = (vertices[list] - first_vertex) << coding.end_bits() | end_at(coding, ends, i);
    if (key_weights) key_weights[i] = weights[i];
  }
}

// The first of the sorted keys that equal this one, but for their lowest bits. It is mostly near, so the steps double.
GS_INLINE i64 first_like(const i64* keys, const i64* weights, i64 ignored_bits, i64 i) {
  const auto is_like = [&](i64 other) {
    return !((keys[other] ^ keys[i]) >> ignored_bits) && (!weights || weights[other] == weights[i]);
  };
  i64 first = i, step = 1;
  for (; step <= first && is_like(first - step); step *= 2) first -= step;
  for (; step; step /= 2)
    if (step <= first && is_like(first - step)) first -= step;
  return first;
}

// The counts of equal ends are added up at the first of them.
GS_KERNEL(sum_repeats, i64 count, const i64* keys, const i64* weights, const i64* coding_words, u64* totals) {
  const Coding coding = read_coding(coding_words);
  GS_EACH(i, count) GS_ADD(totals + first_like(keys, weights, coding.count_bits, i), count_of(coding, keys[i]));
}

// Each key gets its share of that total. It `stays` if that is not 0, and its vertex lacks a row for it.
GS_KERNEL(share_totals, i64 count, const i64* keys, const i64* weights, const u64* totals, const u64* words,
          const i64* coding_words, i64 first_vertex, i64 row_count, const i64* index, i64* net_keys, i64* stays) {
  const Layout layout = read_layout(words);
  const Coding coding = read_coding(coding_words);
  const Rows rows = rows_of(layout, row_count, index, nullptr, nullptr, nullptr);
  GS_EACH(i, count) {
    const i64 first = first_like(keys, weights, coding.count_bits, i);
    const i64 own = share_of_total(coding, totals[first], i - first);
    net_keys[i] = with_count(coding, keys[i] >> coding.count_bits, own);
    stays[i] = own != 0;
    if (!own || !row_count) continue;
    const i64 vertex = first_vertex + (keys[i] >> coding.end_bits());
    const End end = read_end(coding, low_bits(keys[i], coding.end_bits()));
    const u64 key = make_key(layout, vertex, end.other, end.code);
    const Needs needs = rows.needs(layout, end, key, level_hash_of(layout, key));
    const bool lacks_counters = rows.slot_of(vertex, needs.counters, 0, row_count) < 0;
    stays[i] = lacks_counters || rows.slot_of(vertex, needs.cells, 0, row_count) < 0;
  }
}

// `stayed` is the running sum of `stays`.
// A mark's low half is `stays` again, and its high half is 1 where a list starts.
GS_KERNEL(mark_lists, i64 count, const i64* keys, const i64* stayed, const i64* coding_words, i64* marks) {
  const Coding coding = read_coding(coding_words);
  GS_EACH(i, count) {
    const i64 before = i ? stayed[i - 1] : 0;
    marks[i] = stayed[i] - before;
    if (!marks[i]) continue;
    const i64 first = first_like(keys, nullptr, coding.end_bits(), i);
    if ((first ? stayed[first - 1] : 0) == before) marks[i] += 1ll << 32;
  }
}

// `marked` is the running sum of the marks.
GS_KERNEL(gather_lists, i64 count, const i64* keys, const i64* key_weights, const i64* marked, const i64* coding_words,
          i64 first_vertex, i32* vertices, i64* starts, u32* ends, i64* weights) {
  const Coding coding = read_coding(coding_words);
  GS_EACH(i, count) {
    if (i == count - 1) starts[marked[i] >> 32] = (u32)marked[i];
    const i64 before = i ? marked[i - 1] : 0, place = (u32)before, list = before >> 32;
    if (marked[i] == before) continue;
    const u64 end = low_bits(keys[i], coding.end_bits());
    if (coding.is_wide()) ((u64*)ends)[place] = end;
    else ends[place] = (u32)end;
    if (weights) weights[place] = key_weights[i];
    if (marked[i] >> 32 == list) continue;
    vertices[list] = (i32)(first_vertex + (keys[i] >> coding.end_bits()));
    starts[list] = place;
  }
}
