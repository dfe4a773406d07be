/**
 * `--set` changes the ends of edges and `--vertex-set` the ids of vertices, and neither follows the other. Where edges
 * then miss the listed vertices, this gives the flags that change the other side alike.
 */
import { expressionText, renamed } from '../../../engine/expression/trees.ts';
import type { RawTable } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import { findPicked } from '../../events/role-names.ts';
import { setFlag } from '../../remedies.ts';
import type { Assignment } from './assignments.ts';

/** Returns the expression as it reads another column, unless it reads several. */
function appliedTo({ node, inputs }: Assignment, column: string): string | undefined {
  const readsOneColumn = node.kind === 'call' && new Set(inputs).size === 1;
  return readsOneColumn ? expressionText(renamed(node, () => column)) : undefined;
}

/** A result that is named like a column replaces it, and so keeps its role, even where a flag picks that column. */
function flagFor(expression: string, column: string, flag: Assignment['flag']): string {
  return setFlag(expression, expressionText({ kind: 'column', name: column, at: 0 }), flag);
}

export class ChangedIds {
  private idColumn = 'id';
  private endColumns = ['src', 'dst'];

  constructor(private readonly assignments: readonly Assignment[]) {}

  /** Notes which columns hold the ids. `table` has its roles, and `columns` are its cells by their names. */
  see(table: RawTable, columns: RawTable['properties'], { kind, memory, options }: FileRequest): void {
    if ((table.kind ?? kind) === 'edge') {
      this.endColumns = [memory?.roles.src ?? 'src', memory?.roles.dst ?? 'dst'];
      return;
    }
    const withRoles = table.names.filter((name) => !table.properties.has(name));
    const byCells = withRoles.find((name) => columns.get(name) === table.roles.get('id'));
    this.idColumn = byCells ?? findPicked(withRoles, options.id ?? 'id') ?? 'id';
  }

  /** Returns a sentence, if an assignment changes ids. */
  advice(): string | undefined {
    const changesIds = this.assignmentTo(this.idColumn, 'vertex') !== undefined;
    return this.adviceOnOneSide() ?? (changesIds ? '--set and --vertex-set must change ends and ids alike' : undefined);
  }

  /** Returns a sentence, if the ends are changed and the ids are not, or the other way round. */
  adviceOnOneSide(): string | undefined {
    const { idColumn, endColumns } = this;
    const id = this.assignmentTo(idColumn, 'vertex');
    const ends = endColumns.map((column) => this.assignmentTo(column, 'edge'));
    const changesEnds = ends.some(Boolean);
    if (id && changesEnds) return undefined;

    if (id) {
      const changesOwnColumn = id.inputs.every((input) => findPicked([idColumn], input));
      const flags = endColumns.flatMap((column) => {
        const expression = changesOwnColumn && appliedTo(id, column);
        return expression ? flagFor(expression, column, '--set') : [];
      });
      const remedy =
        flags.length > 0 ? `add ${flags.join(' ')}` : "compute them too, with --set '… as src' and '… as dst'";
      return `--vertex-set does not change the ends of edges. To change those alike, ${remedy}`;
    }
    if (!changesEnds) return undefined;

    const [forSrc, forDst] = ends.map((end) => end && appliedTo(end, idColumn));
    const isOneChange = forSrc !== undefined && forSrc === forDst;
    const remedy = isOneChange
      ? `add ${flagFor(forSrc, idColumn, '--vertex-set')}`
      : "compute them too, with --vertex-set '… as id'";
    return `--set does not change the ids of the listed vertices. To change those alike, ${remedy}`;
  }

  private assignmentTo(column: string, kind: Assignment['kind']): Assignment | undefined {
    return this.assignments.findLast((assignment) => assignment.kind === kind && assignment.name === column);
  }
}
