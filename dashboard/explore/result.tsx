/** Shows the answer to a chain: a graph as a drawing, windows as a chart, and anything as a table. */
import { useMemo, useState } from 'preact/hooks';
import type { Answer, Listing, Question } from '../../protocol/explore.ts';
import { send } from '../api.ts';
import { cell, count, counted } from '../format.ts';
import { adjust, linkTo, type Settings } from '../route.ts';
import { Card, Empty, Grid, Problem } from '../widgets.tsx';
import { Drawing } from './drawing.tsx';
import { hasWindows, Windows } from './windows.tsx';

const PAGE_ROWS = 100;

function Rows({ listing: { columns, types, rows, isCut } }: { listing: Listing }) {
  const [first, setFirst] = useState(0);
  if (rows.length === 0) return <Empty>There are no rows.</Empty>;
  const shown = rows.slice(first, first + PAGE_ROWS).map((row) => row.map((value, at) => cell(value, types[at])));
  return (
    <>
      <Grid head={columns} rows={shown} numeric={(at) => types[at] === 'number'} />
      <div class="row readout">
        {count(first + 1)} to {count(first + shown.length)} of {isCut && 'the first '}
        {counted(rows.length, 'row')}
        {isCut && '. A download has them all'}
        <button type="button" class="end" disabled={first === 0} onClick={() => setFirst(first - PAGE_ROWS)}>
          Previous
        </button>
        <button type="button" disabled={first + PAGE_ROWS >= rows.length} onClick={() => setFirst(first + PAGE_ROWS)}>
          Next
        </button>
      </div>
    </>
  );
}

type Tab = 'Drawing' | 'Vertices' | 'Edges' | 'Chart' | 'Table';

/** For a tab that shows some of a graph: the step that lists what a download from it holds. */
const LISTING_OF_TAB: Partial<Record<Tab, string>> = { Drawing: 'vertices', Vertices: 'vertices', Edges: 'edges' };

interface Props {
  readonly answer: Answer;
  readonly question: Question;
  readonly settings: Settings;
}

const andThen = (chain: string, steps: string): string => (chain.trim() ? `${chain} then ${steps}` : steps);

function tabsOf({ table, edges, tooLarge }: Answer): Tab[] {
  if (edges) return ['Drawing', 'Vertices', 'Edges'];
  if (tooLarge) return ['Vertices'];
  return hasWindows(table) ? ['Chart', 'Table'] : ['Table'];
}

function contentOf(tab: Tab, { table, edges, undirected = false }: Answer, settings: Settings) {
  if (tab === 'Chart') return <Windows listing={table} />;
  if (tab === 'Edges' && edges) return <Rows key={tab} listing={edges} />;
  if (tab !== 'Drawing' || !edges) return <Rows key={tab} listing={table} />;
  if (table.rows.length === 0) return <Empty>The graph is empty.</Empty>;
  return <Drawing vertices={table} edges={edges} undirected={undirected} settings={settings} />;
}

/** Runs the chain again for all its rows, and has the browser save them. */
async function download(question: Question, tab: Tab, format: string): Promise<void> {
  const listing = LISTING_OF_TAB[tab];
  const text = listing ? andThen(question.text, listing) : question.text;
  const response = await send('download', { ...question, format, text });
  const link = document.createElement('a');
  link.href = URL.createObjectURL(await response.blob());
  link.download = `${listing ?? 'result'}.${format}`;
  link.click();
  URL.revokeObjectURL(link.href);
}

function Offers({ tooLarge, question }: { tooLarge: NonNullable<Answer['tooLarge']>; question: Question }) {
  const linkWith = (steps: string): string =>
    linkTo('explore', { graph: question.graph, q: andThen(question.text, steps) });
  return (
    <div class="row offers">
      <span>
        {counted(tooLarge.vertices, 'vertex', 'vertices')} and {counted(tooLarge.edges, 'edge')} are too many to draw.
      </span>
      {tooLarge.offers.map(({ label, words }) => (
        <a key={label} class="button" href={linkWith(words)}>
          {label}
        </a>
      ))}
    </div>
  );
}

export function Result({ answer, question, settings }: Props) {
  const tabs = tabsOf(answer);
  const [tab, setTab] = useState(tabs.find((name) => name === settings.tab) ?? tabs[0]);
  const [lastAction, setLastAction] = useState<{ error?: string; isCopied?: boolean }>({});
  const content = useMemo(() => contentOf(tab, answer, settings), [tab, answer]);

  const showError = ({ message }: Error): void => setLastAction({ error: message });
  function showTab(name: Tab): void {
    setTab(name);
    adjust({ tab: name });
  }
  function copyLink(): void {
    navigator.clipboard.writeText(location.href).then(() => setLastAction({ isCopied: true }), showError);
  }
  return (
    <Card>
      <div class="row tabs">
        {tabs.map((name) => (
          <button key={name} type="button" aria-pressed={name === tab} onClick={() => showTab(name)}>
            {name}
          </button>
        ))}
        <a class="end" href={linkTo('jobs', { job: answer.job })}>
          How it ran
        </a>
        {navigator.clipboard && (
          <button type="button" onClick={copyLink}>
            {lastAction.isCopied ? 'Copied' : 'Copy link'}
          </button>
        )}
        {['csv', 'jsonl'].map((format) => (
          <button key={format} type="button" onClick={() => download(question, tab, format).catch(showError)}>
            Download {format.toUpperCase()}
          </button>
        ))}
      </div>
      {lastAction.error && <Problem message={lastAction.error} />}
      {answer.tooLarge && <Offers tooLarge={answer.tooLarge} question={question} />}
      {content}
    </Card>
  );
}
