// The second half of ingest: each vertex adds its new ends to its rows, and joins the others to its list.
// A vertex is one thread's alone, so nothing is atomic. Only a hub is shared.
#pragma once
#include <mutex>
#include <vector>

#include "lists.h"
#include "own_rows.h"
#include "threads.h"
#include "vectors.h"

namespace fold {

constexpr i64 TASK_ENDS = 1 << 14;  // a thread takes so many at once: a fifth of a millisecond
constexpr i64 HUB_ENDS = 1 << 16;   // a hub's share for one thread, beside which adding up its rows costs little

// Vertices are counted from the first of the piece. Each array of starts has one more item than there are vertices.
template <class Word, bool Exact>
class Folding {
  typedef lists::Ends<Word, Exact> Ends;

 public:
  Shape shape;
  i64 threads, first_vertex, vertex_count;
  const i64* old_rows;  // how many of each kind the held lists know of; null if that is all
  std::vector<i64> held_starts;
  Ends held;
  const i64* arrived_starts;
  Ends arrived, spare;

  // All is allocated before a row changes.
  void prepare() {
    find_slots();
    sizes.resize(vertex_count + 1);
    i64 most_words = 0;
    for (i64 vertex = 0; vertex < vertex_count; ++vertex) {
      if (task_starts.empty() || place_of(vertex) - place_of(task_starts.back()) >= TASK_ENDS)
        task_starts.push_back(vertex);
      if (!is_hub(vertex)) continue;
      most_words = larger(most_words, row_words(vertex));
      for (i64 start = arrived_starts[vertex]; start < arrived_starts[vertex + 1]; start += HUB_ENDS)
        hub_shares.push_back({vertex, start});
    }
    task_starts.push_back(vertex_count);
    workers.resize(threads);
    for (Worker& worker : workers) worker.hub_sums.resize(most_words);
  }

  // Leaves each vertex's new list in `spare`.
  void run() {
    share_out(threads, hub_shares.size(), [&](Slice slice, i64 item) { add_hub_share(slice.part, hub_shares[item]); });
    share_out(threads, task_starts.size() - 1, [&](Slice slice, i64 task) {
      for (i64 vertex = task_starts[task]; vertex < task_starts[task + 1]; ++vertex) fold_vertex(slice.part, vertex);
    });
  }

  // Closes the gaps between the new lists. Returns how many are not empty.
  i64 write(i32* vertices, i64* starts, Ends out) {
    i64 count = 0;
    for (i64 vertex = 0, total = 0; vertex <= vertex_count; ++vertex) {
      starts[count] = total;
      if (sizes[vertex]) vertices[count++] = first_vertex + vertex;
      total += sizes[vertex];
    }
    in_parallel(smaller(threads, 1 + starts[count] / HUB_ENDS), [&](Slice slice) {
      GS_EACH(list, count) {
        const i64 vertex = vertices[list] - first_vertex;
        out.from(starts[list]).fill(spare.from(place_of(vertex)), sizes[vertex]);
      }
    });
    return count;
  }

 private:
  struct HubShare {
    i64 vertex, start;
  };
  struct Worker {
    own_rows::ByLayer own;
    own_rows::Upcoming upcoming;
    std::vector<u64> hub_sums;
  };
  std::vector<i64> slots, sizes, task_starts;
  std::vector<HubShare> hub_shares;
  std::vector<Worker> workers;
  std::mutex adding_hub;

  i64 place_of(i64 vertex) const { return held_starts[vertex] + arrived_starts[vertex]; }
  i64 arrivals(i64 vertex) const { return arrived_starts[vertex + 1] - arrived_starts[vertex]; }
  bool has_rows(i64 vertex) const { return slots[vertex] < slots[vertex + 1]; }

  void find_slots() {
    const Rows& rows = shape.rows;
    slots.resize(vertex_count + 1);
    i64 slot = rows.first_slot(first_vertex);
    for (i64 vertex = 0; vertex <= vertex_count; ++vertex) {
      slots[vertex] = slot;
      if (rows.is_full()) slot += rows.layers();
      while (slot < rows.count && vertex_of_row(rows.index[slot]) == first_vertex + vertex) ++slot;
    }
  }

  i64 row_words(i64 vertex) const {
    i64 words = 0;
    for (i64 slot = slots[vertex]; slot < slots[vertex + 1]; ++slot)
      words += shape.rows.width(shape.rows.layer_in(slot, first_vertex + vertex));
    return words;
  }

  bool is_hub(i64 vertex) const {
    return arrivals(vertex) > HUB_ENDS && threads > 1 && has_rows(vertex) && row_words(vertex) < HUB_ENDS;
  }

  i64 add_ends(i64 vertex, Worker& worker, Word* ends, i64 count) const {
    return own_rows::add_ends(shape, first_vertex + vertex, worker.own, worker.upcoming, ends, count);
  }

