// The solver's inner loop, on row-major blocks of columns. gpusketch/backends/protocol.py says the same in NumPy.
#include "../hashing.cuh"
#include "blocks.cuh"

enum { ENTRY_BITS = 33 };  // a key is a row, above an entry's number
enum { LONG_ROW = 2048 };  // entries. A longer row gets a whole block

// Entries from `count` on are the mirror images of the first. Sorting the keys lays them out in rows.
GS_KERNEL(key_entries, i64 size, i64 count, const i32* row, const i32* column, u64* keys) {
  GS_EACH(i, size) keys[i] = (u64)(i < count ? row[i] : column[i - count]) << ENTRY_BITS | i;
}

// The place of the first that is at least `wanted`.
template <class T>
GS_INLINE i64 first_from(const T* sorted, i64 count, T wanted) {
  i64 low = 0, high = count;
  while (low < high) {
    const i64 middle = (low + high) / 2;
    if (sorted[middle] < wanted)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

GS_KERNEL(fill_rows, i64 size, const u64* keys, i64 count, const i32* row, const i32* column, const double* value,
          i64 rows, i64* starts, i32* columns, double* values) {
  GS_EACH(slot, size) {
    const i64 i = low_bits(keys[slot], ENTRY_BITS);
    columns[slot] = i < count ? column[i] : row[i - count];
    values[slot] = value[i < count ? i : i - count];
  }
  GS_EACH(r, rows + 1) starts[r] = first_from(keys, size, (u64)r << ENTRY_BITS);
}

// With `as_laplacian`, each entry is a conductance, and multiplies the drop from its row to its column.
// With `damping`, `out` is x less that times the product: a Jacobi sweep.
GS_KERNEL(sparse_product, i64 rows, const i64* starts, const i32* columns, const double* values, i64 as_laplacian,
          const double* damping, const double* x, i64 width, double* out) {
  auto sum_of = [&](i64 row, i64 k, i64 first, i64 step) {
    const double own = as_laplacian ? x[row * width + k] : 0;
    double sum = 0;
    for (i64 entry = starts[row] + first, end = starts[row + 1]; entry < end; entry += step)
      sum += values[entry] * (x[columns[entry] * width + k] - own);
    return as_laplacian ? -sum : sum;
  };
  auto write = [&](i64 row, i64 k, double sum) {
    out[row * width + k] = damping ? x[row * width + k] - damping[row] * sum : sum;
  };
  GS_EACH_2D(row, rows, k, width) {
    if (starts[row + 1] - starts[row] <= LONG_ROW) write(row, k, sum_of(row, k, 0, 1));
  }

  // A long row holds an entry whose number is a multiple of LONG_ROW. The block that has the first of those sums it.
  const Strip strip = strip_for(width);
  for (i64 mark = (i64)blockIdx.x * LONG_ROW; rows && mark < starts[rows]; mark += (i64)gridDim.x * LONG_ROW) {
    const i64 row = first_from(starts, rows + 1, mark + 1) - 1;
    if (starts[row + 1] - starts[row] <= LONG_ROW || mark - starts[row] >= LONG_ROW) continue;
    for (i64 k = strip.column; k - strip.column < width; k += strip.width) {
      const double total = column_total(strip, k < width ? sum_of(row, k, strip.lane, strip.lanes) : 0);
      if (strip.lane == 0 && k < width) write(row, k, total);
    }
  }
}

// Each block's share of x · first, and of x · second unless that is null. A null `first` is all ones.
GS_KERNEL(column_dots, i64 rows, i64 width, const double* x, const double* first, const double* second, double* out) {
  const Strip strip = strip_for(width);
  const i64 products = second ? 2 : 1;
  for (i64 k = strip.column; rows && k - strip.column < width; k += strip.width) {
    double with_first = 0, with_second = 0;
    for (i64 row = (i64)blockIdx.x * strip.lanes + strip.lane; k < width && row < rows;
         row += (i64)gridDim.x * strip.lanes) {
      const i64 at = row * width + k;
      with_first += x[at] * (first ? first[at] : 1.0);
      if (second) with_second += x[at] * second[at];
    }
    for (i64 product = 0; product < products; ++product) {
      const double total = column_total(strip, product ? with_second : with_first);
      if (strip.lane == 0 && k < width) out[(blockIdx.x * products + product) * width + k] = total;
    }
  }
}

GS_INLINE double over_positive(double numerator, double denominator) {
  return denominator > 0 ? numerator / denominator : 0;
}

// `last` is null in the first round, and `least` if no column stops early.
GS_KERNEL(conjugate, i64 rows, i64 width, const double* last, const double* overlap, const double* curvature,
          const double* energy, const double* least, double* step) {
  GS_EACH_2D(row, rows, k, width) {
    const i64 at = row * width + k;
    const double along_last = last ? last[at] * over_positive(overlap[k], curvature[k]) : 0;
    step[at] = least && !(energy[k] > least[k]) ? 0 : step[at] - along_last;
  }
}

GS_KERNEL(descend, i64 rows, i64 width, const double* vector, const double* image, const double* slope,
          const double* curvature, double* solution, double* residual) {
  GS_EACH_2D(row, rows, k, width) {
    const i64 at = row * width + k;
    const double length = over_positive(slope[k], curvature[k]);
    solution[at] += length * vector[at];
    residual[at] -= length * image[at];
  }
}
