/** A client of the public subjects that imports only `nats`. */
import { connect } from 'nats';

export async function plainClient(servers, options = {}) {
  const nc = await connect({ servers, maxReconnectAttempts: -1, reconnectTimeWait: 100, ...options });
  const raw = (subject, body = {}, timeout = 120_000, headers = undefined) =>
    nc.request(
      `tidegraph.${subject}`,
      typeof body === 'string' || body instanceof Uint8Array ? body : JSON.stringify(body),
      { timeout, headers },
    );
  const reply = async (...request) => (await raw(...request)).json();
  async function ask(...request) {
    const body = await reply(...request);
    if (body.error) {
      throw Object.assign(new Error(`${body.error.code}: ${body.error.message}`), { code: body.error.code });
    }
    return body;
  }
  async function rows(graph, steps, more = {}) {
    let page = await ask('query', { graph, steps, ...more });
    const all = [...page.rows];
    while (page.cursor) {
      page = await ask('next', { cursor: page.cursor });
      all.push(...page.rows);
    }
    return all;
  }
  const publish = (graph, body, options) =>
    nc
      .jetstream()
      .publish(
        `tidegraph.events.${graph}`,
        typeof body === 'string' || body instanceof Uint8Array ? body : JSON.stringify(body),
        options,
      );
  return { nc, raw, reply, ask, rows, publish, close: () => nc.close() };
}
