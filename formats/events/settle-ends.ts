/**
 * Settles the ends of a file's edges once, by its first rows, and tells the user of any guess. Later chunks get the
 * same answer, whatever their own values suggest.
 */
import { quote } from '../../columns/errors.ts';
import { shellWord } from '../remedies.ts';
import { areFirstColumnsLikelier, type Ends, findRivalEnds, guessEnds, rivalsOf, type Sampler } from './guess-ends.ts';
import { namesTime, wordsOf } from './name-words.ts';
import type { FileRequest } from './request.ts';
import { type ColumnsByRole, isUsualName, pickedColumns, TIME_ROLES } from './role-names.ts';

export const ENDS = ['src', 'dst'] as const;

/** The columns of a file, once flags and usual names have given out their roles. */
export interface OpenColumns {
  readonly roles: ColumnsByRole;
  readonly free: readonly string[];
  readonly sample: Sampler;
}

/** Whether the values of the columns could bear on the ends. */
export function areEndsInDoubt({ src, dst }: ColumnsByRole, free: readonly string[]): boolean {
  return src === undefined || dst === undefined || rivalsOf({ src, dst }, free).length > 0;
}

/** A time is never guessed, since that would change what every step does. The notice only says how to pick one. */
function hintAtTime({ options }: FileRequest, { roles, free }: OpenColumns): string {
  if (options.timeless || TIME_ROLES.some((role) => roles[role])) return '';
  const name = free.find((each) => namesTime(wordsOf(each)));
  return name ? `. For edges with times, add --time ${shellWord(name)}` : '';
}

/** Tells the user which ends were taken other than by a flag or a usual name. */
function announce(request: FileRequest, columns: OpenColumns, ends: Ends): void {
  const guessed = ENDS.filter((end) => ends[end] !== columns.roles[end]);
  const choices = guessed.map((end) => `${quote(String(ends[end]))} as ${end}`).join(' and ');
  const flags = guessed.map((end) => `--${end}`).join(' and ');
  request.notify(`${request.file}: took ${choices}. Use ${flags} to pick otherwise${hintAtTime(request, columns)}`);
}

/** An end that `--set` has computed may share nothing with the other. The columns it was made from still show that. */
function guessBesideComputedEnd({ options }: FileRequest, { roles, free, sample }: OpenColumns): Ends | undefined {
  const computed = ENDS.find((end) => roles[end] === end && options[end] === end);
  if (!computed || !options.set?.length) return undefined;
  const ends = guessEnds(free, {}, sample);
  return ends && { ...ends, [computed]: computed };
}

function findEnds(request: FileRequest, { roles, free, sample }: OpenColumns): Ends | undefined {
  const { src, dst } = roles;
  if (src === undefined || dst === undefined) {
    return guessEnds(free, { src, dst }, sample) ?? guessBesideComputedEnd(request, { roles, free, sample });
  }

  const usual = { src, dst };
  const rival = findRivalEnds(usual, free, sample);
  if (!rival) return undefined;
  const end = rival.ends.src === src ? 'dst' : 'src';
  if (pickedColumns('edge', request.options)[end] !== undefined) return undefined;
  const other = rival.ends[end];
  if (rival.isProven || isUsualName(other)) return rival.ends;

  const choice = `took ${quote(usual[end])} as ${end}, though ${quote(other)} may be meant`;
  request.notify(`${request.file}: ${choice}. --${end} ${shellWord(other)} picks that`);
  return undefined;
}

/** Takes the first two columns over a guess that is no likelier, and tells the user of whichever choice it makes. */
function confirmGuess(request: FileRequest, columns: OpenColumns, guess: Ends): Ends {
  const { roles, free, sample } = columns;
  const areBothOpen = ENDS.every((end) => roles[end] === undefined);
  if (!areBothOpen || !areFirstColumnsLikelier(guess, free, sample)) {
    announce(request, columns, guess);
    return guess;
  }

  const [src, dst] = free;
  const flags = ENDS.map((end) => `--${end} ${shellWord(String(guess[end]))}`).join(' ');
  const choice = `took ${quote(src)} as src and ${quote(dst)} as dst`;
  request.notify(`${request.file}: ${choice}. For the other likely pair, add ${flags}${hintAtTime(request, columns)}`);
  return { src, dst };
}

/** Returns the ends that replace those in `columns.roles`, which may be none. */
export function settleEnds(request: FileRequest, columns: OpenColumns): Ends {
  const { memory } = request;
  if (!memory) return {};
  if (!memory.ends) {
    const ends = findEnds(request, columns);
    memory.ends = ends ? confirmGuess(request, columns, ends) : {};
  }
  return memory.ends;
}
