/** What the sheets of a workbook share: the list of them, the formats of numbers, and the table of all texts. */
import { InputError, listNames, quote, unknownName } from '../../../columns/errors.ts';
import type { FileRequest } from '../../events/request.ts';
import type { XmlElement } from '../xml/parser.ts';
import type { Archive } from './archive.ts';
import { type NumberFormat, readNumberFormats } from './number-formats.ts';
import { Relationships } from './relationships.ts';

/** All that is needed to read the cells of one sheet. */
export interface Worksheet {
  /** The entry of the archive that holds the cells. */
  readonly entry: string;
  /** Whether dates count their days from 1904, as in workbooks from old Macs, and not from 1900. */
  readonly countsFrom1904: boolean;
  /** For each style, how it shows a number. Nothing else tells a date from a number. */
  readonly formatsByStyle: readonly NumberFormat[];
  /** A cell with text usually holds only an index into this. */
  readonly sharedTexts: readonly string[];
}

/** Whether an element holds some of a cell's text. Those within `rPh` only say how that is pronounced. */
export const isTextRun = ({ name, parent }: XmlElement): boolean => name === 't' && parent?.name !== 'rPh';

interface SheetList {
  readonly entriesBySheet: ReadonlyMap<string, string>;
  readonly countsFrom1904: boolean;
}

async function readSheetList(archive: Archive, entry: string, relationships: Relationships): Promise<SheetList> {
  const entriesBySheet = new Map<string, string>();
  let countsFrom1904 = false;
  await archive.load(entry, ({ name, attributes }) => {
    if (name === 'sheet') {
      // The list names each sheet's entry only by the id of a relationship.
      const id = Object.entries(attributes).find(([key]) => key.endsWith(':id'))?.[1];
      const relationship = relationships.withId(id);
      if (relationship?.type !== 'chartsheet') entriesBySheet.set(attributes.name ?? '', relationship?.entry ?? '');
    }
    if (attributes.date1904 === '1' || attributes.date1904 === 'true') countsFrom1904 = true;
  });
  return { entriesBySheet, countsFrom1904 };
}

/** For vertices a usual name beats `--sheet`, so that one workbook can give both files of a load. */
function chooseSheet(names: readonly string[], { kind, options }: FileRequest): string {
  if (kind === 'vertex') return names.find((name) => /^(vertices|nodes)$/i.test(name)) ?? options.sheet ?? names[0];
  return options.sheet ?? names.find((name) => /^(edges|links)$/i.test(name)) ?? names[0];
}

async function readSharedTexts(archive: Archive, entry: string): Promise<string[]> {
  const texts: string[] = [];
  let text = '';
  await archive.load(entry, (element) => {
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
  const workbook = (await Relationships.of(archive, '')).entryOfType('officeDocument') ?? 'xl/workbook.xml';
  const relationships = await Relationships.of(archive, workbook);
  const { entriesBySheet, countsFrom1904 } = await readSheetList(archive, workbook, relationships);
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

  const formatsByStyle = await readNumberFormats(archive, relationships.entryOfType('styles') ?? 'xl/styles.xml');
  const textsEntry = relationships.entryOfType('sharedStrings') ?? 'xl/sharedStrings.xml';
  const sharedTexts = await readSharedTexts(archive, textsEntry);
  return { entry, countsFrom1904, formatsByStyle, sharedTexts };
}
