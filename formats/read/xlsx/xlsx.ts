/** One sheet of a workbook as CSV, so that its header, titles and types are found as in any other table. */
import { promisify } from 'node:util';
import yauzl, { type Entry, type Options, type ZipFile } from 'yauzl';
import { InputError, listNames, messageOf, quote, unknownName } from '../../../columns/errors.ts';
import { DAY_MS, formatTime } from '../../../columns/time.ts';
import type { FileRequest } from '../../events/options.ts';
import { escapeFormula } from '../../formulas.ts';
import { parseXml, type XmlElement, type XmlReader } from '../xml/parser.ts';

/** These are held in memory, and a small archive can unpack to any size. */
const MAX_SHARED_BYTES = 512 << 20;
const [MAX_ROWS, MAX_COLUMNS] = [2 ** 20, 2 ** 14];

async function openArchive(path: string, file: string) {
  const zip = await promisify<string, Options, ZipFile>(yauzl.open)(path, { autoClose: false });
  const entries = new Map<string, Entry>();
  await new Promise((resolve, reject) =>
    zip
      .on('entry', (entry: Entry) => entries.set(entry.fileName, entry))
      .on('end', resolve)
      .on('error', reject),
  );
  async function* parse(name: string, reader: XmlReader): AsyncGenerator<void> {
    const entry = entries.get(name);
    if (entry) yield* parseXml(await zip.openReadStreamPromise(entry), `${file}, ${name}`, reader);
  }
  async function each(name: string, close: (element: XmlElement) => void): Promise<void> {
    if ((entries.get(name)?.uncompressedSize ?? 0) > MAX_SHARED_BYTES)
      throw new InputError(`${file}: ${name} is larger than ${MAX_SHARED_BYTES >> 20} MiB. Save the sheet as CSV`);
    for await (const _ of parse(name, { close }));
  }
  return { entries, parse, each, close: () => zip.close() };
}

type Archive = Awaited<ReturnType<typeof openArchive>>;

async function chooseSheet({ each, entries }: Archive, { file, kind, options, notify, witness }: FileRequest) {
  const [sheets, targets] = [new Map<string, string>(), new Map<string | undefined, string>()];
  let epoch = Date.UTC(1899, 11, 30);
  await each('xl/_rels/workbook.xml.rels', ({ attributes: { Id, Target = '' } }) =>
    targets.set(Id, Target.startsWith('/') ? Target.slice(1) : `xl/${Target}`),
  );
  await each('xl/workbook.xml', ({ name, attributes }) => {
    const link = Object.entries(attributes).find(([key]) => key.endsWith(':id'))?.[1];
    if (name === 'sheet') sheets.set(attributes.name ?? '', targets.get(link) ?? '');
    if (/^(1|true)$/.test(attributes.date1904 ?? '')) epoch = Date.UTC(1904, 0);
  });
  const names = [...sheets.keys()];
  if (names.length === 0)
    throw new InputError(`${file}: this is a zip archive, and no xlsx workbook. Unpack it, or save it as xlsx or CSV`);
  const usual = names.find((name) => (kind === 'vertex' ? /^(vertices|nodes)$/i : /^(edges|links)$/i).test(name));
  const name = usual !== undefined && kind === 'vertex' ? usual : (options.sheet ?? usual ?? names[0]);
  if (!entries.has(sheets.get(name) ?? '')) throw new InputError(`${file}: ${unknownName('sheet', name, names)}`);
  if (names.length > 1 && name !== options.sheet)
    notify(`${file}: of the sheets ${listNames(names)}, took ${quote(name)}. --sheet picks another`);
  witness?.fact('sheet', name);
  return { part: sheets.get(name) as string, epoch };
}

