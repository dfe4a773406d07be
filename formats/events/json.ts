/**
 * Parses JSON that holds events, without losing the digits that a double cannot hold. `JSON.parse` turns the id in
 * `{"id": 9007199254740993}` into another id, and makes one id of `7` and `7.0`.
 *
 * So where the text may hold such a number, it is scanned a second time, and each value of an event that parsing has
 * changed is replaced by what was written. The scans here rely on the JSON being valid.
 */

/** A JSON number that a double would not print as it was written, such as `7.0` or one of 19 digits. */
export class WrittenNumber {
  constructor(readonly text: string) {}

  /** Returns the value as JSON can carry it. An integer that is too long for a double becomes a string. */
  toJSON(): number | string {
    const isTooLong = /^-?\d{16,}$/.test(this.text) || !Number.isFinite(Number(this.text));
    return isTooLong ? this.text : Number(this.text);
  }
}

/**
 * Finds numbers that might not print as written: -0, long ones, tiny ones, and those with an exponent or extra zeros.
 */
const UNUSUAL_NUMBER = /[:,[]\s*(?:-0|-?\d(?:[\d.]{15}|[\d.]*[eE]|\d*\.\d*0(?!\d)|\.000000))/;
const LONG_INTEGER = /(?<![\d.])\d{16,}(?![\d.eE])/;
const NUMBER = /-?\d[\d.eE+-]*/y;

function closingQuote(json: string, openingQuote: number): number {
  let at = openingQuote + 1;
  while (json[at] !== '"') at += json[at] === '\\' ? 2 : 1;
  return at;
}

function numberAt(json: string, at: number): string {
  NUMBER.lastIndex = at;
  return (NUMBER.exec(json) as RegExpExecArray)[0];
}

function isChangedByParsing(written: string): boolean {
  const value = Number(written);
  const isUnsafeInteger = written.length > 15 && Number.isInteger(value) && !Number.isSafeInteger(value);
  return isUnsafeInteger || String(value) !== written;
}

/** `quotedKey` is empty if the event is no object. Defining the value, unlike assigning it, is safe for `__proto__`. */
function replaceMember(event: unknown, quotedKey: string, value: unknown): void {
  if (quotedKey) Object.defineProperty(event, JSON.parse(quotedKey), { value });
}

/**
 * Puts back what was written, wherever parsing has changed a member of an event. A number becomes a `WrittenNumber`,
 * and a list or object with a long integer in it becomes its JSON text. `events` are the items of the array that opens
 * at `from`, or the one object that does.
 */
function restoreWrittenValues(json: string, from: number, events: readonly unknown[]): void {
  const eventDepth = json[from] === '[' ? 2 : 1;
  let depth = 0;
  let eventIndex = 0;
  let quotedKey = '';
  let lastStringFrom = 0;
  let lastStringTo = 0;
  let nestedValueFrom = 0;

  for (let at = from; at === from || depth > 0; at++) {
    const character = json[at];
    if (character === '"') {
      lastStringFrom = at;
      at = closingQuote(json, at);
      lastStringTo = at + 1;
    } else if (character === '{' || character === '[') {
      depth++;
      if (depth === eventDepth) quotedKey = '';
      if (depth === eventDepth + 1) nestedValueFrom = at;
    } else if (character === '}' || character === ']') {
      depth--;
      if (depth === eventDepth && LONG_INTEGER.test(json.slice(nestedValueFrom, at))) {
        replaceMember(events[eventIndex], quotedKey, json.slice(nestedValueFrom, at + 1));
      }
    } else if (depth !== eventDepth) {
      if (depth < eventDepth && character === ',') eventIndex++;
    } else if (character === ':') {
      quotedKey = json.slice(lastStringFrom, lastStringTo);
    } else if (character === '-' || (character >= '0' && character <= '9')) {
      const written = numberAt(json, at);
      if (isChangedByParsing(written)) replaceMember(events[eventIndex], quotedKey, new WrittenNumber(written));
      at += written.length - 1;
    }
  }
}

/**
 * Returns the position after the colon of a member of the outermost object. As in parsing, the last of a name counts.
 */
function startOfMember(json: string, name: string): number {
  let depth = 0;
  let lastStringFrom = 0;
  let start = 0;
  for (let at = 0; at < json.length; at++) {
    const character = json[at];
    if (character === '"') {
      lastStringFrom = at;
      at = closingQuote(json, at);
    } else if (character === '{' || character === '[') {
      depth++;
    } else if (character === '}' || character === ']') {
      depth--;
    } else if (depth === 1 && character === ':' && JSON.parse(json.slice(lastStringFrom, at)) === name) {
      start = at + 1;
    }
  }
  return start;
}

/** Parses JSON whose value, or whose member of the given name, is one event or an array of them. */
export function parseEventJson(json: string, member?: string): unknown {
  const parsed = JSON.parse(json);
  const events = member === undefined ? parsed : parsed?.[member];
  if (typeof events === 'object' && events !== null && UNUSUAL_NUMBER.test(json)) {
    const from = member === undefined ? 0 : startOfMember(json, member);
    const openingBracket = from + json.slice(from).search(/\S/);
    restoreWrittenValues(json, openingBracket, Array.isArray(events) ? events : [events]);
  }
  return parsed;
}
