/** The rows of the benchmark's table, in Markdown. */

export interface Row {
  readonly work: string;
  readonly ours: string;
  readonly peer: string;
  readonly ratio: string;
  readonly target: string;
  /** Missing where there is no target. */
  readonly met?: boolean;
}

export const HEADER = '| Work | tidegraph | Beside | Ratio | Target | Met |\n| --- | --- | --- | --- | --- | --- |';

export function line({ work, ours, peer, ratio, target, met }: Row): string {
  const verdict = met ? 'yes' : '**no**';
  return `| ${[work, ours, peer, ratio, target, met === undefined ? '' : verdict].join(' | ')} |`;
}

export const inSeconds = (seconds: number): string => `${seconds.toPrecision(3)} s`;

export const inMilliseconds = (seconds: number): string => `${Number((1000 * seconds).toPrecision(3))} ms`;

/** Gives a row the ratio of its two times, and the target for that. */
export const ratioAtMost = (row: Row, ratio: number, target: number): Row => ({
  ...row,
  ratio: `${ratio.toFixed(2)}× the time`,
  target: `at most ${target}×`,
  met: ratio <= target,
});

export const faster = (work: string, ours: number, peer: string, theirs: number, target?: number): Row => ({
  work,
  ours: inSeconds(ours),
  peer: `${peer}, ${inSeconds(theirs)}`,
  ratio: `${(theirs / ours).toFixed(2)}× as fast`,
  target: target ? `at least ${target}×` : '',
  met: target ? theirs / ours >= target : undefined,
});

export const atMost = (work: string, ours: number, peer: string, theirs: number, target: number): Row => ({
  work,
  ours: inSeconds(ours),
  peer: `${peer}, ${inSeconds(theirs)}`,
  ratio: `${(ours / theirs).toFixed(2)}× the time`,
  target: `at most ${target}×`,
  met: ours / theirs <= target,
});

export const memoryAtMost = (work: string, ours: number, peer: string, theirs: number, target: number): Row => ({
  work,
  ours: `${Math.round(ours / 1e6)} MB`,
  peer: `${peer}, ${Math.round(theirs / 1e6)} MB`,
  ratio: `${(ours / theirs).toFixed(2)}×`,
  target: `at most ${target}×`,
  met: ours <= target * theirs,
});

/** A figure with no target. */
export const noted = (work: string, ours: string, peer = '', ratio = ''): Row => ({
  work,
  ours,
  peer,
  ratio,
  target: '',
});
