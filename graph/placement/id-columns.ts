/** Converts ids between the codes of a batch (see `IdCode`) and the text columns that parts store. */
import type { TextColumn } from '../../columns/column.ts';
import { type Texts, TextsBuilder } from '../../columns/texts.ts';
import { decodeId, encodeId, NO_ID } from '../stored/batch.ts';

/** Some ids, as a batch holds them. */
export interface CodedIds {
  readonly codes: Int32Array;
  /** The texts of the ids that are no small integers. */
  readonly texts: Texts;
}

export function encodeIds(column: TextColumn): CodedIds {
  const { bytes, offsets } = column.dictionary;
  const texts = new TextsBuilder();
  const codes = column.codes.map((text) =>
    text < 0 ? NO_ID : encodeId(texts, bytes, offsets[text], offsets[text + 1]),
  );
  return { codes, texts };
}

/** The dictionary of the result has one text for each id, in order. */
export function decodeIds({ codes, texts }: CodedIds): TextColumn {
  const dictionary = new TextsBuilder();
  const columnCodes = codes.map((code) => decodeId(code, texts, dictionary));
  return { type: 'id', codes: columnCodes, dictionary: dictionary.finish() };
}
