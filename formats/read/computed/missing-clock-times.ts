/** Counts the rows in which `--set` joins a date to a time of day that is empty. */
import { expressionText, quotedName } from '../../../engine/expression/trees.ts';
import { DatesWithoutTime } from '../../events/dates-without-time.ts';
import { sampleOf } from '../../events/id-samples.ts';
import type { Cells, RawTable } from '../../events/raw-table.ts';
import { findPicked, TIME_ROLES } from '../../events/role-names.ts';
import { isTimeOfDay } from '../../events/time-cells.ts';
import type { Assignment } from './assignments.ts';

/** With one of these, the user has said what an empty cell means. */
const HANDLES_NULL = /\b(coalesce|if)\(|\bcase /;

export class MissingClockTimes {
  private readonly counts = new DatesWithoutTime();
  /** The columns that have shown a time of day. */
  private readonly clockColumns = new Set<string>();

  /** `cells` are the columns that the assignment has read. */
  see(
    { name: role, node, inputs }: Assignment,
    result: Cells,
    cells: ReadonlyMap<string, Cells>,
    table: RawTable,
  ): void {
    const names = [...new Set(inputs.flatMap((input) => findPicked([...cells.keys()], input) ?? []))];
    const isTime = TIME_ROLES.some((timeRole) => timeRole === role);
    if (!isTime || names.length !== 2 || HANDLES_NULL.test(expressionText(node))) return;

    const clockName = names.find((name) => this.holdsTimesOfDay(name, cells.get(name) as Cells, table.rowCount));
    if (clockName === undefined) return;
    const dateName = names[1 - names.indexOf(clockName)];
    const remedy = `For midnight, write coalesce(${quotedName(clockName)}, '00:00') in its place`;
    for (let row = 0; row < table.rowCount; row++) {
      if (cells.get(clockName)?.text(row) !== null || cells.get(dateName)?.text(row) === null) continue;
      const outcome =
        result.text(row) === null ? `the computed ${role} is empty. ${remedy}` : `the ${role} is midnight`;
      this.counts.add({ dateName, clockName, outcome }, table.lines[row]);
    }
  }

  notices(file: string): string[] {
    return this.counts.notices(file);
  }

  private holdsTimesOfDay(name: string, cells: Cells, rowCount: number): boolean {
    if (this.clockColumns.has(name)) return true;
    const [first] = sampleOf(cells, rowCount);
    if (first === undefined) return /time/i.test(name);
    if (isTimeOfDay(first)) this.clockColumns.add(name);
    return this.clockColumns.has(name);
  }
}
