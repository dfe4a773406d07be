/**
 * The stage of reading that serves `--set` and `--vertex-set`. With either flag, the readers leave every column a
 * property. This stage adds the results (assignments.ts), and only then are the roles given out (settle-roles.ts).
 */
import { indicesWhere } from '../../../columns/arrays.ts';
import { buildColumn, type Column, isListType, type ValueType } from '../../../columns/column.ts';
import { InputError, quote, unknownName } from '../../../columns/errors.ts';
import type { SyntaxNode } from '../../../engine/expression/nodes.ts';
import { zoneNamed } from '../../events/date-format.ts';
import type { ReadOptions } from '../../events/options.ts';
import type { Cells, RawTable, RejectLine } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import { ValueCells } from '../../events/value-cells.ts';
import { ColumnSpelling } from '../delimited/column-spelling.ts';
import { pickRows } from '../picked-rows.ts';
import { type Assignment, blaming, compileAssignment, parseAssignments, type TextReading } from './assignments.ts';
import { ChangedIds } from './changed-ids.ts';
import { MissingClockTimes } from './missing-clock-times.ts';
import { cellsOfResult } from './result-cells.ts';
import { keepingLists, kindsOfRows, onlyInRows, positionalNames } from './row-cells.ts';
import { isRoleName, settleRoles } from './settle-roles.ts';

/** The work on one raw table. */
interface Computation {
  readonly table: RawTable;
  readonly request: FileRequest;
  /** What an expression can read: the file's columns, and the results so far. */
  readonly cells: Map<string, Cells>;
  /** The results so far that are lists. Later expressions see those as lists, and all else as text. */
  readonly lists: Map<string, Column>;
  /** What is wrong with each bad row. */
  readonly faults: Map<number, string>;
  readonly missingClockTimes: MissingClockTimes;
  spellingOf(key: SyntaxNode | Assignment, name: string): ColumnSpelling;
}

const ID_ROLE = /^(id|src|dst)$/;

const hasName = (names: Iterable<string>, typed: string): boolean =>
  [...names].some((name) => name.toLowerCase() === typed.toLowerCase());

/** Computes the columns for all inputs of one load. */
export class ComputedColumns {
  readonly changedIds: ChangedIds;
  private readonly assignments: readonly Assignment[];
  /** For each assignment that has met rows of its kind, all the names that it could have read. */
  private readonly namesSeen = new Map<Assignment, Set<string>>();

  constructor(options: ReadOptions) {
    this.assignments = parseAssignments(options);
    this.changedIds = new ChangedIds(this.assignments);
  }

  /** Returns the names of all columns that the expressions read. */
  inputNames(): string[] {
    return this.assignments.flatMap(({ inputs }) => inputs);
  }

  /** `tables` have no roles yet. */
  async *addTo(tables: AsyncIterable<RawTable>, request: FileRequest, reject: RejectLine): AsyncGenerator<RawTable> {
    const spellings = new Map<SyntaxNode | Assignment, ColumnSpelling>();
    function spellingOf(key: SyntaxNode | Assignment, name: string): ColumnSpelling {
      const spelling = spellings.get(key) ?? new ColumnSpelling(request, name);
      spellings.set(key, spelling);
      return spelling;
    }

    const missingClockTimes = new MissingClockTimes();
    let hasEdges = false;
    let addsVertices = false;
    for await (const table of tables) {
      hasEdges ||= table.kind === 'edge';
      addsVertices ||= table.kind === 'vertex' && table.rowCount > 0 && !table.listsEnds;
      const cells = new Map([...positionalNames(table, request), ...table.properties]);
      const faults = new Map<number, string>();
      const results = this.compute({ table, request, cells, lists: new Map(), faults, missingClockTimes, spellingOf });
      const settled = settleRoles(request, table, results, reject);
      this.changedIds.see(settled, cells, request);
      for (const [row, cause] of faults) reject(table.lines[row], cause);
      const isGood = (row: number): boolean => !faults.has(row);
      yield faults.size === 0 ? settled : pickRows(settled, indicesWhere(table.rowCount, isGood));
    }
    for (const text of missingClockTimes.notices(request.file)) request.notify(text);
    // Matrices and adjacency lists add vertices after their edges, so the load cannot count the edges that miss them.
    const advice = hasEdges && addsVertices ? this.changedIds.adviceOnOneSide() : undefined;
    if (advice) request.notify(`${request.file}: ${advice}`);
  }

  /** In JSON a key may first turn up in the last row, so a mistyped name is known for one only at the end. */
  checkNames(): void {
    for (const assignment of this.namesSeen.keys()) this.checkNamesOf(assignment);
  }

