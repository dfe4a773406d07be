/** The page Explore, where users type a chain and see its result. */
import { useEffect, useState } from 'preact/hooks';
import type { Answer } from '../../protocol/explore.ts';
import type { GraphStatus } from '../../protocol/messages/status.ts';
import { ask } from '../api.ts';
import { linkTo, type Settings } from '../route.ts';
import { Card, Choice, Empty, Problem } from '../widgets.tsx';
import { Result } from './result.tsx';

const EXAMPLES = ['stats', 'pagerank', "degrees then sort 'degree desc' then limit 20", 'louvain'];

interface Outcome {
  readonly answer?: Answer;
  readonly error?: string;
}

interface Query {
  readonly key: string;
  readonly controller: AbortController;
  readonly outcome: Promise<Outcome>;
}

/** The query whose outcome has not been shown yet. It goes on while the user looks at another page. */
let pending: Query | undefined;

/** Joins the pending query if it is the same. Otherwise stops that, and starts a new one. */
function startQuery(graph: string, text: string): Query {
  const key = `${graph} ${text}`;
  if (pending?.key === key && !pending.controller.signal.aborted) return pending;
  pending?.controller.abort();
  const controller = new AbortController();
  const outcome = ask<Answer>('query', { graph, text }, controller.signal).then(
    (answer) => ({ answer }),
    ({ message }) => ({ error: message }),
  );
  pending = { key, controller, outcome };
  return pending;
}

/** Runs the chain whenever it or the graph changes. */
function useQuery(graph: string | undefined, chain: string | undefined) {
  const [state, setState] = useState<Outcome & { running?: AbortController }>({});
  const [runCount, setRunCount] = useState(0);
  useEffect(() => {
    if (chain === undefined || !graph) return setState({});
    const { controller, outcome } = startQuery(graph, chain);
    let isPageShown = true;
    setState({ running: controller });
    outcome.then((value) => {
      if (!isPageShown || controller.signal.aborted) return;
      pending = undefined;
      setState(value);
    });
    return () => {
      isPageShown = false;
    };
  }, [graph, chain, runCount]);

  function stop(): void {
    state.running?.abort();
    setState({});
  }
  return { ...state, stop, runAgain: () => setRunCount(runCount + 1) };
}

interface FormProps {
  readonly graph: string;
  readonly graphs: readonly GraphStatus[];
  /** The chain in the address, which is the one that has been run. */
  readonly chain?: string;
  readonly isInvalid: boolean;
  onRunAgain(): void;
}

/** A new chain is run by putting it in the address. */
function ChainForm({ graph, graphs, chain, isInvalid, onRunAgain }: FormProps) {
  const [text, setText] = useState(chain ?? '');
  useEffect(() => setText(chain ?? ''), [graph, chain]);

  function run(event: Event): void {
    event.preventDefault();
    if (text === chain) onRunAgain();
    else location.hash = linkTo('explore', { graph, q: text });
  }
  return (
    <form class="chain" onSubmit={run}>
      <Choice
        label="Graph"
        value={graph}
        options={graphs.map(({ name }) => name)}
        onChoose={(name) => location.assign(linkTo('explore', { graph: name, q: chain }))}
      />
      <textarea
        aria-label="Chain"
        aria-invalid={isInvalid}
        rows={Math.max(1, Math.ceil(text.length / 110), text.split('\n').length)}
        spellcheck={false}
        placeholder="Steps as on the command line. Leave it empty to draw the graph"
        value={text}
        onInput={({ currentTarget }) => setText(currentTarget.value)}
        onKeyDown={(event) => event.key === 'Enter' && !event.shiftKey && run(event)}
      />
      <button type="submit" class="primary">
        Run
      </button>
    </form>
  );
}

export function Explore({ settings, graphs }: { settings: Settings; graphs: readonly GraphStatus[] }) {
  const { graph = graphs[0]?.name, q: chain } = settings;
  const { answer, error, running, stop, runAgain } = useQuery(graph, chain);
  if (!graph) {
    return (
      <Card>
        <Empty>
          There is no graph yet. <code>tidegraph load</code> makes one.
        </Empty>
      </Card>
    );
  }

  const time = graphs.find(({ name }) => name === graph)?.time;
  const examples = time === 'dated' ? [...EXAMPLES, "rolling '1 day' then stats"] : EXAMPLES;
  return (
    <div class="stack">
      <Card>
        <ChainForm graph={graph} graphs={graphs} chain={chain} isInvalid={!!error} onRunAgain={runAgain} />
        {error && <Problem message={error} />}
        {answer?.notices.map((notice) => (
          <p key={notice} class="notice">
            {notice}
          </p>
        ))}
      </Card>
      {answer && <Result answer={answer} question={{ graph, text: chain ?? '' }} settings={settings} />}
      {running && (
        <Card>
          <p class="empty loading" role="status">
            Running… <a href={linkTo('jobs')}>Watch its supersteps</a>{' '}
            <button type="button" onClick={stop}>
              Stop
            </button>
          </p>
        </Card>
      )}
      {!answer && !running && !error && (
        <Card>
          <Empty>
            Try one of these.
            <span class="row">
              {examples.map((example) => (
                <a key={example} class="button" href={linkTo('explore', { graph, q: example })}>
                  <code>{example}</code>
                </a>
              ))}
            </span>
          </Empty>
        </Card>
      )}
    </div>
  );
}
