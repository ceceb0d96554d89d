// Memory for large arrays, in huge pages that are used again. A fresh page costs more than a pass over it, and the
// C library gives each large array fresh ones.
//
// A page that no block touches is *idle*. During a job, idle pages are kept unless they would raise its peak.
#pragma once
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <map>
#include <mutex>
#include <new>
#include <vector>

#include "../platform.cuh"

class Heap {
 public:
  std::mutex lock;  // the caller holds it

  // Null if there is no room. The block starts on a line of the cache.
  void* take(size_t bytes, bool is_zeroed) {
    if (!base && !find_room()) return nullptr;
    if (bytes > capacity) return nullptr;
    const size_t size = size_for(bytes);
    const auto hole = std::find_if(holes.begin(), holes.end(), [&](auto own) { return own.second >= size; });
    if (hole == holes.end() || !open_up_to(hole->first + size)) return nullptr;
    const size_t start = hole->first, stop = start + size;
    auto rest = holes.extract(hole);
    rest.key() += size;
    rest.mapped() -= size;
    if (rest.mapped()) holes.insert(std::move(rest));

    for (size_t at = start / PAGE; at * PAGE < stop; ++at) {
      Page& page = pages[at];
      const size_t first = std::max(start, at * PAGE);
      if (is_zeroed && page.is_touched) std::memset(base + first, 0, std::min(stop, (at + 1) * PAGE) - first);
      if (page.blocks++) continue;
      ++used;
      idle -= page.is_touched;
      page.is_touched = true;
    }
    allowed = std::max(allowed, used);
    trim();
    *(size_t*)(base + start) = size;
    return base + start + HEADER;
  }

  bool owns(const void* block) const { return (size_t)block - (size_t)base < pages.size() * PAGE; }
  size_t bytes_of(const void* block) const { return *(const size_t*)((const char*)block - HEADER) - HEADER; }

  void give_back(void* block) { cut(block, 0); }
  void shrink(void* block, size_t bytes) { cut(block, std::min(size_for(bytes), HEADER + bytes_of(block))); }

  size_t idle_bytes() const { return idle * PAGE; }

  // `end_job` takes what this returns.
  i64 start_job() {
    ++jobs;
    return forks;
  }
  void end_job(i64 forks_at_start) {
    jobs -= forks_at_start == forks;
    trim();
  }
  // A child may never return to the jobs that were running.
  void after_fork() {
    ++forks;
    jobs = 0;
  }

  // So many bytes are now held outside the heap, and count towards the peak.
  void make_way(size_t bytes) {
    allowed -= std::min((bytes + PAGE / 2) / PAGE, allowed - used);
    trim();
  }

 private:
  static constexpr size_t PAGE = 1 << 21;   // a huge one
  static constexpr size_t HEADER = 64;      // a line of the cache, which starts with the block's size
  static constexpr size_t SPARE_PAGES = 2;  // may be idle beyond the peak, since holes never fit exactly
  static constexpr size_t KEPT_PAGES = 30;  // between jobs: a batch of a million updates works in about so many
  static constexpr size_t GAP_SHARES = 4;   // of the machine's memory: one for the heap, and the rest for others

  struct Page {
    u32 blocks = 0;
    bool is_touched = false;  // and else it holds zeros, and takes no memory
  };
  char* base = nullptr;
  size_t capacity = 0;
  std::map<size_t, size_t> holes;  // from start to size. No two are neighbours
  std::vector<Page> pages;         // those that have been opened
  size_t used = 0, idle = 0, allowed = 0;
  i64 jobs = 0, forks = 0;

  // Even an empty block has a line after its header, so that its address lies in its own pages.
  static size_t size_for(size_t bytes) { return HEADER + (bytes / HEADER + 1) * HEADER; }

  static void* map(void* place, size_t bytes, int protection) {
    return mmap(place, bytes, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  }

  // Finds a gap in the addresses, but does not hold it, which would count against any limit on them.
  // The heap grows from its bottom, and the system fills it from its top.
  bool find_room() {
    const size_t count = (size_t)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE) / PAGE;
    const size_t gap = GAP_SHARES * count * PAGE;
    void* const range = map(nullptr, gap, PROT_NONE);
    if (range == MAP_FAILED) return false;
    munmap(range, gap);
    try {
      pages.reserve(count);
      holes[0] = count * PAGE;
    } catch (const std::bad_alloc&) {
      return false;
    }
    base = (char*)range + -(size_t)range % PAGE;
    capacity = count * PAGE;
    return true;
  }

  // The system may refuse, or have given these addresses to another.
  bool open_up_to(size_t stop) {
    const size_t count = (stop + PAGE - 1) / PAGE;
    if (count <= pages.size()) return true;
    char* const wanted = base + pages.size() * PAGE;
    const size_t bytes = (count - pages.size()) * PAGE;
    void* const found = map(wanted, bytes, PROT_READ | PROT_WRITE);
    if (found != wanted) {
      if (found != MAP_FAILED) munmap(found, bytes);
      return false;
    }
    madvise(wanted, bytes, MADV_HUGEPAGE);
    pages.resize(count);
    return true;
  }

  void close_untouched_top() {
    size_t count = pages.size();
    while (count && !pages[count - 1].is_touched) --count;
    if (count < pages.size() && !munmap(base + count * PAGE, (pages.size() - count) * PAGE)) pages.resize(count);
  }

  // Leaves the block this size.
  void cut(void* block, size_t size) {
    size_t* const header = (size_t*)((char*)block - HEADER);
    const size_t start = (char*)header - base + size, stop = (char*)header - base + *header;
    if (start == stop) return;
    *header = size;
    // What is left of the block still touches its last page.
    for (size_t at = size ? (start - 1) / PAGE + 1 : start / PAGE; at * PAGE < stop; ++at) {
      if (--pages[at].blocks) continue;
      --used;
      ++idle;
    }
    add_hole(start, stop);
    trim();
  }

  void add_hole(size_t start, size_t stop) {
    auto next = holes.lower_bound(start);
    if (next != holes.end() && next->first == stop) {
      stop += next->second;
      next = holes.erase(next);
    }
    if (next != holes.begin()) {
      const auto [last_start, last_size] = *std::prev(next);
      if (last_start + last_size == start) start = last_start;
    }
    try {
      holes[start] = stop - start;
    } catch (const std::bad_alloc&) {  // only these addresses are lost: their pages still go back
    }
  }

  // The last pages go first, since a block takes the first hole that fits.
  void trim() {
    if (!jobs) allowed = std::min(allowed, used + KEPT_PAGES);
    const size_t most = allowed - used + SPARE_PAGES;
    for (size_t at = pages.size(); idle > most && at--;) {
      if (pages[at].blocks || !pages[at].is_touched) continue;
      if (madvise(base + at * PAGE, PAGE, MADV_DONTNEED)) return;  // the process has locked its memory
      pages[at].is_touched = false;
      --idle;
    }
    close_untouched_top();
  }
};
