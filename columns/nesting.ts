/** A limit on how deep users' values may nest. Code walks them by recursion, which must not overflow the stack. */

export const MAX_NESTING = 64;

/** Whether a value has `MAX_NESTING` or more levels of arrays and objects. */
export function nestsTooDeep(value: unknown, depth = 1): boolean {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return false;
  return depth >= MAX_NESTING || Object.values(value).some((item) => nestsTooDeep(item, depth + 1));
}
