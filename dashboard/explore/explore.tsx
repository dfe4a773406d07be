/** The page Explore: a chain, and its result. */
import { useEffect, useState } from 'preact/hooks';
import type { Answer } from '../../protocol/explore.ts';
import type { GraphStatus } from '../../protocol/messages/status.ts';
import { ask } from '../api.ts';
import { linkTo, type Settings } from '../route.ts';
import { Card, Choice, Empty, Problem } from '../widgets.tsx';
import { Result } from './result.tsx';

const EXAMPLES = ['stats', 'pagerank', "degrees then sort 'degree desc' then limit 20", 'louvain'];

type Outcome = { answer?: Answer; error?: string };

/** The last query goes on while another page is shown, and going back finds it. The next one stops it. */
let unseen: { readonly key: string; readonly stop: AbortController; readonly outcome: Promise<Outcome> } | undefined;

function queryFor(graph: string, text: string) {
  const key = `${graph} ${text}`;
  if (unseen?.key === key && !unseen.stop.signal.aborted) return unseen;
  unseen?.stop.abort();
  const stop = new AbortController();
  const outcome = ask<Answer>('query', { graph, text }, stop.signal).then(
    (answer) => ({ answer }),
    ({ message }) => ({ error: message }),
  );
  unseen = { key, stop, outcome };
  return unseen;
}

export function Explore({ settings, graphs }: { settings: Settings; graphs: readonly GraphStatus[] }) {
  const { graph = graphs[0]?.name, q: asked } = settings;
  const [text, setText] = useState(asked ?? '');
  const [{ answer, error, running }, setOutcome] = useState<Outcome & { running?: AbortController }>({});
  const [tries, setTries] = useState(0);
  useEffect(() => {
    setText(asked ?? '');
    if (asked === undefined || !graph) return setOutcome({});
    const { stop, outcome } = queryFor(graph, asked);
    let isShown = true;
    setOutcome({ running: stop });
    outcome.then((value) => {
      if (!isShown || stop.signal.aborted) return;
      unseen = undefined;
      setOutcome(value);
    });
    return () => {
      isShown = false;
    };
  }, [graph, asked, tries]);
  if (!graph)
    return (
      <Card>
        <Empty>
          There is no graph yet. <code>tidegraph load</code> makes one.
        </Empty>
      </Card>
    );

  function run(event: Event): void {
    event.preventDefault();
    if (text === asked) setTries(tries + 1);
    else location.hash = linkTo('explore', { graph, q: text });
  }
  function stop(): void {
    running?.abort();
    setOutcome({});
  }
  const time = graphs.find(({ name }) => name === graph)?.time;
  const examples = time === 'dated' ? [...EXAMPLES, "rolling '1 day' then stats"] : EXAMPLES;
  return (
    <div class="stack">
      <Card>
        <form class="chain" onSubmit={run}>
          <Choice
            label="Graph"
            value={graph}
            options={graphs.map(({ name }) => name)}
            onChoose={(name) => location.assign(linkTo('explore', { graph: name, q: asked }))}
          />
          <textarea
            aria-label="Chain"
            aria-invalid={!!error}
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
        {error && <Problem message={error} />}
        {answer?.notices.map((notice) => (
          <p key={notice} class="notice">
            {notice}
          </p>
        ))}
      </Card>
      {answer && <Result answer={answer} question={{ graph, text: asked ?? '' }} settings={settings} />}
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
              {examples.map((q) => (
                <a key={q} class="button" href={linkTo('explore', { graph, q })}>
                  <code>{q}</code>
                </a>
              ))}
            </span>
          </Empty>
        </Card>
      )}
    </div>
  );
}