/** For each style, whether it shows a number as a date. */
async function dateStyles({ each }: Archive): Promise<boolean[]> {
  const [codes, styles]: [Map<string | undefined, string>, boolean[]] = [new Map(), []];
  await each('xl/styles.xml', ({ name, parent, attributes: { numFmtId, formatCode = '' } }) => {
    if (name === 'numFmt') codes.set(numFmtId, formatCode.replace(/"[^"]*"|\[[^\]]*\]|\\./g, ''));
    if (name === 'xf' && parent?.name === 'cellXfs')
      styles.push(
        /[dy]/i.test(codes.get(numFmtId) ?? '') || /^(1[4-7]|22|2[7-9]|3[0-16]|5[0-8])$/.test(numFmtId ?? ''),
      );
  });
  return styles;
}

const isText = ({ name, parent }: XmlElement): boolean => name === 't' && parent?.name !== 'rPh';
const unescaped = (text: string): string =>
  text.replace(/_x([\da-f]{4})_/gi, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
const columnOf = (cell: string): number =>
  [...cell.replace(/\d/g, '')].reduce((index, letter) => 26 * index + letter.charCodeAt(0) - 64, 0) - 1;

async function* rowsOf(archive: Archive, request: FileRequest): AsyncGenerator<Buffer> {
  const [{ part, epoch }, isDate] = [await chooseSheet(archive, request), await dateStyles(archive)];
  const shared: string[] = [];
  let text = '';
  await archive.each('xl/sharedStrings.xml', (element) => {
    if (isText(element)) text += element.text;
    if (element.name !== 'si') return;
    shared.push(text);
    text = '';
  });
  function fieldOf({ t = 'n', s = '0' }: XmlElement['attributes']): string {
    if (text === '' || t === 'e') return '';
    if (t === 'b') return String(text === '1');
    if (t === 'n')
      return isDate[Number(s)]
        ? formatTime(epoch + Math.round(Number(text) * DAY_MS)).replace('Z', '')
        : /^\d+$/.test(text)
          ? text
          : String(Number(text));
    const own = escapeFormula(unescaped(t === 's' ? (shared[Number(text)] ?? '') : text).trim());
    return /[",\r\n]|^[#%]/.test(own) ? `"${own.replaceAll('"', '""')}"` : own;
  }
  // A row leaves out its empty cells, so a first pass finds the columns that are in use.
  let [left, right, next] = [MAX_COLUMNS, 0, 0];
  const placeOf = ({ attributes: { r }, line }: XmlElement): number => {
    next = (r ? columnOf(r) : next) + 1;
    if (!(next >= 1 && next <= MAX_COLUMNS))
      throw new InputError(`${request.file}, ${part}:${line}: a cell lies outside the sheet`);
    return next - 1;
  };
  function measure(element: XmlElement): void {
    const at = element.name === 'c' ? placeOf(element) : -1;
    if (at >= 0 && element.hasChildren) [left, right] = [Math.min(left, at), Math.max(right, at + 1)];
    if (element.name === 'row') next = 0;
  }
  for await (const _ of archive.parse(part, { close: measure }));
  let [csv, cells, line]: [string, string[], number] = ['', [], 1];
  function close(element: XmlElement): void {
    if (element.name === 'v' || isText(element)) text += element.text;
    else if (element.name === 'c') [cells[placeOf(element)], text] = [fieldOf(element.attributes), ''];
    else if (element.name === 'row') {
      const number = Math.min(MAX_ROWS, Math.max(line, Number(element.attributes.r) || 0));
      csv += `${'\n'.repeat(Math.max(0, number - line))}${Array.from({ length: right - left }, (_, at) => cells[left + at] ?? '')}\n`;
      [cells, line, next] = [[], number + 1, 0];
    }
  }
  for await (const _ of archive.parse(part, { close })) {
    yield Buffer.from(csv);
    csv = '';
  }
}

export async function* csvOfWorkbook(path: string, request: FileRequest): AsyncGenerator<Buffer> {
  let archive: Archive | undefined;
  try {
    archive = await openArchive(path, request.file);
    yield* rowsOf(archive, request);
  } catch (error) {
    throw error instanceof InputError
      ? error
      : new InputError(`${request.file}: the workbook is damaged (${messageOf(error)}). Save it again`);
  } finally {
    archive?.close();
  }
}
