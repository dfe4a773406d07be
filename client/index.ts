/**
 * The library: everything that `import … from 'tidegraph'` offers. `embedded` starts a cluster in this process, and
 * `connect` reaches a service. Both give a `Tide` (tide.ts), whose `graph` starts a chain of steps (query.ts).
 */
export { InputError } from '../columns/errors.ts';
export type { StepRequest } from '../engine/planning/data.ts';
export type { MessagePassing, Plugin, UserAggregate, UserFunction } from '../engine/plugins.ts';
export type { Superstep, VertexInfo, VertexProgram } from '../engine/vertex-program.ts';
export type { ErrorCode } from '../protocol/errors.ts';
export type { Erased } from '../protocol/messages/erasure.ts';
export type { Altered, Receipt } from '../protocol/messages/graphs.ts';
export type { ModelStatus } from '../protocol/messages/models.ts';
export type { StepProfile } from '../protocol/messages/plans.ts';
export type { GraphStatus, JobStatus, Status, ViewStatus, WorkerStatus } from '../protocol/messages/status.ts';
export type { Suggestion } from '../protocol/messages/views.ts';
export type { BackedUp } from './backup-folder.ts';
export type { CallOptions, Progress } from './call.ts';
export type { ChainOptions, QueryOptions } from './job.ts';
export type { LoadOptions } from './load.ts';
export { type PatternOptions, patterns } from './patterns.ts';
export type { Cell, Explanation, GraphQuery, Row, TableQuery } from './query.ts';
export {
  type AlterOptions,
  type ConnectOptions,
  type CreateOptions,
  connect,
  type EmbeddedOptions,
  type EraseOptions,
  embedded,
  type GraphInfo,
  type IngestOptions,
  type Tide,
} from './tide.ts';
export type { ViewChange } from './watch.ts';
export type { WriteOptions } from './write-result.ts';
