/**
 * Gives a query its zone, by writing that into the chain before it is planned. From there on the chain means the same
 * anywhere, so a job that recovers, a stored view and the choice of views for a query need know nothing of zones.
 *
 *     during 2024-03-01              during 2024-03-01T05:00:00.000Z
 *     start > '2024-03-01'           start > in_zone('2024-03-01', 'America/New_York')
 *     wzoom '1 day'                  wzoom '1 day' --zone America/New_York
 */
import * as z from 'zod';
import { formatTime, parseTime } from '../../columns/time.ts';
import { zoneOf, zoneOffsetsOf } from '../../graph/time/zone.ts';
import { inOption } from '../options.ts';
import type { Registry, Step } from '../step.ts';
import { timeOption } from '../time/options.ts';
import type { StepRequest } from './data.ts';
import { keepingNames, mapSteps, VERBATIM_OPTIONS } from './rewriting.ts';

/** A quoted name, or a quoted text with what stands before it if that says how it is read. */
const QUOTED = /"(?:[^"]|"")*"|(\b(?:date|timestamp)\s*|\bin_zone\s*\(\s*)?'((?:[^']|'')*)'/gi;

/** In the braces of a pattern, a text may also stand in double quotes. */
const DOUBLE_QUOTED_DATE = /(\{[^{}]*?:\s*|,[^{}:]*:\s*)"(\d{4}[-/][^"']*)"/g;

/** Returns the time that a date means in a zone, unless the zone makes no difference or the text is no date. */
function shiftedTime(text: string, zoneName: string): string | undefined {
  const time = parseTime(text, zoneOf(zoneOffsetsOf(zoneName)));
  return Number.isNaN(time) || time === parseTime(text) ? undefined : formatTime(time);
}

function expressionInZone(source: string, zone: string): string {
  return source.replace(QUOTED, (written, prefix: string | undefined, text: string | undefined) => {
    const time = text === undefined ? undefined : shiftedTime(text, zone);
    if (time === undefined || prefix?.includes('(')) return written;
    // Only the types can tell whether a bare text is a time, so it stays text.
    return prefix ? `${prefix}'${time}'` : ` in_zone(${written}, '${zone}')`;
  });
}

function isTimeOption(schema: unknown): boolean {
  const required = schema instanceof z.ZodOptional ? schema.unwrap() : schema;
  // Describing a schema copies it, and the copy shares its definition.
  return required instanceof z.ZodPipe && required.def.out === timeOption.def.out;
}

function optionInZone(step: Step, name: string, value: unknown, zone: string): unknown {
  if (VERBATIM_OPTIONS.includes(name)) return value;
  if (Array.isArray(value)) {
    return value.map((item) => (typeof item === 'string' ? expressionInZone(item, zone) : item));
  }
  if (typeof value !== 'string') return value;
  if (name === 'pattern') return expressionInZone(value.replace(DOUBLE_QUOTED_DATE, "$1'$2'"), zone);
  if (!isTimeOption(step.options[name])) return expressionInZone(value, zone);
  // A month stands for its first day.
  return shiftedTime(value.trim().replace(/^\d{4}-\d\d$/, '$&-01'), zone) ?? value;
}

function datesInZone(step: Step, request: StepRequest, zone: string): StepRequest {
  // A step with a zone of its own reads its `origin` there.
  const entries = Object.entries(request).map(([name, value]) => {
    const hasOwnZone = name === 'origin' && request.zone !== undefined;
    return [name, hasOwnZone ? value : optionInZone(step, name, value, zone)];
  });
  return Object.fromEntries(entries);
}

/** Returns a chain whose dates without an offset, and whose windows, are in a zone. */
export function withZone<Steps>(registry: Registry, chain: Steps, zone: string | undefined): Steps {
  if (zone === undefined) return chain;
  inOption('zone', () => zoneOffsetsOf(zone));
  const named = keepingNames(registry, chain, (text) => expressionInZone(text, zone) !== text);
  return mapSteps(registry, named, (step, request) => {
    const followsCalendar = 'zone' in step.options && !/change/i.test(String(request.window));
    return datesInZone(step, followsCalendar ? { ...request, zone: request.zone ?? zone } : request, zone);
  });
}

/** Whether a chain has a date that would be another time in a zone than it is in UTC. */
export function hasLocalDates(registry: Registry, chain: readonly StepRequest[], zone: string): boolean {
  const rewritten = mapSteps(registry, chain, (step, request) => datesInZone(step, request, zone));
  return JSON.stringify(rewritten) !== JSON.stringify(chain);
}
