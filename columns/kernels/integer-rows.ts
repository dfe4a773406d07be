/**
 * Reads lines that hold nothing but small plain integers, such as `17,4,1700000000`, straight into columns. This is
 * AssemblyScript. formats/read/delimited/integer-rows.ts calls it.
 *
 * It takes eight bytes at a time as one 64-bit word, in which a few operations find the end of the digits and their
 * value. So no branch depends on the length of a number, which a processor could not predict.
 */

// biome-ignore-all lint/correctness/noPrecisionLoss: AssemblyScript reads these literals as 64-bit integers.

const ZERO: u32 = 48;
const LF: u32 = 10;
const CR: u32 = 13;
const MAX_DIGITS: usize = 10;
const MAX_VALUE: u64 = 0x7fffffff;
const NOT_PLAIN: i32 = -1;

/** Joins eight digits, one in each byte and the first in the lowest: to pairs, then to fours, then to one number. */
function joinDigits(digits: u64): u64 {
  const pairs = (digits * 10 + (digits >> 8)) & 0x00ff00ff00ff00ff;
  const fours = (pairs * 100 + (pairs >> 16)) & 0x0000ffff0000ffff;
  return (fours * 10000 + (fours >> 32)) & 0xffffffff;
}

/**
 * Reads the text from `from` up to `to`, which ends with a line break, and after which 8 more bytes can be read. Column
 * `c` is written from `columns + c * columnBytes` on. Returns the number of rows, or -1 unless every line is
 * `fieldCount` integers below 2^31, with no leading zero and one separator between each two.
 */
export function readIntegerRows(
  from: usize,
  to: usize,
  separator: u32,
  fieldCount: i32,
  columns: usize,
  columnBytes: usize,
): i32 {
  let at = from;
  let rowCount = 0;
  while (at < to) {
    let target = columns + <usize>rowCount * 4;
    for (let fieldsLeft = fieldCount - 1; fieldsLeft >= 0; fieldsLeft--) {
      // A digit's byte now holds its value. Any other is above 9, and so has its top bit set, or gets it by the sum.
      const digits = load<u64>(at) ^ 0x3030303030303030;
      const otherBytes = ((digits + 0x7676767676767676) | digits) & 0x8080808080808080;
      let length = <usize>(ctz(otherBytes) >> 3);
      if (length === 0) return NOT_PLAIN;
      if ((digits & 0xff) === 0 && length > 1) return NOT_PLAIN;

      let value = inline.always(joinDigits(digits << (64 - 8 * <u64>length)));
      if (length === 8) {
        while (length < MAX_DIGITS && <u32>load<u8>(at + length) - ZERO <= 9) {
          value = value * 10 + <u64>(<u32>load<u8>(at + length) - ZERO);
          length++;
        }
        if (value > MAX_VALUE) return NOT_PLAIN;
      }
      store<u32>(target, <u32>value);
      target += columnBytes;
      at += length;

      if (fieldsLeft > 0) {
        if (<u32>load<u8>(at) !== separator) return NOT_PLAIN;
        at++;
      }
    }
    if (<u32>load<u8>(at) === CR) at++;
    if (at >= to || <u32>load<u8>(at) !== LF) return NOT_PLAIN;
    at++;
    rowCount++;
  }
  return rowCount;
}
