// A thread that does one part of a launch, and then lingers for the next. Starting one anew right after the last has
// ended loses half a millisecond, since the system puts it on its parent's core.
// A part that is not taken up is taken back. So a launch cannot fail for lack of threads, nor hang after a fork.
#pragma once
#include <atomic>
#include <chrono>
#include <exception>
#include <memory>
#include <thread>

#include "../platform.cuh"

struct Part {
  void (*call)(const void* work, Slice slice) noexcept;
  const void* work;
  Slice slice;

  void run() const { call(work, slice); }
};

class Helper {
 public:
  // `finish` must follow.
  void offer(Part part) noexcept {
    offered = part;
    if (desk) desk->part = part;
    if (desk && desk->turns(IDLE, OFFERED)) return;
    desk = nullptr;
    try {
      desk = std::make_shared<Desk>();
      desk->part = part;
      std::thread(serve, desk).detach();
    } catch (const std::exception&) {
    }
  }

  void finish() noexcept {
    if (!desk || desk->turns(OFFERED, GONE)) return offered.run();
    desk->wait_briefly(WORKING);
    while (desk->state == WORKING) std::this_thread::sleep_for(NAP);
  }

 private:
  enum State { OFFERED, WORKING, IDLE, GONE };
  static constexpr std::chrono::microseconds PATIENCE{1000};  // longer than Python takes between most launches
  static constexpr std::chrono::microseconds NAP{50};         // little beside a wait that has outlasted the patience

  // What the two threads share. Either may end first.
  struct Desk {
    std::atomic<State> state{OFFERED};
    Part part;

    bool turns(State from, State to) { return state.compare_exchange_strong(from, to); }
    void wait_briefly(State during) const {
      const auto deadline = std::chrono::steady_clock::now() + PATIENCE;
      while (state == during && std::chrono::steady_clock::now() < deadline) std::this_thread::yield();
    }
  };

  static void serve(std::shared_ptr<Desk> desk) {
    while (desk->turns(OFFERED, WORKING)) {
      desk->part.run();
      desk->state = IDLE;
      desk->wait_briefly(IDLE);
      desk->turns(IDLE, GONE);
    }
  }

  std::shared_ptr<Desk> desk;
  Part offered;
};
