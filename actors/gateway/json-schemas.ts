/**
 * The JSON Schema of every public subject, for clients in other languages. Steps and events are checked by code of
 * their own at run time, so the schemas in api.ts leave them open, and only this file spells them out.
 */

import * as z from 'zod';
import { MAX_STEPS } from '../../engine/planning/request.ts';
import { STATUS } from '../../protocol/errors.ts';
import { steps as allSteps } from '../../steps/registry.ts';
import { API } from './api.ts';

/** For each subject, the schemas of its `request` and `reply`, or of its `message`. */
export type SchemasBySubject = Record<string, Record<string, unknown>>;

const error = z.object({ code: z.enum(Object.keys(STATUS)), message: z.string() });

const id = z.union([z.string(), z.number()]).nullable().optional();
const time = z.union([z.number(), z.string()]).nullable().optional();
const event = z
  .looseObject({
    op: z.enum(['vertex', 'edge', 'remove-vertex', 'remove-edge']).optional(),
    id,
    src: id,
    dst: id,
    time,
    start: time,
    end: time,
  })
  .describe('Every other key is a property');

const rejectedEvent = z.object({
  graph: z.string(),
  sequence: z.int(),
  reason: z.string(),
  event: z.unknown(),
  base64: z.literal(true).optional(),
  truncated: z.literal(true).optional(),
});

const rows = API.query.reply.shape.rows;
const change = z.object({
  version: z.int(),
  previous: z.int().describe('The last version with changes before it'),
  part: z.int().describe('From 0 within a version'),
  more: z.literal(true).optional().describe('Missing from the last part of a version'),
  removed: rows,
  added: rows,
});

const toJsonSchema = (schema: z.ZodType) => z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' });

export function jsonSchemas(): SchemasBySubject {
  const step = z.union(
    allSteps.map(({ name, summary, options }) => z.strictObject({ op: z.literal(name), ...options }).describe(summary)),
  );
  const spelledOut: Record<string, z.ZodType> = {
    steps: z.array(step).max(MAX_STEPS).optional(),
    events: z.array(event),
  };

  const operations = Object.entries(API).map(([name, { request, reply }]) => {
    const fields = Object.entries(request).map(([field, schema]) => [field, spelledOut[field] ?? schema]);
    const schemas = {
      request: toJsonSchema(z.strictObject(Object.fromEntries(fields))),
      reply: toJsonSchema(z.union([reply, z.object({ error })])),
    };
    return [`tidegraph.${name}`, schemas];
  });

  return {
    ...Object.fromEntries(operations),
    'tidegraph.changes.*.*': { message: toJsonSchema(change) },
    'tidegraph.events.*': { message: toJsonSchema(z.union([event, z.array(event)])) },
    'tidegraph.rejected.*': { message: toJsonSchema(rejectedEvent) },
  };
}
