/** What every stage of reading is told about the input that it works on. */
import type { Schema } from '../../columns/table.ts';
import type { GraphDescription } from '../description.ts';
import type { JoinedIds } from './joined-ids.ts';
import type { LoadedColumns } from './loaded-columns.ts';
import type { ReadOptions } from './options.ts';
import type { ColumnMeaning, ColumnsByRole, FileKind, Role } from './role-names.ts';

/** Is told what was detected about a file. `tidegraph inspect` prints that. */
export interface ReadObserver {
  onFact(name: 'format' | 'encoding' | 'separator' | 'header' | 'sheet', value: string): void;
  onColumn(name: string, meaning: ColumnMeaning): void;
}

/** What the earlier chunks of a file have shown of the roles in its edge rows. */
export interface RoleMemory {
  /** The guessed ends, once they are settled. It is empty if nothing was guessed. */
  ends?: Pick<ColumnsByRole, 'src' | 'dst'>;
  /** The columns that have roles, for notices that name them. */
  readonly roles: ColumnsByRole;
}

/** The request to read one input: a file, some objects, or a batch of live events. */
export interface FileRequest {
  /** What messages call the input. */
  readonly file: string;
  readonly kind: FileKind;
  /** Whether the rows are live events. Their senders have no flags to mend things with, so messages suggest none. */
  readonly isLive?: boolean;
  /** Set for a file that tidegraph exported. Its roles and types are then known, and nothing is guessed. */
  readonly description?: GraphDescription;
  /** Whether every column stays a property for now. Roles are given out once `--set` has computed its columns. */
  readonly defersRoles?: boolean;
  /** Whether the reader has already looked for the keys that `--src` and `--dst` name. */
  readonly areEndsPicked?: boolean;
  /** The columns that `--set` reads. A first row with their names is a header. */
  readonly expectedColumns?: readonly string[];
  /** The roles that no column takes by its name alone. */
  readonly closedRoles?: readonly Role[];
  readonly observer?: ReadObserver;
  /** Only the inputs of a load have one. Without it, as for live events, no end is guessed. */
  readonly memory?: RoleMemory;
  readonly options: ReadOptions;
  /** Shared by all inputs of a load. */
  readonly loadedColumns?: LoadedColumns;
  /** Likewise. */
  readonly joinedIds?: JoinedIds;
  /** Tells the user what was assumed. */
  readonly notify: (text: string) => void;
}

/** Returns the columns that the description gives for this kind of file, if there is a description. */
export function describedColumns({ description, kind }: FileRequest): Schema | undefined {
  return kind === 'vertex' ? description?.vertices : description?.edges;
}
