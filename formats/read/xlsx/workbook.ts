/** What the sheets of a workbook share: the list of them, the styles that mark dates, and the table of all texts. */
import { InputError, listNames, quote, unknownName } from '../../../columns/errors.ts';
import type { FileRequest } from '../../events/request.ts';
import type { XmlElement } from '../xml/parser.ts';
import type { Archive } from './archive.ts';

/** A date in a cell is a number of days since one of these. */
const USUAL_EPOCH_MS = Date.UTC(1899, 11, 30);
const EPOCH_1904_MS = Date.UTC(1904, 0);
/** The ids of Excel's built-in number formats that show a date. */
const BUILT_IN_DATE_FORMAT = /^(1[4-7]|22|2[7-9]|3[0-16]|5[0-8])$/;
/** What a number format may hold besides placeholders: quoted text, a colour or locale, and an escaped character. */
const LITERALS_IN_FORMAT = /"[^"]*"|\[[^\]]*\]|\\./g;

/** All that is needed to read the cells of one sheet. */
export interface Worksheet {
  /** The entry of the archive that holds the cells. */
  readonly entry: string;
  readonly epochMs: number;
  /** For each style, whether it shows a number as a date. Nothing else tells a date from a number. */
  readonly isDateStyle: readonly boolean[];
  /** A cell with text usually holds only an index into this. */
  readonly sharedTexts: readonly string[];
}

/** Whether an element holds some of a cell's text. Those within `rPh` only say how that is pronounced. */
export const isTextRun = ({ name, parent }: XmlElement): boolean => name === 't' && parent?.name !== 'rPh';

async function readSheetList(archive: Archive): Promise<{ entriesBySheet: Map<string, string>; epochMs: number }> {
  // The list names each sheet's entry only by the id of a link.
  const entriesByLink = new Map<string | undefined, string>();
  await archive.load('xl/_rels/workbook.xml.rels', ({ attributes: { Id: link, Target: target = '' } }) => {
    entriesByLink.set(link, target.startsWith('/') ? target.slice(1) : `xl/${target}`);
  });

  const entriesBySheet = new Map<string, string>();
  let epochMs = USUAL_EPOCH_MS;
  await archive.load('xl/workbook.xml', ({ name, attributes }) => {
    if (name === 'sheet') {
      const link = Object.entries(attributes).find(([key]) => key.endsWith(':id'))?.[1];
      entriesBySheet.set(attributes.name ?? '', entriesByLink.get(link) ?? '');
    }
    if (attributes.date1904 === '1' || attributes.date1904 === 'true') epochMs = EPOCH_1904_MS;
  });
  return { entriesBySheet, epochMs };
}

/** For vertices a usual name beats `--sheet`, so that one workbook can give both files of a load. */
function chooseSheet(names: readonly string[], { kind, options }: FileRequest): string {
  if (kind === 'vertex') return names.find((name) => /^(vertices|nodes)$/i.test(name)) ?? options.sheet ?? names[0];
  return options.sheet ?? names.find((name) => /^(edges|links)$/i.test(name)) ?? names[0];
}

async function readDateStyles(archive: Archive): Promise<boolean[]> {
  const customFormats = new Map<string | undefined, string>();
  const isDateStyle: boolean[] = [];
  await archive.load('xl/styles.xml', ({ name, parent, attributes: { numFmtId: formatId, formatCode = '' } }) => {
    if (name === 'numFmt') customFormats.set(formatId, formatCode.replace(LITERALS_IN_FORMAT, ''));
    if (name === 'xf' && parent?.name === 'cellXfs') {
      const showsDayOrYear = /[dy]/i.test(customFormats.get(formatId) ?? '');
      isDateStyle.push(showsDayOrYear || BUILT_IN_DATE_FORMAT.test(formatId ?? ''));
    }
  });
  return isDateStyle;
}

async function readSharedTexts(archive: Archive): Promise<string[]> {
  const texts: string[] = [];
  let text = '';
  await archive.load('xl/sharedStrings.xml', (element) => {
    if (isTextRun(element)) text += element.text;
    if (element.name === 'si') {
      texts.push(text);
      text = '';
    }
  });
  return texts;
}

/** Picks the sheet that the request means, and reads what its cells refer to. */
export async function openWorksheet(archive: Archive, request: FileRequest): Promise<Worksheet> {
  const { file, options, notify, observer } = request;
  const { entriesBySheet, epochMs } = await readSheetList(archive);
  const names = [...entriesBySheet.keys()];
  if (names.length === 0) {
    throw new InputError(`${file}: this is a zip archive, and no xlsx workbook. Unpack it, or save it as xlsx or CSV`);
  }

  const name = chooseSheet(names, request);
  const entry = entriesBySheet.get(name) ?? '';
  if (!archive.has(entry)) throw new InputError(`${file}: ${unknownName('sheet', name, names)}`);
  if (names.length > 1 && name !== options.sheet) {
    notify(`${file}: of the sheets ${listNames(names)}, took ${quote(name)}. --sheet picks another`);
  }
  observer?.onFact('sheet', name);

  const isDateStyle = await readDateStyles(archive);
  const sharedTexts = await readSharedTexts(archive);
  return { entry, epochMs, isDateStyle, sharedTexts };
}