  /** Returns a notice for each flag that met no row of its kind. */
  idleFlags(): string[] {
    const idle = this.assignments.filter((assignment) => !this.namesSeen.has(assignment));
    return idle.map(({ flag, kind }) => {
      const other = kind === 'edge' ? '--vertex-set is for vertices' : '--set is for edges';
      return `${flag} has no effect, since no ${kind} was read. ${other}`;
    });
  }

  private checkNamesOf(assignment: Assignment): void {
    const names = this.namesSeen.get(assignment) ?? [];
    const unknown = assignment.inputs.find((input) => !hasName(names, input));
    if (unknown !== undefined) throw new InputError(`${assignment.flag}: ${unknownName('column', unknown, names)}`);
  }

  private compute(computation: Computation): Map<string, Cells> {
    const { table, request, cells } = computation;
    const kinds = kindsOfRows(table, request);
    const results = new Map<string, Cells>();
    for (const assignment of this.assignments) {
      const { name, kind, flag } = assignment;
      if (!kinds.all.has(kind)) continue;
      this.namesSeen.set(assignment, new Set([...(this.namesSeen.get(assignment) ?? []), ...cells.keys()]));

      const isOwnRow = (row: number): boolean => kinds.of(row) === kind;
      const own = blaming(`${request.file}: ${flag}`, () => evaluate(assignment, computation, isOwnRow));
      computation.missingClockTimes.see(assignment, own, cells, table);
      const result = kinds.all.size > 1 ? onlyInRows(own, cells.get(name), isOwnRow, table) : own;
      results.set(name, result);
      cells.set(name, result);

      // Otherwise a mistyped name would be reported as rows that lack an id.
      const isAlwaysNull = (): boolean => indicesWhere(table.rowCount, (row) => own.text(row) !== null).length === 0;
      if (table.isSparse && ID_ROLE.test(name) && isAlwaysNull()) this.checkNamesOf(assignment);
    }
    return results;
  }
}

function schemaFor({ inputs }: Assignment, { table, cells, lists }: Computation): Map<string, ValueType> {
  const schema = new Map<string, ValueType>();
  for (const name of cells.keys()) schema.set(name, lists.get(name)?.type ?? 'text');
  if (!table.isSparse) return schema;
  // A key that none of these rows has is null in them all.
  for (const input of inputs) {
    if (!hasName(cells.keys(), input)) schema.set(input, 'text');
  }
  return schema;
}

function evaluate(assignment: Assignment, computation: Computation, isOwnRow: (row: number) => boolean): Cells {
  const { table, request, cells, lists, faults, spellingOf } = computation;
  const { rowCount } = table;
  const { name, flag, node } = assignment;
  function addFault(row: number, cause: string): void {
    if (isOwnRow(row) && !faults.has(row)) faults.set(row, `${flag} cannot compute ${name}: ${cause}`);
  }
  const reading: TextReading = {
    zone: zoneNamed(request.options.zone),
    spellingAt: (at) => spellingOf(at, at.kind === 'column' ? at.name : name),
    onNoNumber(row, text) {
      const remedy = 'Correct it, or write cast(… as number) to make it null, or cast(… as time) if it is a date';
      addFault(row, `${quote(text)} is no number. ${remedy}`);
    },
  };

  const { expression, used } = compileAssignment(assignment, schemaFor(assignment, computation), reading);
  const cellsOf = (input: string): Cells => cells.get(input) ?? new ValueCells(new Array(rowCount));
  const columnOf = (input: string): Column => {
    const written = cellsOf(input);
    return lists.get(input) ?? buildColumn('text', rowCount, (row) => written.text(row));
  };
  const writtenInputs = [...used].filter((input) => !lists.has(input)).map(cellsOf);
  const result = expression.evaluate({
    rowCount,
    columns: new Map([...used].map((input) => [input, columnOf(input)])),
  });
  if (isListType(result.type)) lists.set(name, result);
  else lists.delete(name);

  if (ID_ROLE.test(name) && result.type === 'number') {
    const inexactRows = indicesWhere(rowCount, (row) => Math.abs(result.values[row]) > Number.MAX_SAFE_INTEGER);
    for (const row of inexactRows) addFault(row, 'arithmetic loses digits of so long an id. Join texts with ||');
  }

  // A column under another name keeps what its file says of it.
  if (node.kind === 'column') return cellsOf([...used][0]);
  const resultCells = cellsOfResult(result, spellingOf(assignment, name));
  return keepingLists(resultCells, writtenInputs, rowCount, (row) => {
    if (!isRoleName(name)) return;
    addFault(row, 'it reads a list as if that were one text. Only lower, upper and replace keep a list one');
  });
}
