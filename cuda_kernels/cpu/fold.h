// The last step of ingest: each vertex adds its new ends to its rows, and joins the others to its list.
// A vertex is one thread's alone, so nothing is atomic. Only a hub is shared.
#pragma once
#include <mutex>
#include <vector>

#include "group.h"
#include "lists.h"
#include "own_rows.h"
#include "threads.h"
#include "vectors.h"

namespace fold {

constexpr i64 TASK_ENDS = 1 << 14;   // a thread takes so many at once: a tenth of a millisecond
constexpr i64 HUB_ENDS = 1 << 16;    // a hub's share for one thread, beside which adding up its rows costs little
constexpr i64 TASKS_PER_THREAD = 4;  // with fewer, threads would wait long for the last
constexpr i64 ENDS_PER_COUNT = 4;    // threads that group together each have a count for every vertex

// A thread takes a *task*: some shards, whose ends it groups and folds while they are in its own cache. Where the
// shards are too few or too uneven for that, or lists have come, the threads first group all the ends together.
//
// Vertices are counted from the first of the piece. Each array of starts has one more item than there are vertices.
template <class Word, bool Exact>
class Folding {
  typedef lists::Ends<Word, Exact> Ends;

 public:
  Shape shape;
  i64 threads, first_vertex, vertex_count;
  group::Sources sources;
  const i64* old_rows;  // how many of each kind the held lists know of; null if that is all
  std::vector<i64> held_starts;
  Ends held, arrived, spare;

  // All is allocated before a row changes.
  void prepare() {
    find_slots();
    before.resize(vertex_count + 1);
    workers.resize(threads);
    if (!sources.loose.count && share_out_shards()) return;
    share_out_vertices();
  }

  // Leaves the new lists of each task end to end in `spare`.
  void run() {
    share_out(threads, hub_shares.size(), [&](Slice slice, i64 item) { add_hub_share(slice.part, hub_shares[item]); });
    share_out(threads, tasks.size(), [&](Slice slice, i64 item) { run_task(workers[slice.part], tasks[item]); });
  }

  // Closes the gaps between the tasks' lists. Returns how many lists are not empty.
  i64 write(i32* vertices, i64* starts, Ends out) {
    i64 count = 0;
    for (i64 vertex = 0; vertex < vertex_count; ++vertex) {
      starts[count] = before[vertex];
      if (before[vertex + 1]) vertices[count++] = first_vertex + vertex;
      before[vertex + 1] += before[vertex];
    }
    starts[count] = before[vertex_count];
    in_parallel(smaller(threads, 1 + starts[count] / HUB_ENDS), [&](Slice slice) {
      GS_EACH(item, tasks.size()) {
        const Task& task = tasks[item];
        out.from(before[task.first]).fill(spare.from(task.place), before[task.stop] - before[task.first]);
      }
    });
    return count;
  }

 private:
  struct Task {
    i64 first, stop;
    i64 place;                      // in `spare`: how many ends the vertices before it hold and get
    Span<group::Segment> segments;  // unless the ends are grouped already
  };
  struct HubShare {
    i64 vertex, start;
  };
  struct Worker {
    own_rows::ByLayer own;
    own_rows::Upcoming upcoming;
    std::vector<u64> hub_sums;
    std::vector<i64> starts;  // of its task's ends,
    Ends arrived;             // which it groups here
  };
  std::vector<i64> slots;
  std::vector<i64> arrived_starts;  // empty unless the threads grouped together
  std::vector<i64> before;          // each new list's size, one place up, until `write` sums them
  std::vector<Task> tasks;
  std::vector<HubShare> hub_shares;
  std::vector<Worker> workers;
  std::mutex adding_hub;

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

