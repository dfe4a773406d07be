/** Whatever walks users' values does so by recursion, so their depth is checked first. */

export const MAX_NESTING = 64;

export function nestsTooDeep(value: unknown, depth = 1): boolean {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return false;
  return depth >= MAX_NESTING || Object.values(value).some((item) => nestsTooDeep(item, depth + 1));
}
