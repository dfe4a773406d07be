/**
 * What a service offers but does not list: expressions, aggregates and HTTP routes, and also its metrics.
 * A probed fact reads "question → answer". The questions come from the release's file, and are asked again.
 */
import { expect } from 'vitest';
import { descendants, eventually } from '../support/processes.ts';

const ARROW = ' → ';

async function probe(facts, ask) {
  const answered = [];
  for (const fact of facts) {
    const [question] = fact.split(ARROW);
    const answer = await ask(question).catch((error) => `fails: ${error.message}`);
    answered.push(question + ARROW + answer);
  }
  return answered;
}

/** The graph that all questions are about. */
export const SAMPLE = {
  graph: 'sample',
  events: [
    { src: 'ann', dst: 'bob', time: '2024-02-29T20:15:30.250Z', n: 8, s: ' Two words ', v: [1, 2, 3] },
    { src: 'bob', dst: 'cat', time: '2024-03-01T00:00:00.000Z', n: 2 },
    { src: 'cat', dst: 'ann', time: '2024-03-02T00:00:00.000Z', n: 2 },
  ],
};

async function answerOf(client, steps) {
  const [{ answer }] = await client.rows(SAMPLE.graph, [{ op: 'edges' }, ...steps]);
  return JSON.stringify(answer);
}

export const expressionFacts = (client, facts) =>
  probe(facts, (expression) =>
    answerOf(client, [
      { op: 'where', condition: "src = 'ann'" },
      { op: 'select', columns: [`${expression} as answer`] },
    ]),
  );

export const aggregateFacts = (client, facts) =>
  probe(facts, (aggregate) => answerOf(client, [{ op: 'aggregate', values: [`${aggregate} as answer`] }]));

/** A question is a method, a path and perhaps a body. JOB stands for the id of an open query. */
export const routeFacts = (service, client, facts) =>
  probe(facts, async (question) => {
    const { job } = await client.ask('query', { graph: SAMPLE.graph, steps: [{ op: 'edges' }], pageRows: 1 });
    const [method, path, body] = question.replace('JOB', job).split(' ');
    const response = await service.get(path, { method, body, headers: { 'Content-Type': 'application/json' } });
    await response.arrayBuffer();
    const [contentType] = response.headers.get('content-type').split(';');
    return `${response.status} ${contentType}`;
  });

function factsOfSample(line) {
  const [name] = line.match(/^\w+/);
  const labels = [...line.matchAll(/(\w+)="([^"]*)"/g)];
  // Which children restart, and where pieces come from, differs from run to run.
  return labels.map(([pair, label]) => `${name} has the label ${['child', 'source'].includes(label) ? label : pair}`);
}

/** A label shows only once it has a value. For that of restarts, this ends the service's own nats-server. */
export async function metricFacts(service) {
  const lines = new Set();
  const scrapeUntil = (sample) =>
    eventually(async () => {
      const text = await (await service.get('/metrics')).text();
      for (const line of text.split('\n')) lines.add(line);
      expect(text).toMatch(sample);
    }, 30_000);

  await scrapeUntil('"sample.all"');
  await scrapeUntil(/fetched.*\{/);
  const [natsServer] = descendants(service.pid);
  process.kill(natsServer, 'SIGKILL');
  await scrapeUntil(/restarts.*\{/);

  return [...lines].flatMap((line) => {
    const [, name, type] = line.match(/^# TYPE ((?:tidegraph|process)_\w+) (\w+)/) ?? [];
    if (name) return `${name} is a ${type}`;
    return line.startsWith('tidegraph_') ? factsOfSample(line) : [];
  });
}
