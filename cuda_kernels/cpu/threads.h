// Runs one function on several threads.
#pragma once
#include <algorithm>
#include <atomic>
#include <new>
#include <utility>
#include <vector>

#include "../platform.cuh"
#include "helper.h"

// Parts must not wait for each other, since one thread may run several.
inline void run_parts(i64 parts, decltype(Part::call) call, const void* work) noexcept {
  thread_local std::vector<Helper> idle_helpers;
  std::vector<Helper> helpers = std::exchange(idle_helpers, {});
  try {
    if ((i64)helpers.size() < parts - 1) helpers.resize(parts - 1);
  } catch (const std::bad_alloc&) {  // a batch must still go in whole
  }
  const i64 helped = std::min<i64>(helpers.size(), parts - 1);
  for (i64 at = 0; at < helped; ++at) helpers[at].offer({call, work, {parts - 1 - at, parts}});
  for (i64 part = 0; part < parts - helped; ++part) call(work, {part, parts});
  for (i64 at = 0; at < helped; ++at) helpers[at].finish();
  idle_helpers = std::move(helpers);
}

template <class Work>
void in_parallel(i64 parts, const Work& work) {
  if (parts < 2) return work(Slice{0, 1});
  const auto call = [](const void* shared, Slice slice) noexcept {
    const Work own = *(const Work*)shared;  // a copy, whose captures the compiler may keep in registers
    own(slice);
  };
  run_parts(parts, call, &work);
}

// Each item goes to whichever thread is free.
template <class Work>
void share_out(i64 threads, i64 count, Work work) {
  std::atomic<i64> claimed{0};
  in_parallel(std::min(threads, std::max(count, (i64)1)), [&](Slice slice) {
    for (i64 item; (item = claimed++) < count;) work(slice, item);
  });
}

// A counting sort on several threads. Each counts its items in `places_of`; after `lay_out` those are its next places.
class Buckets {
 public:
  Buckets(i64 threads, i64 count) : threads(threads), count(count), places(threads * pitch()), starts(count + 1) {}

  i64* places_of(Slice slice) { return places.data() + slice.part * pitch(); }
  i64 start(i64 bucket) const { return starts[bucket]; }

  void lay_out() {
    for (i64 bucket = 0, total = 0; bucket < count; starts[++bucket] = total)
      for (i64 part = 0; part < threads; ++part) total += std::exchange(places[part * pitch() + bucket], total);
  }

  // Each bucket's range goes to whichever thread is free.
  template <class Work>
  void share_out(Work work) const {
    ::share_out(threads, count, [&](Slice slice, i64 bucket) { work(slice, starts[bucket], starts[bucket + 1]); });
  }

 private:
  i64 pitch() const { return count + 8; }  // padded, so that threads share no cache line
  i64 threads, count;
  std::vector<i64> places, starts;
};
