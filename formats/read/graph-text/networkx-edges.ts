/** Reads the edge lists of NetworkX, in which two ends are followed by a Python dictionary: `a b {'weight': 3}`. */
import { isUtf8 } from 'node:buffer';
import { parseEventJson } from '../../events/json.ts';
import { ObjectTableBuilder } from '../../events/object-table.ts';
import type { RawTable, RejectLine } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import { type Lines, NOT_UTF8, rowTooLong } from '../bytes/lines.ts';
import { type Attributes, rowOf } from './elements.ts';

/** A string, a call such as `np.float64(1.5)` that only wraps a value, a word, or the bracket of a tuple. */
const PYTHON_TOKEN =
  /'[^'\\]*(?:\\.[^'\\]*)*'|"[^"\\]*(?:\\.[^"\\]*)*"|\b(?:np\.\w+|Timestamp|Decimal)\([^(),]*\)|-?\w+|,?\)|\(/g;
const JSON_BY_PYTHON = new Map(
  Object.entries({ True: 'true', False: 'false', None: 'null', nan: 'null', '(': '[', ')': ']', ',)': ']' }),
);
const ESCAPED_CHARACTERS = new Map(Object.entries({ n: '\n', r: '\r', t: '\t' }));

function unescaped(body: string): string {
  return body.replace(/\\(x[\da-f]{2}|u[\da-f]{4}|U[\da-f]{8}|.)/g, (_, code: string) => {
    if (code.length > 1) return String.fromCodePoint(Number.parseInt(code.slice(1), 16));
    return ESCAPED_CHARACTERS.get(code) ?? code;
  });
}

function jsonOfPython(literal: string): string {
  return literal.replace(PYTHON_TOKEN, (token) => {
    if (/^['"]/.test(token)) return JSON.stringify(unescaped(token.slice(1, -1)));
    const wrapped = /^[\w.]+\((.*)\)$/.exec(token)?.[1];
    return wrapped === undefined ? (JSON_BY_PYTHON.get(token) ?? token) : jsonOfPython(wrapped);
  });
}

/** Returns the row, or the cause of its being bad. */
function parseLine(text: string): object | string {
  const brace = text.indexOf('{');
  const beforeData = brace < 0 ? text : text.slice(0, brace);
  // The separator of the ends also stands before the dictionary. An end may be a tuple, such as `(0, 1)`.
  const separator = /[\t,;|]$/.exec(beforeData)?.[0];
  const ends = separator ? beforeData.slice(0, -1).split(separator) : beforeData.match(/\([^()]*\)(?!\S)|\S+/g);
  if (ends?.length !== 2) {
    return "the row does not start with two ends. If names have blanks, write the file with delimiter='\\t'";
  }
  try {
    const attributes = brace < 0 ? {} : (parseEventJson(jsonOfPython(text.slice(brace))) as Attributes);
    return rowOf({ src: ends[0].trim(), dst: ends[1].trim() }, attributes);
  } catch {
    return "the dictionary cannot be read. Write it like {'weight': 3}, with only text, finite numbers, booleans and lists";
  }
}

export async function* readNetworkxEdges(
  lines: Lines,
  request: FileRequest,
  reject: RejectLine,
): AsyncGenerator<RawTable> {
  let line = 0;
  const tooLong = (): Error => rowTooLong(request.file, line + 1, 'Write one edge a line');
  for await (const { bytes } of lines.read(tooLong)) {
    const builder = new ObjectTableBuilder(request, reject);
    const isValidUtf8 = isUtf8(bytes);
    const texts = bytes.toString().split(/\r\n?|\n/);
    // Nothing follows the last line break.
    texts.pop();
    for (const text of texts) {
      line++;
      // NetworkX writes no comments, so a whole edge that starts with # is one between hashtags.
      const isComment = /^[#%]/.test(text) && !/^.\S.*\}\s*$/.test(text);
      if (isComment || text.trim() === '') continue;
      const row = !isValidUtf8 && text.includes('\ufffd') ? NOT_UTF8 : parseLine(text);
      if (typeof row === 'string') reject(line, row);
      else builder.add(row, line);
    }
    yield builder.finish();
  }
}