  // Returns whether the tasks are small enough.
  bool share_out_shards() {
    const group::Segment* next = sources.segments.begin();
    i64 arrivals = 0, most_ends = 0, most_vertices = 0;
    for (i64 vertex = 0; vertex < vertex_count;) {
      Task task{vertex, vertex, held_starts[vertex] + arrivals, {next, 0}};
      i64 ends = 0;
      while (vertex < vertex_count && ends < TASK_ENDS) {
        vertex = smaller(vertex + (1ll << shape.coding.shard_bits), vertex_count);
        for (; next != sources.segments.end() && next->first_vertex < first_vertex + vertex; ++next)
          arrivals += next->count;
        ends = held_starts[vertex] + arrivals - task.place;
      }
      task.stop = vertex;
      task.segments.count = next - task.segments.items;
      tasks.push_back(task);
      most_ends = larger(most_ends, ends);
      most_vertices = larger(most_vertices, task.stop - task.first);
    }
    if (threads > 1 && TASKS_PER_THREAD * threads * most_ends > held_starts[vertex_count] + arrivals) return false;
    for (i64 thread = 0; thread < threads; ++thread) {
      workers[thread].starts.resize(most_vertices + 2 + LINE_BYTES / sizeof(i64));  // so that threads share no line
      workers[thread].arrived = arrived.from(thread * most_ends);
    }
    return true;
  }

  void share_out_vertices() {
    i64 total = 0, most_words = 0;
    for (const group::Segment& segment : sources.segments) total += segment.count;
    for (const group::LooseLists& lists : sources.loose) total += lists.starts[lists.count];
    const i64 grouping_threads = smaller(threads, 1 + total / larger(ENDS_PER_COUNT * vertex_count, HUB_ENDS));
    arrived_starts.resize(vertex_count + 1);
    group::together(grouping_threads, shape.coding, sources, arrived_starts.data(), arrived);

    tasks.clear();
    for (i64 vertex = 0; vertex < vertex_count; ++vertex) {
      const i64 place = held_starts[vertex] + arrived_starts[vertex];
      if (tasks.empty() || place - tasks.back().place >= TASK_ENDS) tasks.push_back({vertex, vertex, place, {}});
      ++tasks.back().stop;
      if (!is_hub(vertex)) continue;
      most_words = larger(most_words, row_words(vertex));
      for (i64 start = arrived_starts[vertex]; start < arrived_starts[vertex + 1]; start += HUB_ENDS)
        hub_shares.push_back({vertex, start});
    }
    for (Worker& worker : workers) worker.hub_sums.resize(most_words);
  }

  bool is_hub(i64 vertex) const {
    if (arrived_starts.empty() || arrived_starts[vertex + 1] - arrived_starts[vertex] <= HUB_ENDS) return false;
    return threads > 1 && has_rows(vertex) && row_words(vertex) < HUB_ENDS;
  }

  i64 add_ends(i64 vertex, Worker& worker, const Word* ends, i64 count, Word* staying) const {
    return own_rows::add_ends(shape, first_vertex + vertex, worker.own, worker.upcoming, ends, count, staying);
  }

