/**
 * Lets a job's memory limit refuse an array before it is made. Code whose arrays grow with its input makes them here,
 * or calls `reserve` first. On a thread that has set no check, as in an embedded cluster, nothing is ever refused.
 *
 * A refusal is an exception, so any such allocation can end a job. Code that changes something which other jobs will
 * read must not stop halfway, and runs within `withoutRefusal`.
 */

/** Throws if the running job may not take so many more bytes. */
export type RoomCheck = (byteCount: number) => void;

/** A check measures the heap, which costs more than making a small array. So there is one check for so many bytes. */
const BYTES_PER_CHECK = 1024 * 1024;

let checkRoom: RoomCheck | undefined;
let uncheckedBytes = 0;

/** Does some work, and has `check` approve its allocations. */
export function withRoomCheck<T>(check: RoomCheck | undefined, work: () => T): T {
  const outerCheck = checkRoom;
  checkRoom = check;
  try {
    return work();
  } finally {
    checkRoom = outerCheck;
  }
}

/** Does some work of which no allocation is refused. The job is still charged for them afterwards. */
export const withoutRefusal = <T>(work: () => T): T => withRoomCheck(undefined, work);

/** Whether the code that is running has a memory limit. */
export const hasRoomCheck = (): boolean => checkRoom !== undefined;

/** Announces an allocation, and throws if the job has no room for it. */
export function reserve(byteCount: number): void {
  if (!checkRoom) return;
  uncheckedBytes += byteCount;
  if (uncheckedBytes < BYTES_PER_CHECK) return;
  uncheckedBytes = 0;
  checkRoom(byteCount);
}

export function newInts(length: number): Int32Array {
  reserve(length * Int32Array.BYTES_PER_ELEMENT);
  return new Int32Array(length);
}

export function newFloats(length: number): Float64Array {
  reserve(length * Float64Array.BYTES_PER_ELEMENT);
  return new Float64Array(length);
}
