// Runs a grid on one CPU thread, with its blocks and threads in a shuffled order.
// A fibre takes one CUDA thread after another. When a thread must wait, its fibre is set aside and another goes on.
#include <setjmp.h>
#include <ucontext.h>

#include <algorithm>
#include <numeric>
#include <random>
#include <vector>

constexpr unsigned MAX_THREADS = 1024, WARP = 32, STACK_BYTES = 1 << 16;

struct Dimensions {
  unsigned x, y, z;
};

extern "C" {
Dimensions threadIdx, blockIdx, blockDim, gridDim;
unsigned long long global_atomics, wide_shared_atomics, offered_words[MAX_THREADS];
}

namespace {

struct Fibre {
  jmp_buf place;
  unsigned thread;
  char stack[STACK_BYTES];
};

struct Warp {
  unsigned waiting, gone;  // a bit for each lane
};

void (*kernel)(void**);
void** arguments;
bool is_strict;  // every thread must then reach a barrier. CUDA excuses those that have returned
const char* fault;
std::minstd_rand chance;

jmp_buf scheduler;
Fibre* running;
std::vector<Fibre*> idle, ready, at_barrier;
Fibre* parked[MAX_THREADS];
Warp warps[MAX_THREADS / WARP];
std::vector<unsigned> threads;
unsigned started, finished;
int barrier_line;

void pause_fibre() {
  if (!_setjmp(running->place)) _longjmp(scheduler, 1);
}

void resume(Fibre* fibre) {
  running = fibre;
  threadIdx.x = fibre->thread;
  if (!_setjmp(scheduler)) _longjmp(fibre->place, 1);
}

void take_threads() {
  for (;;) {
    pause_fibre();
    while (started < blockDim.x) {
      unsigned thread = threadIdx.x = running->thread = threads[started++];
      kernel(arguments);
      warps[thread / WARP].gone |= 1u << thread % WARP;
      ++finished;
    }
    idle.push_back(running);
  }
}

// makecontext gives it a stack. Later switches use longjmp, which makes no system call.
Fibre* idle_fibre() {
  if (!idle.empty()) {
    Fibre* fibre = idle.back();
    idle.pop_back();
    return fibre;
  }
  running = new Fibre;
  ucontext_t context;
  getcontext(&context);
  context.uc_stack = {running->stack, 0, STACK_BYTES};
  makecontext(&context, take_threads, 0);
  if (!_setjmp(scheduler)) setcontext(&context);
  return running;
}

void release_lanes(unsigned warp, unsigned mask) {
  for (unsigned lanes = warps[warp].waiting & mask; lanes; lanes &= lanes - 1)
    ready.push_back(parked[warp * WARP + __builtin_ctz(lanes)]);
  warps[warp].waiting &= ~mask;
}

// Every thread has returned or waits. Returns whether any can go on.
bool release_stalled() {
  if (at_barrier.size() + (is_strict ? 0 : finished) == blockDim.x) {
    std::shuffle(at_barrier.begin(), at_barrier.end(), chance);
    ready.swap(at_barrier);
  } else if (!is_strict) {
    for (unsigned warp = 0; warp * WARP < blockDim.x; ++warp)
      if (!~(warps[warp].waiting | warps[warp].gone)) release_lanes(warp, ~0u);
  }
  return !ready.empty();
}

void run_block() {
  started = finished = 0;
  for (unsigned warp = 0; warp * WARP < blockDim.x; ++warp) {
    unsigned lanes = blockDim.x - warp * WARP;
    warps[warp] = {0, lanes < WARP ? ~0u << lanes : 0};
  }
  while (finished < blockDim.x && !fault) {
    if (!ready.empty()) {
      Fibre* next = ready.back();
      ready.pop_back();
      resume(next);
    } else if (started < blockDim.x) {
      resume(idle_fibre());
    } else if (!release_stalled()) {
      fault = "a barrier was not reached by all its threads";
    }
  }
  ready.clear();
  at_barrier.clear();
}

std::vector<unsigned> shuffled(unsigned count) {
  std::vector<unsigned> order(count);
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), chance);
  return order;
}

}  // namespace

extern "C" void wait_for_block(int line) {
  if (is_strict && !at_barrier.empty() && line != barrier_line) fault = "threads wait at different barriers";
  barrier_line = line;
  at_barrier.push_back(running);
  pause_fibre();
}

extern "C" void wait_for_lanes(unsigned mask) {
  unsigned warp = threadIdx.x / WARP, own = 1u << threadIdx.x % WARP;
  if (!(mask & own)) fault = "a lane is not in its own mask";
  if (((warps[warp].waiting | own) & mask) == mask) return release_lanes(warp, mask);
  warps[warp].waiting |= own;
  parked[threadIdx.x] = running;
  pause_fibre();
}

// Returns what went wrong, or null.
extern "C" const char* run_grid(void (*entry)(void**), void (*poison_shared_memory)(), void** values, unsigned blocks,
                                unsigned block_threads, unsigned seed, bool strict) {
  kernel = entry, arguments = values, is_strict = strict, fault = nullptr;
  gridDim = {blocks, 1, 1}, blockDim = {block_threads, 1, 1};
  chance.seed(seed);
  threads = shuffled(block_threads);
  for (unsigned block : shuffled(blocks)) {
    blockIdx.x = block;
    if (strict) poison_shared_memory();
    run_block();
  }
  return fault;
}
