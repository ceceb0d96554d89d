// Runs one function on several threads. No pool: nothing outlives a call, so forking is safe.
#pragma once
#include <system_error>
#include <thread>
#include <vector>

#include "../platform.cuh"

template <class Work>
void in_parallel(i64 parts, Work work) {
  std::vector<std::thread> threads;
  threads.reserve(parts);
  for (i64 part = 1; part < parts; ++part) {
    try {
      threads.emplace_back(work, Slice{part, parts});
    } catch (const std::system_error&) {
      work(Slice{part, parts});  // out of threads: a batch must still go in whole
    }
  }
  work(Slice{0, parts});
  for (std::thread& thread : threads) thread.join();
}