  // The share goes into rows of the thread's own, which are then added to the hub's. The ends that they took become 0.
  void add_hub_share(i64 thread, HubShare share) {
    const Rows& rows = shape.rows;
    const i64 id = first_vertex + share.vertex, first_slot = slots[share.vertex], stop_slot = slots[share.vertex + 1];
    Worker& worker = workers[thread];
    own_rows::ByLayer& own = worker.own;
    u64* sums = worker.hub_sums.data();
    for (i64 slot = first_slot; slot < stop_slot; sums += rows.width(rows.layer_in(slot++, id)))
      own.row[rows.layer_in(slot, id)] = sums;
    Word* ends = arrived.word + share.start;
    const i64 count = smaller(HUB_ENDS, arrived_starts[share.vertex + 1] - share.start);
    std::fill(ends + add_ends(share.vertex, worker, ends, count), ends + count, 0);

    const std::lock_guard<std::mutex> lock(adding_hub);
    for (i64 slot = first_slot; slot < stop_slot; ++slot) {
      const i64 layer = rows.layer_in(slot, id);
      u64* row = rows.row_in(slot, id);
      for (i64 word = 0; word < rows.width(layer); ++word) row[word] += std::exchange(own.row[layer][word], 0);
    }
    own.forget(rows, id, first_slot, stop_slot);
  }

  bool has_new_rows(i64 vertex) const {
    const Rows& rows = shape.rows;
    if (!old_rows || rows.is_full()) return old_rows;
    for (i64 slot = slots[vertex]; slot < slots[vertex + 1]; ++slot) {
      const i64 item = rows.index[slot], place = low_bits(item, PLACE_BITS);
      if (place >= old_rows[rows.kind(layer_of_row(item))]) return true;
    }
    return false;
  }

  void fold_vertex(i64 thread, i64 vertex) {
    const Ends own_arrivals = arrived.from(arrived_starts[vertex]), out = spare.from(place_of(vertex));
    Ends own_held = held.from(held_starts[vertex]);
    i64 staying = arrivals(vertex), held_count = held_starts[vertex + 1] - held_starts[vertex];
    const bool is_refolded = held_count && has_new_rows(vertex), is_shared = is_hub(vertex);
    Worker& worker = workers[thread];
    if (const i64 next = vertex + 1; next < vertex_count)
      worker.upcoming.expect(shape.rows, first_vertex + next, slots[next], slots[next + 1], arrivals(next));
    if (is_shared) staying = std::remove(own_arrivals.word, own_arrivals.word + staying, 0) - own_arrivals.word;
    if (is_refolded) {  // to the far end of its room, which the new list reaches last
      out.from(arrivals(vertex)).fill(own_held, held_count);
      own_held = out.from(arrivals(vertex));
    }
    if (has_rows(vertex) && (staying || is_refolded)) {
      own_rows::ByLayer& own = worker.own;
      own.find(shape.rows, first_vertex + vertex, slots[vertex], slots[vertex + 1]);
      if (!is_shared) staying = add_ends(vertex, worker, own_arrivals.word, staying);
      if (is_refolded) held_count = add_ends(vertex, worker, own_held.word, held_count);
      own.forget(shape.rows, first_vertex + vertex, slots[vertex], slots[vertex + 1]);
    }
    if (!held_count && !staying) return;
    sizes[vertex] = lists::joined(shape.coding, own_held, held_count, own_arrivals, staying, out);
  }
};

}  // namespace fold

// Folds the grouped ends that `arrived`, which it spoils, and writes the new lists. `spare` and the outputs have room
// for all the ends. The weights are null unless the lists keep them, and a sketch that has rows does not.
inline void fold_lists(i64 threads, i64 first_vertex, i64 vertex_count, i64 held_count, const i32* held_vertices,
                       const i64* held_starts, const u32* held_ends, const i64* held_weights, const i64* arrived_starts,
                       u32* arrived_ends, i64* arrived_weights, const u64* words, const i64* coding_words,
                       i64 row_count, const i64* index, u64* degrees, u64* counters, u64* cells, const i64* old_rows,
                       u32* spare_ends, i64* spare_weights, i64* list_count, i32* vertices, i64* starts, u32* ends,
                       i64* weights) {
  const Layout layout = read_layout(words);
  const Coding coding = read_coding(coding_words);
  const auto fold_as = [&](auto word, auto is_exact) {
    typedef decltype(word) Word;
    fold::Folding<Word, is_exact> job;
    job.shape = {layout, coding, rows_of(layout, row_count, index, degrees, counters, cells)};
    job.threads = threads;
    job.old_rows = old_rows;
    job.first_vertex = first_vertex;
    job.vertex_count = vertex_count;
    job.held_starts.resize(vertex_count + 1);
    for (i64 vertex = 0, list = 0; vertex <= vertex_count; ++vertex) {
      job.held_starts[vertex] = held_starts[list];
      list += list < held_count && held_vertices[list] == first_vertex + vertex;
    }
    job.held = {(Word*)held_ends, (i64*)held_weights};
    job.arrived_starts = arrived_starts;
    job.arrived = {(Word*)arrived_ends, arrived_weights};
    job.spare = {(Word*)spare_ends, spare_weights};
    job.prepare();
    job.run();
    *list_count = job.write(vertices, starts, {(Word*)ends, weights});
  };
  if (weights)
    coding.is_wide() ? fold_as(u64{}, std::true_type{}) : fold_as(u32{}, std::true_type{});
  else
    coding.is_wide() ? fold_as(u64{}, std::false_type{}) : fold_as(u32{}, std::false_type{});
}
