/** Python writes `NaN`, `Infinity` and `-Infinity` into JSON, which allows none of them. Files may have them here. */
import { parseEventJson } from '../../events/json.ts';

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\]]|-?\bInfinity\b|\bNaN\b/g;

interface StandardJson {
  readonly json: string;
  /** The members of the outermost object that had such a word, by their keys in quotes. */
  readonly numbers: ReadonlyMap<string, number>;
}

/** Replaces each such word by null, or by a number that is too large for a double. */
export function toStandardJson(text: string): StandardJson {
  const numbers = new Map<string, number>();
  if (!/NaN|Infinity/.test(text)) return { json: text, numbers };

  const isObject = /^\s*\{/.test(text);
  let depth = 0;
  let lastString = '';
  const json = text.replace(TOKEN, (token) => {
    if (token.startsWith('"')) {
      lastString = token;
    } else if (token === '{' || token === '[') {
      depth++;
    } else if (token === '}' || token === ']') {
      depth--;
    } else {
      if (isObject && depth === 1) numbers.set(lastString, Number(token));
      return token === 'NaN' ? 'null' : token.replace('Infinity', '1e999');
    }
    return token;
  });
  return { json, numbers };
}

/** Parses one row. Only a text that is no standard JSON is searched for Python's words. */
export function parseRowJson(text: string): unknown {
  try {
    return parseEventJson(text);
  } catch {
    const { json, numbers } = toStandardJson(text);
    const row = parseEventJson(json);
    for (const [quotedKey, value] of numbers) Object.defineProperty(row, JSON.parse(quotedKey), { value });
    return row;
  }
}
