/**
 * The inner loops of matrix products, for matrix.ts and list-sums.ts. This file is AssemblyScript, not TypeScript:
 * scripts/build-kernels.mjs compiles it to WebAssembly with SIMD instructions.
 *
 * An array is passed as its byte address, and holds 32-bit floats or integers. So `<< 2` turns a count of cells into
 * bytes. A `v128` holds four floats, or 16 bytes, and `v128.load(address, 16)` reads the four after the first four.
 */

/**
 * Adds a × b to c, where `a` is `rows` × `inner` and `b` is `inner` × `columns`.
 *
 * It computes c in tiles of 2 rows and 16 columns, which stay in eight registers until they are done. So `rows` must be
 * even, and `columns` a multiple of 16.
 *
 * `rowStride` and `innerStride` are the bytes from one row of `a` to the next, and from one column to the next. With
 * the two swapped, `a` is read transposed.
 *
 * Each cell is summed in the order of `inner`, so a row's result does not depend on the rows around it.
 */
export function multiply(
  a: usize,
  rowStride: usize,
  innerStride: usize,
  b: usize,
  c: usize,
  rows: usize,
  inner: usize,
  columns: usize,
): void {
  const rowBytes = columns << 2;
  for (let row: usize = 0; row < rows; row += 2) {
    for (let columnByte: usize = 0; columnByte < rowBytes; columnByte += 64) {
      const upperRow = c + row * rowBytes + columnByte;
      const lowerRow = upperRow + rowBytes;
      let upper0 = v128.load(upperRow);
      let upper1 = v128.load(upperRow, 16);
      let upper2 = v128.load(upperRow, 32);
      let upper3 = v128.load(upperRow, 48);
      let lower0 = v128.load(lowerRow);
      let lower1 = v128.load(lowerRow, 16);
      let lower2 = v128.load(lowerRow, 32);
      let lower3 = v128.load(lowerRow, 48);

      // `inA` moves along two rows of `a`, while `inB` moves down 16 columns of `b`.
      let inA = a + row * rowStride;
      let inB = b + columnByte;
      const endOfB = inB + inner * rowBytes;
      while (inB < endOfB) {
        const upperFactor = v128.load32_splat(inA);
        const lowerFactor = v128.load32_splat(inA + rowStride);
        const b0 = v128.load(inB);
        upper0 = f32x4.add(upper0, f32x4.mul(upperFactor, b0));
        lower0 = f32x4.add(lower0, f32x4.mul(lowerFactor, b0));
        const b1 = v128.load(inB, 16);
        upper1 = f32x4.add(upper1, f32x4.mul(upperFactor, b1));
        lower1 = f32x4.add(lower1, f32x4.mul(lowerFactor, b1));
        const b2 = v128.load(inB, 32);
        upper2 = f32x4.add(upper2, f32x4.mul(upperFactor, b2));
        lower2 = f32x4.add(lower2, f32x4.mul(lowerFactor, b2));
        const b3 = v128.load(inB, 48);
        upper3 = f32x4.add(upper3, f32x4.mul(upperFactor, b3));
        lower3 = f32x4.add(lower3, f32x4.mul(lowerFactor, b3));
        inA += innerStride;
        inB += rowBytes;
      }

      v128.store(upperRow, upper0);
      v128.store(upperRow, upper1, 16);
      v128.store(upperRow, upper2, 32);
      v128.store(upperRow, upper3, 48);
      v128.store(lowerRow, lower0);
      v128.store(lowerRow, lower1, 16);
      v128.store(lowerRow, lower2, 32);
      v128.store(lowerRow, lower3, 48);
    }
  }
}

/**
 * Multiplies a sparse matrix by a dense one. List `i` is the `items` from `offsets[i]` up to `offsets[i + 1]`, and each
 * item names a row of `source`. Those rows are added to row `i` of `sums`, which must begin as zeros.
 *
 * Each row is first multiplied by its item's factor, unless the address `factors` is 0.
 */
export function sumLists(
  offsets: usize,
  items: usize,
  factors: usize,
  source: usize,
  sums: usize,
  listCount: usize,
  width: usize,
): void {
  const rowBytes = width << 2;
  for (let list: usize = 0; list < listCount; list++) {
    const sum = sums + list * rowBytes;
    const first = load<usize>(offsets + (list << 2));
    const end = load<usize>(offsets + (list << 2), 4);
    for (let at = first; at < end; at++) {
      const row = source + load<usize>(items + (at << 2)) * rowBytes;
      const factor: f32 = factors ? load<f32>(factors + (at << 2)) : 1;
      const factor4 = f32x4.splat(factor);

      // It adds 16 cells at a time, and then the rest one by one.
      let byte: usize = 0;
      while (byte + 64 <= rowBytes) {
        const to = sum + byte;
        const from = row + byte;
        v128.store(to, f32x4.add(v128.load(to), f32x4.mul(factor4, v128.load(from))));
        v128.store(to, f32x4.add(v128.load(to, 16), f32x4.mul(factor4, v128.load(from, 16))), 16);
        v128.store(to, f32x4.add(v128.load(to, 32), f32x4.mul(factor4, v128.load(from, 32))), 32);
        v128.store(to, f32x4.add(v128.load(to, 48), f32x4.mul(factor4, v128.load(from, 48))), 48);
        byte += 64;
      }
      while (byte < rowBytes) {
        store<f32>(sum + byte, load<f32>(sum + byte) + factor * load<f32>(row + byte));
        byte += 4;
      }
    }
  }
}

/** Reads the 64-bit float of `values` that the item at an address names. */
function valueOfItem(values: usize, item: usize): f64 {
  return load<f64>(values + (load<usize>(item) << 3));
}

/**
 * Multiplies a sparse matrix of ones by a vector. It sums the `values` that each list names. They and `sums`
 * hold 64-bit floats. The sum of list `i` goes to `sums[owners[i]]`.
 */
export function sumValues(
  offsets: usize,
  items: usize,
  owners: usize,
  values: usize,
  sums: usize,
  listCount: usize,
): void {
  let item = items + (load<usize>(offsets) << 2);
  for (let list: usize = 0; list < listCount; list++) {
    const end = items + (load<usize>(offsets + (list << 2), 4) << 2);
    let total: f64 = 0;
    // Four at a time, since each addition to the total has to wait for the one before.
    for (; item + 12 < end; item += 16) {
      const firstPair = valueOfItem(values, item) + valueOfItem(values, item + 4);
      total += firstPair + (valueOfItem(values, item + 8) + valueOfItem(values, item + 12));
    }
    for (; item < end; item += 4) total += valueOfItem(values, item);
    store<f64>(sums + (load<usize>(owners + (list << 2)) << 3), total);
  }
}
