// How the loops that move the items of several arrays alike are told of each.
#pragma once
#include "../platform.cuh"

// An array, and where its items go.
template <class Item>
struct Moved {
  const Item* in;
  Item* out;
};

template <class Item>
GS_INLINE Moved<Item> in_place(Item* items) {
  return {items, items};
}
