/**
 * A query's zone is for the dates written in it. A function such as `hour` reads the calendar in UTC unless it names a
 * zone itself. This file gives the notice for a query that has a zone and such a call without one.
 */
import { InputError } from '../../columns/errors.ts';
import { argumentsOfCall, tokensOf } from '../expression/source-parts.ts';
import type { Registry } from '../step.ts';
import { chainText } from './chain-text.ts';
import type { StepRequest } from './data.ts';
import { checkChain } from './request.ts';
import { keepingNames, mapSteps, mapTexts } from './rewriting.ts';

/** The functions that a zone makes a difference to, and how many arguments they have without one. */
const CALENDAR_FUNCTIONS = new Map([
  ...['year', 'quarter', 'month', 'day', 'dayofweek', 'hour', 'minute'].map((name) => [name, 1] as const),
  ['date_trunc', 2],
]);
const UTC_NAMES = /^((etc\/)?(utc|gmt)|z|[+-]00(:?00)?)$/i;

/** Returns the name of each call that lacks a zone, and the position at which its last argument ends. */
function callsWithoutZone(source: string): { name: string; until: number }[] {
  const tokens = tokensOf(source);
  return tokens.flatMap(({ kind, text }, at) => {
    const name = text.toLowerCase();
    if (kind !== 'name' || !CALENDAR_FUNCTIONS.has(name)) return [];
    const args = argumentsOfCall(tokens, at);
    return args.length === CALENDAR_FUNCTIONS.get(name) ? [{ name, until: args[args.length - 1].until }] : [];
  });
}

/** Returns a list with the notice, or an empty one. */
export function zoneNotices(registry: Registry, chain: unknown, zone: string | undefined): string[] {
  if (zone === undefined || UTC_NAMES.test(zone)) return [];
  const names = new Set<string>();
  function withZones(source: string): string {
    const calls = callsWithoutZone(source);
    for (const { name } of calls) names.add(`${name}()`);
    // Going from right to left keeps the positions valid.
    const positions = calls.map(({ until }) => until).sort((a, b) => b - a);
    return positions.reduce((text, at) => `${text.slice(0, at)}, '${zone}'${text.slice(at)}`, source);
  }
  const named = keepingNames(registry, chain, (source) => callsWithoutZone(source).length > 0);
  const meant = mapSteps(registry, named, (_, request: StepRequest) => mapTexts(request, withZones));
  if (names.size === 0) return [];

  try {
    const cause = `${[...names].join(' and ')} ${names.size > 1 ? 'read' : 'reads'} the calendar in UTC, and not in ${zone}`;
    const remedy = `Give 'UTC' as a last argument if that is meant. For local time, run: ${chainText(checkChain(registry, meant))}`;
    return [`${cause}. ${remedy}`];
  } catch (error) {
    // The planner refuses a chain with a mistake.
    if (error instanceof InputError) return [];
    throw error;
  }
}
