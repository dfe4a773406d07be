/** The headers of Neo4j's bulk import: `name:ID(space)`, `:START_ID`, `:END_ID`, `:LABEL`, `:TYPE`, `:IGNORE` and `name:type`. */

import type { ValueType } from '../../../columns/column.ts';
import { zoneNamed } from '../../events/date-format.ts';
import type { FileRequest } from '../../events/options.ts';
import type { Cells } from '../../events/raw-table.ts';
import { freshNames } from '../../events/roles.ts';
import type { Named } from '../named-columns.ts';
import { typedCells } from '../typed-cells.ts';

const FIELD = /^(?<name>.*?):(?<type>\w+)(?<list>\[\])?(?:\((?<space>[^)]*)\))?(?:\{.*\})?$/s;
const ROLES = new Map([
  ['ID', 'id'],
  ['START_ID', 'src'],
  ['END_ID', 'dst'],
]);

const fieldOf = (header: string) => {
  const { name = header, type = '', list, space } = (header.length < 1000 && FIELD.exec(header)?.groups) || {};
  return { name, type: type.toUpperCase(), list, space };
};

export const isNeo4jHeader = (names: readonly string[]): boolean =>
  names.some((name) => /:(START_|END_)?ID(\(|\{|$)/.test(name));

const typeOf = (type: string): ValueType =>
  /^(INT|LONG|SHORT|BYTE|FLOAT|DOUBLE)$/.test(type)
    ? 'number'
    : type === 'BOOLEAN'
      ? 'boolean'
      : /^(DATE|(LOCAL)?DATETIME)$/.test(type)
        ? 'time'
        : 'text';

/** An id in a space becomes `space:id`. The first label is the `type`, and `labels` has them all. */
export function fromNeo4j(columns: Named, rowCount: number, request: FileRequest): [FileRequest, Named] {
  const fields = columns.map(([header]) => fieldOf(header));
  const fresh = freshNames(['id', 'src', 'dst', 'type', 'labels']);
  const zone = zoneNamed(request.options.zone);
  const converted = columns.flatMap(([, cells], at): Named => {
    const { name, type, list, space } = fields[at];
    const as = (wanted: ValueType, change: (text: string) => string = String): Cells =>
      typedCells(
        rowCount,
        (row) => (cells.text(row) === null ? null : change(cells.text(row) as string)),
        wanted,
        zone,
      );
    const [role, isFirst] = [ROLES.get(type), fields.findIndex((field) => field.type === type) === at];
    if (role && isFirst) {
      if (space) request.notify(`ids in the space ${space} are written ${space}:ID`);
      const own: Named = role === 'id' && name && name !== 'id' ? [[fresh(name), as('text')]] : [];
      return [[role, space ? as('text', (id) => `${space}:${id}`) : cells], ...own];
    }
    if (type === 'IGNORE') return [];
    if (type === 'TYPE' && isFirst) return [['type', cells]];
    if (type === 'LABEL' && isFirst)
      return [
        ['type', as('text', (labels) => labels.split(';')[0])],
        ['labels', as('text')],
      ];
    if (list)
      return [
        [fresh(name), typeOf(type) === 'number' ? as('number[]', (items) => `[${items.split(';')}]`) : as('text')],
      ];
    return [[fresh(name || type.toLowerCase()), type ? as(typeOf(type)) : cells]];
  });
  const kind = request.kind === 'table' ? 'table' : fields.some(({ type }) => type === 'START_ID') ? 'edge' : 'vertex';
  return [{ ...request, kind }, converted];
}
