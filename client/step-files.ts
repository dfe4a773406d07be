/**
 * The files that steps name: tables to join, and models to use or save. They are on the client's machine, which the
 * cluster cannot read. So before a chain is sent, each such path in it is replaced by the file's content.
 */
import { readFile } from 'node:fs/promises';
import { range } from '../columns/arrays.ts';
import { toJson } from '../columns/cast.ts';
import { type Column, type Value, valueAt } from '../columns/column.ts';
import { InputError } from '../columns/errors.ts';
import { isLongInteger } from '../columns/longs.ts';
import { UTC } from '../columns/time.ts';
import { within } from '../engine/options.ts';
import type { StepRequest } from '../engine/planning/data.ts';
import type { RawTable } from '../formats/events/raw-table.ts';
import type { FileRequest } from '../formats/events/request.ts';
import { readRawTables } from '../formats/read/choose-reader.ts';
import { displayName } from '../formats/read/inputs.ts';
import { checkWritable, writeFileWhole } from '../formats/write/destination.ts';
import { GRAPH_NAME } from '../graph/stored/manifest.ts';
import type { CallOptions } from './call.ts';

/** A model is a file if its name could not be that of a stored one, as when it has a dot or a slash. */
const isModelPath = (model: unknown): model is string => typeof model === 'string' && !GRAPH_NAME.test(model);

export function readModel(path: string): Promise<Uint8Array> {
  return readFile(path).catch((error) => {
    throw new InputError(`the model ${path} cannot be read (${error.code}). Check the path`);
  });
}

export const saveModel = (path: string, bytes: Uint8Array): Promise<void> => writeFileWhole(path, [bytes]);

/** The service takes a string for a long only if it is a long integer, so other longs go as numbers. */
function cellOf(column: Column, row: number): Value {
  const value = toJson(valueAt(column, row), column.type);
  const fitsDouble = column.type === 'long' && value !== null && !isLongInteger(value as string);
  return fitsDouble ? Number(value) : value;
}

function* objectsOf({ properties, rowCount }: RawTable): Generator<object> {
  const columns = [...properties].map(([name, cells]) => {
    const { values, spelled } = cells.property(range(0, rowCount), UTC);
    // An id has to stay as it was written, since `1.50` and `1.5` are different ids.
    const isId = /^(id|src|dst)$/.test(name);
    return { name, column: isId && spelled ? spelled : values };
  });
  for (let row = 0; row < rowCount; row++) {
    yield Object.fromEntries(columns.map(({ name, column }) => [name, cellOf(column, row)]));
  }
}

/** Reads a file with a header, in any format that a load reads. A bad row is an error. */
async function readTable(path: string, { onNotice = () => undefined }: CallOptions): Promise<object[]> {
  const file = displayName(path);
  const request: FileRequest = { file, kind: 'table', options: { header: 'yes' }, notify: onNotice };
  function reject(line: number, cause: string): never {
    throw new InputError(`${file}:${line}: ${cause}`);
  }

  const rows: object[] = [];
  for await (const table of readRawTables(path, request, reject)) {
    for (const row of objectsOf(table)) rows.push(row);
  }
  return rows;
}

async function inlineFilesOfStep(step: StepRequest, options: CallOptions): Promise<StepRequest> {
  // Nothing has checked the chain yet, so a step may be anything.
  const { table, model, save, steps: innerSteps } = (step ?? {}) as Partial<StepRequest>;
  if (isModelPath(save)) checkWritable('--save', save);
  if (typeof table === 'string') return { ...step, table: await readTable(table, options) };
  if (isModelPath(model)) return { ...step, model: await readModel(model) };
  if (Array.isArray(innerSteps)) return { ...step, steps: await inlineFiles(innerSteps, options) };
  return step;
}

/** Returns the chain as it is sent, with the content of each file in the place of its path. */
export async function inlineFiles(steps: readonly StepRequest[], options: CallOptions): Promise<StepRequest[]> {
  const inlined: StepRequest[] = [];
  for (const step of steps) {
    try {
      inlined.push(await inlineFilesOfStep(step, options));
    } catch (error) {
      throw within(`step "${step.op}"`, error);
    }
  }
  return inlined;
}
