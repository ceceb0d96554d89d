// Runs one function on several threads. No pool: nothing outlives a call, so forking is safe.
#pragma once
#include <algorithm>
#include <atomic>
#include <exception>
#include <thread>
#include <utility>
#include <vector>

#include "../platform.cuh"

template <class Work>
void in_parallel(i64 parts, Work work) {
  std::vector<std::thread> threads;
  threads.reserve(parts);
  for (i64 part = 1; part < parts; ++part) {
    try {
      threads.emplace_back(work, Slice{part, parts});
    } catch (const std::exception&) {
      work(Slice{part, parts});  // out of threads or memory: a batch must still go in whole
    }
  }
  work(Slice{0, parts});
  for (std::thread& thread : threads) thread.join();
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