  // The share goes into rows of the thread's own, which are then added to the hub's. The ends that they took become 0.
  void add_hub_share(i64 thread, HubShare share) {
    const Rows& rows = shape.rows;
    const i64 id = first_vertex + share.vertex, first_slot = slots[share.vertex], stop_slot = slots[share.vertex + 1];
    Worker& worker = workers[thread];
    own_rows::ByLayer& own = worker.own;
    u64* sums = worker.hub_sums.data();
    for (i64 slot = first_slot; slot < stop_slot; sums += rows.width(rows.layer_in(slot++, id)))
      own.put(rows.layer_in(slot, id), sums);
    Word* ends = arrived.word + share.start;
    const i64 count = smaller(HUB_ENDS, arrived_starts[share.vertex + 1] - share.start);
    std::fill(ends + add_ends(share.vertex, worker, ends, count, ends), ends + count, 0);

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

  void run_task(Worker& worker, const Task& task) {
    const bool is_grouped = !arrived_starts.empty();
    const group::Sources own{first_vertex + task.first, task.stop - task.first, task.segments, {}};
    if (!is_grouped) group::alone(shape.coding, own, worker.starts.data(), worker.arrived);
    const i64* start = is_grouped ? &arrived_starts[task.first] : worker.starts.data();
    const Ends in = is_grouped ? arrived : worker.arrived;
    Ends out = spare.from(task.place);
    for (i64 vertex = task.first; vertex < task.stop; ++vertex, ++start) {
      if (const i64 next = vertex + 1; next < task.stop)
        worker.upcoming.expect(shape.rows, first_vertex + next, slots[next], slots[next + 1], start[2] - start[1]);
      before[vertex + 1] = fold_vertex(worker, vertex, in.from(start[0]), start[1] - start[0], out);
      out = out.from(before[vertex + 1]);
    }
  }

  // Returns the size of its new list.
  i64 fold_vertex(Worker& worker, i64 vertex, Ends own_arrivals, i64 arrivals, Ends out) {
    Ends own_held = held.from(held_starts[vertex]);
    i64 staying = arrivals, held_count = held_starts[vertex + 1] - held_starts[vertex];
    const bool is_refolded = held_count && has_new_rows(vertex), is_shared = is_hub(vertex);
    if (is_shared) staying = std::remove(own_arrivals.word, own_arrivals.word + staying, 0) - own_arrivals.word;
    if (has_rows(vertex) && (staying || is_refolded)) {
      own_rows::ByLayer& own = worker.own;
      own.find(shape.rows, first_vertex + vertex, slots[vertex], slots[vertex + 1]);
      if (!is_shared) staying = add_ends(vertex, worker, own_arrivals.word, staying, own_arrivals.word);
      if (is_refolded) {
        const Ends far_end = out.from(arrivals);  // of its room, which the new list reaches last
        held_count = add_ends(vertex, worker, own_held.word, held_count, far_end.word);
        own_held = far_end;
      }
      own.forget(shape.rows, first_vertex + vertex, slots[vertex], slots[vertex + 1]);
    }
    return held_count || staying ? lists::joined(shape.coding, own_held, held_count, own_arrivals, staying, out) : 0;
  }
};

}  // namespace fold

// Folds into the held lists of some vertices, which are whole shards, the ends that some runs and some other lists have
// for them. `arrived`, `spare` and the outputs have room for all the ends. The weights are null unless the lists keep
// them, and a sketch that has rows does not.
inline void fold_lists(i64 threads, i64 first_vertex, i64 vertex_count, i64 held_count, const i32* held_vertices,
                       const i64* held_starts, const u32* held_ends, const i64* held_weights,
                       const Spans<i64>& run_starts, const Spans<u32>& run_ends, const Spans<i64>& run_weights,
                       const Spans<i32>& loose_vertices, const Spans<i64>& loose_starts, const Spans<u32>& loose_ends,
                       const Spans<i64>& loose_weights, const u64* words, const i64* coding_words, i64 row_count,
                       const i64* index, u64* degrees, u64* counters, u64* cells, const i64* old_rows,
                       u32* arrived_ends, i64* arrived_weights, u32* spare_ends, i64* spare_weights, i64* list_count,
                       i32* vertices, i64* starts, u32* ends, i64* weights) {
  const Layout layout = read_layout(words);
  const Coding coding = read_coding(coding_words);
  std::vector<group::Segment> segments;
  for (i64 vertex = first_vertex; vertex < first_vertex + vertex_count; vertex += 1ll << coding.shard_bits)
    for (size_t run = 0; run < run_starts.size(); ++run) {
      const i64* start = run_starts[run].items + (vertex >> coding.shard_bits);
      const void* own_ends = run_ends[run].items + (*start << split::is_wide(coding));
      const i64* own_weights = weights ? run_weights[run].items + *start : nullptr;
      if (start[0] < start[1]) segments.push_back({own_ends, own_weights, vertex, start[1] - start[0]});
    }
  std::vector<group::LooseLists> loose;
  for (size_t at = 0; at < loose_vertices.size(); ++at) {
    const auto [own_vertices, count] = loose_vertices[at];
    loose.push_back({own_vertices, loose_starts[at].items, loose_ends[at].items, loose_weights[at].items, count});
  }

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
    job.sources = {first_vertex, vertex_count, span_of(segments), span_of(loose)};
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
