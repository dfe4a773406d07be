/** What a service offers over NATS, read from the schemas that it publishes: subjects, fields and steps. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../support/files.ts';

/**
 * Lists a JSON Schema's fields, types, choices and defaults.
 * A caller relies on what it may leave out of a request, and a reader on what a reply always holds.
 */
function schemaFacts(path, schema, isRequest) {
  const choices = schema.enum ?? ('const' in schema ? [schema.const] : []);
  const facts = [
    ...[schema.type ?? []].flat().map((type) => `${path} may be ${type}`),
    ...choices.map((choice) => `${path} may be ${JSON.stringify(choice)}`),
  ];
  if ('default' in schema) facts.push(`${path} defaults to ${JSON.stringify(schema.default)}`);
  for (const variant of schema.anyOf ?? schema.oneOf ?? []) facts.push(...schemaFacts(path, variant, isRequest));
  if (schema.items) facts.push(...schemaFacts(`${path}[]`, schema.items, isRequest));

  for (const [name, field] of Object.entries(schema.properties ?? {})) {
    const fieldPath = `${path}.${name}`;
    const isRequired = schema.required?.includes(name);
    facts.push(fieldPath);
    if (isRequest && !isRequired) facts.push(`${fieldPath} may be left out`);
    if (!isRequest && isRequired && name !== 'error') facts.push(`${fieldPath} is always there`);
    // `stepFacts` lists the steps once, and a reply of failure is alike on all subjects.
    const isListedElsewhere = name === 'steps' ? isRequest : name === 'error' && !path.startsWith('tidegraph.query ');
    if (!isListedElsewhere) facts.push(...schemaFacts(fieldPath, field, isRequest));
  }
  return facts;
}

async function endpointsOf(client) {
  const info = await client.nc.request('$SRV.INFO.tidegraph', '', { timeout: 30_000 });
  return info.json().endpoints.map(({ subject, metadata }) => ({
    subject,
    request: JSON.parse(metadata.request_schema),
    reply: JSON.parse(metadata.response_schema),
  }));
}

/** Subjects that carry messages have no endpoint. Their schemas ship in a file, which interface.test.ts keeps true. */
function messageFacts() {
  const schemas = JSON.parse(readFileSync(join(root, 'docs/schemas.json'), 'utf8'));
  return Object.entries(schemas).flatMap(([subject, { message }]) =>
    message ? schemaFacts(`${subject} message`, message, subject.includes('.events.')) : [],
  );
}

async function streamFacts(client) {
  const manager = await client.nc.jetstreamManager();
  const streams = await manager.streams.list().next();
  return streams.flatMap(({ config }) =>
    config.subjects
      .filter((subject) => subject.startsWith('tidegraph.'))
      .map((subject) => `${subject} is kept in the stream ${config.name}`),
  );
}

export async function subjectFacts(client) {
  const ofEndpoints = (await endpointsOf(client)).flatMap(({ subject, request, reply }) => [
    subject,
    ...schemaFacts(`${subject} request`, request, true),
    ...schemaFacts(`${subject} reply`, reply, false),
  ]);
  return [...ofEndpoints, ...messageFacts(), ...(await streamFacts(client))];
}

/** Calls a step's method with more and more arguments, and sees in which option each one lands. */
function positionalOptions(graph, step) {
  const method = step.replace(/-(.)/g, (_, letter) => letter.toUpperCase());
  const options = [];
  for (;;) {
    const markers = [...options, 'next'];
    let request;
    try {
      [request] = graph[method](...markers).steps;
    } catch {
      return options;
    }
    const option = Object.keys(request).find((name) => request[name] === 'next');
    if (!option) return options;
    options.push(option);
  }
}

export async function stepFacts(client, tide) {
  const { request } = (await endpointsOf(client)).find(({ subject }) => subject === 'tidegraph.query');
  return request.properties.steps.items.anyOf.flatMap(({ properties: { op, ...options }, required }) => {
    const step = op.const;
    const positional = positionalOptions(tide.graph('any'), step);
    return [
      step,
      ...schemaFacts(step, { properties: options, required }, true),
      ...positional.map((option, at) => `${step}.${option} is argument ${at + 1}`),
    ];
  });
}
