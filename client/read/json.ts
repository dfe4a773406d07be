/** Parses a line of JSON without losing the digits that a double cannot hold. */

const MAX_NESTING = 64;

/** A JSON number that a double would not print as written, such as `7.0` or one of 19 digits. An id needs the writing. */
export class Written {
  constructor(readonly text: string) {}

  /** An integer too long for a double stays text. */
  toJSON(): number | string {
    return /^-?\d{16,}$/.test(this.text) || !Number.isFinite(Number(this.text)) ? this.text : Number(this.text);
  }
}

/** Finds the numbers that might not print as written. */
const UNUSUAL_NUMBER = /\d{16}|:\s*(?:-0|-?\d+[.eE])/;
const LONG_INTEGER = /(?<![\d.])\d{16,}(?![\d.eE])/;
const NUMBER = /-?\d[\d.eE+-]*/y;

/** Goes once more over a valid line, and puts back the writing of the values that parsing has changed. */
function keepWriting(line: string, record: Record<string, unknown>): void {
  let [depth, keyFrom, keyTo, key, opened] = [0, 0, 0, '', 0];
  const put = (value: unknown): void => void (key && Object.defineProperty(record, JSON.parse(key), { value }));
  for (let at = 0; at < line.length; at++) {
    const character = line[at];
    if (character === '"') {
      for (keyFrom = at++; line[at] !== '"'; at++) if (line[at] === '\\') at++;
      keyTo = at + 1;
    } else if (character === '{' || character === '[') {
      if (++depth > MAX_NESTING) throw new Error(`it nests more than ${MAX_NESTING} deep`);
      if (depth === 2) opened = at;
    } else if (character === '}' || character === ']') {
      if (--depth === 1 && LONG_INTEGER.test(line.slice(opened, at))) put(line.slice(opened, at + 1));
    } else if (depth === 1 && character === ':') key = line.slice(keyFrom, keyTo);
    else if (depth === 1 && (character === '-' || (character >= '0' && character <= '9'))) {
      NUMBER.lastIndex = at;
      const [text] = NUMBER.exec(line) as RegExpExecArray;
      at += text.length - 1;
      const unsafe = text.length > 15 && !Number.isSafeInteger(Number(text)) && Number.isInteger(Number(text));
      if (unsafe || String(Number(text)) !== text) put(new Written(text));
    }
  }
}

export function parseJsonLine(line: string): unknown {
  const record = JSON.parse(line);
  if (line.length > 2 * MAX_NESTING || UNUSUAL_NUMBER.test(line)) keepWriting(line, record);
  return record;
}
