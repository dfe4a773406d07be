/** Parses JSON that holds events without losing the digits that a double cannot hold. */

/** A JSON number that a double would not print as written, such as `7.0` or one of 19 digits. An id needs the writing. */
export class Written {
  constructor(readonly text: string) {}

  /** An integer too long for a double stays text. */
  toJSON(): number | string {
    return /^-?\d{16,}$/.test(this.text) || !Number.isFinite(Number(this.text)) ? this.text : Number(this.text);
  }
}

/** Finds the numbers that might not print as written: long ones, those with an exponent or needless zeros, and tiny ones. */
const UNUSUAL_NUMBER = /[:,[]\s*(?:-0|-?\d(?:[\d.]{15}|[\d.]*[eE]|\d*\.\d*0(?!\d)|\.000000))/;
const LONG_INTEGER = /(?<![\d.])\d{16,}(?![\d.eE])/;
const NUMBER = /-?\d[\d.eE+-]*/y;

/**
 * Goes once more over valid JSON, and puts back the writing of the values that parsing has changed. `records` are the
 * items of the array that opens at `from`, or the one object that does.
 */
function keepWriting(text: string, from: number, records: readonly unknown[]): void {
  const recordDepth = text[from] === '[' ? 2 : 1;
  let [depth, index, keyFrom, keyTo, key, opened] = [0, 0, 0, 0, '', 0];
  const put = (value: unknown): void => void (key && Object.defineProperty(records[index], JSON.parse(key), { value }));
  for (let at = from; at === from || depth > 0; at++) {
    const character = text[at];
    if (character === '"') {
      keyFrom = at;
      at = endOfString(text, at);
      keyTo = at + 1;
    } else if (character === '{' || character === '[') {
      if (++depth === recordDepth) key = '';
      if (depth === recordDepth + 1) opened = at;
    } else if (character === '}' || character === ']') {
      if (--depth === recordDepth && LONG_INTEGER.test(text.slice(opened, at))) put(text.slice(opened, at + 1));
    } else if (depth < recordDepth) index += Number(character === ',');
    else if (depth > recordDepth) continue;
    else if (character === ':') key = text.slice(keyFrom, keyTo);
    else if (character === '-' || (character >= '0' && character <= '9')) {
      NUMBER.lastIndex = at;
      const [written] = NUMBER.exec(text) as RegExpExecArray;
      at += written.length - 1;
      const value = Number(written);
      const unsafe = written.length > 15 && !Number.isSafeInteger(value) && Number.isInteger(value);
      if (unsafe || String(value) !== written) put(new Written(written));
    }
  }
}

function endOfString(text: string, opening: number): number {
  let at = opening + 1;
  for (; text[at] !== '"'; at++) if (text[at] === '\\') at++;
  return at;
}

/** Where the value of an object's member begins. As in parsing, the last of that name counts. */
function startOfMember(text: string, name: string): number {
  let [depth, keyFrom, start] = [0, 0, 0];
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') {
      keyFrom = at;
      at = endOfString(text, at);
    } else if (character === '{' || character === '[') depth++;
    else if (character === '}' || character === ']') depth--;
    else if (depth === 1 && character === ':' && JSON.parse(text.slice(keyFrom, at)) === name) start = at + 1;
  }
  return start;
}

/** The events are the value itself, or its member of the given name: one object, or an array of them. */
export function parseEventJson(text: string, member?: string): unknown {
  const parsed = JSON.parse(text);
  const events = member === undefined ? parsed : parsed?.[member];
  if (typeof events === 'object' && events !== null && UNUSUAL_NUMBER.test(text)) {
    const from = member === undefined ? 0 : startOfMember(text, member);
    keepWriting(text, from + text.slice(from).search(/\S/), Array.isArray(events) ? events : [events]);
  }
  return parsed;
}
