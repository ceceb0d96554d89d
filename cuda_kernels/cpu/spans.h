// A driver's argument that is a list of arrays, and how threads share one.
#pragma once
#include <vector>

#include "../hashing.cuh"

template <class Item>
struct Span {
  const Item* items;  // null for None
  i64 count;

  const Item* begin() const { return items; }
  const Item* end() const { return items + count; }
};

template <class Item>
Span<Item> span_of(const std::vector<Item>& items) {
  return {items.data(), (i64)items.size()};
}

template <class Item>
using Spans = std::vector<Span<Item>>;

// Each of `arrays` has a `count`. Calls `visit(at, first, count)` on this thread's share, RUN_ITEMS at a time.
template <class Arrays, class Visit>
GS_INLINE void each_run(Slice slice, const Arrays& arrays, Visit visit) {
  i64 total = 0, before = 0, at = 0;
  for (const auto& array : arrays) total += array.count;
  const i64 begin = slice.begin(total), end = slice.end(total);
  for (const auto& array : arrays) {
    const i64 stop = smaller(end - before, array.count);
    for (i64 i = larger(begin - before, 0); i < stop; i += RUN_ITEMS) visit(at, i, (int)smaller(RUN_ITEMS, stop - i));
    before += array.count;
    ++at;
  }
}
