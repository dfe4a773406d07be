// WebAssembly SIMD kernels, in AssemblyScript. Arguments are byte addresses of 32-bit floats and integers.

/**
 * c += a × b, in tiles of 2 × 16. `rows` is even and `columns` a multiple of 16. The strides of `a` are in bytes, so it can be read
 * transposed. Each cell is summed in the order of `inner`, so a row's result does not depend on the rows around it.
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
  const stride = columns << 2;
  for (let row: usize = 0; row < rows; row += 2) {
    for (let column: usize = 0; column < stride; column += 64) {
      const upper = c + row * stride + column;
      const lower = upper + stride;
      let u0 = v128.load(upper);
      let u1 = v128.load(upper, 16);
      let u2 = v128.load(upper, 32);
      let u3 = v128.load(upper, 48);
      let l0 = v128.load(lower);
      let l1 = v128.load(lower, 16);
      let l2 = v128.load(lower, 32);
      let l3 = v128.load(lower, 48);
      let left = a + row * rowStride;
      for (let right = b + column, end = right + inner * stride; right < end; right += stride) {
        const x = v128.load32_splat(left);
        const y = v128.load32_splat(left + rowStride);
        const b0 = v128.load(right);
        u0 = f32x4.add(u0, f32x4.mul(x, b0));
        l0 = f32x4.add(l0, f32x4.mul(y, b0));
        const b1 = v128.load(right, 16);
        u1 = f32x4.add(u1, f32x4.mul(x, b1));
        l1 = f32x4.add(l1, f32x4.mul(y, b1));
        const b2 = v128.load(right, 32);
        u2 = f32x4.add(u2, f32x4.mul(x, b2));
        l2 = f32x4.add(l2, f32x4.mul(y, b2));
        const b3 = v128.load(right, 48);
        u3 = f32x4.add(u3, f32x4.mul(x, b3));
        l3 = f32x4.add(l3, f32x4.mul(y, b3));
        left += innerStride;
      }
      v128.store(upper, u0);
      v128.store(upper, u1, 16);
      v128.store(upper, u2, 32);
      v128.store(upper, u3, 48);
      v128.store(lower, l0);
      v128.store(lower, l1, 16);
      v128.store(lower, l2, 32);
      v128.store(lower, l3, 48);
    }
  }
}

/** For each list, the sum of the rows of `source` that it names, each times its factor unless `factors` is 0. `sums` begin as zeros. */
export function sumLists(
  offsets: usize,
  items: usize,
  factors: usize,
  source: usize,
  sums: usize,
  lists: usize,
  width: usize,
): void {
  const stride = width << 2;
  for (let list: usize = 0; list < lists; list++) {
    const sum = sums + list * stride;
    for (let at = load<usize>(offsets + (list << 2)), end = load<usize>(offsets + (list << 2), 4); at < end; at++) {
      const row = source + load<usize>(items + (at << 2)) * stride;
      const factor: f32 = factors ? load<f32>(factors + (at << 2)) : 1;
      const spread = f32x4.splat(factor);
      let cell: usize = 0;
      for (; cell + 64 <= stride; cell += 64) {
        const to = sum + cell;
        const from = row + cell;
        v128.store(to, f32x4.add(v128.load(to), f32x4.mul(spread, v128.load(from))));
        v128.store(to, f32x4.add(v128.load(to, 16), f32x4.mul(spread, v128.load(from, 16))), 16);
        v128.store(to, f32x4.add(v128.load(to, 32), f32x4.mul(spread, v128.load(from, 32))), 32);
        v128.store(to, f32x4.add(v128.load(to, 48), f32x4.mul(spread, v128.load(from, 48))), 48);
      }
      for (; cell < stride; cell += 4) store<f32>(sum + cell, load<f32>(sum + cell) + factor * load<f32>(row + cell));
    }
  }
}
