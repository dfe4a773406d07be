/**
 * Splits the notation in which Gephi writes what changes over time. It is one or more lists within angle brackets:
 *
 *     <[4, 14]; [21, 30)>           two intervals, of which the second leaves out its end
 *     <[4, 14, 21]>                 three timestamps
 *     <[4, 14, "Oslo, Norway"]>     a value during an interval
 *     <[4, 1.5]; [14, 2]>           a value at each of two timestamps
 *     <empty>                       nothing
 */

export interface BracketedList {
  readonly items: readonly string[];
  readonly isStartOpen: boolean;
  readonly isEndOpen: boolean;
}

/** Matches an item, in quotes or not, and the comma or bracket after it. */
const ITEM = /\s*(?:"((?:[^"\\]|\\.)*)"\s*|(?![\s"])([^,\])]*))([,\])])/sy;
const OPENING = /[\s;,]*([[(])/y;

function matchAt(pattern: RegExp, text: string, position: number): RegExpExecArray | null {
  pattern.lastIndex = position;
  return pattern.exec(text);
}

/** Returns the lists in a text, or nothing if it is not in this notation. The angle brackets may be missing. */
export function parseLists(text: string): BracketedList[] | undefined {
  const body = text
    .trim()
    .replace(/^<|;?>$/g, '')
    .trim();
  if (body === 'empty' || body === '[]') return [];

  const lists: BracketedList[] = [];
  let position = 0;
  while (position < body.length) {
    const opening = matchAt(OPENING, body, position);
    if (!opening) return undefined;
    position += opening[0].length;

    const items: string[] = [];
    let delimiter = ',';
    while (delimiter === ',') {
      const item = matchAt(ITEM, body, position);
      if (!item) return undefined;
      const [whole, quoted, bare, after] = item;
      items.push(quoted?.replace(/\\(.)/gs, '$1') ?? bare.trim());
      position += whole.length;
      delimiter = after;
    }
    lists.push({ items, isStartOpen: opening[1] === '(', isEndOpen: delimiter === ')' });
  }
  return lists;
}
