/** An answer as a drawing, a chart or a table. */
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

const andThen = (text: string, words: string): string => (text.trim() ? `${text} then ${words}` : words);

export function Result({ answer, question, settings }: { answer: Answer; question: Question; settings: Settings }) {
  const { table, edges, tooLarge, job } = answer;
  const tabs = edges
    ? ['Drawing', 'Vertices', 'Edges']
    : tooLarge
      ? ['Vertices']
      : hasWindows(table)
        ? ['Chart', 'Table']
        : ['Table'];
  const [tab, setTab] = useState(tabs.find((name) => name === settings.tab) ?? tabs[0]);
  const [news, setNews] = useState<{ error?: string; isCopied?: boolean }>({});
  async function download(format: string): Promise<void> {
    const listed = tab === 'Edges' ? 'edges' : tab === 'Vertices' || tab === 'Drawing' ? 'vertices' : undefined;
    const blob = await (
      await send('download', { ...question, format, text: listed ? andThen(question.text, listed) : question.text })
    ).blob();
    const link = Object.assign(document.createElement('a'), {
      href: URL.createObjectURL(blob),
      download: `${listed ?? 'result'}.${format}`,
    });
    link.click();
    URL.revokeObjectURL(link.href);
  }
  const failed = ({ message }: Error): void => setNews({ error: message });
  function show(name: string): void {
    setTab(name);
    adjust({ tab: name });
  }
  const body = useMemo(() => {
    if (tab === 'Drawing' && edges)
      return table.rows.length > 0 ? (
        <Drawing vertices={table} edges={edges} undirected={!!answer.undirected} settings={settings} />
      ) : (
        <Empty>The graph is empty.</Empty>
      );
    return tab === 'Chart' ? (
      <Windows listing={table} />
    ) : (
      <Rows key={tab} listing={(tab === 'Edges' && edges) || table} />
    );
  }, [tab, answer]);
  return (
    <Card>
      <div class="row tabs">
        {tabs.map((name) => (
          <button key={name} type="button" aria-pressed={name === tab} onClick={() => show(name)}>
            {name}
          </button>
        ))}
        <a class="end" href={linkTo('jobs', { job })}>
          How it ran
        </a>
        {navigator.clipboard && (
          <button
            type="button"
            onClick={() => navigator.clipboard.writeText(location.href).then(() => setNews({ isCopied: true }), failed)}
          >
            {news.isCopied ? 'Copied' : 'Copy link'}
          </button>
        )}
        {['csv', 'jsonl'].map((format) => (
          <button key={format} type="button" onClick={() => download(format).catch(failed)}>
            Download {format.toUpperCase()}
          </button>
        ))}
      </div>
      {news.error && <Problem message={news.error} />}
      {tooLarge && (
        <div class="row offers">
          <span>
            {counted(tooLarge.vertices, 'vertex', 'vertices')} and {counted(tooLarge.edges, 'edge')} are too many to
            draw.
          </span>
          {tooLarge.offers.map(({ label, words }) => (
            <a
              key={label}
              class="button"
              href={linkTo('explore', { graph: question.graph, q: andThen(question.text, words) })}
            >
              {label}
            </a>
          ))}
        </div>
      )}
      {body}
    </Card>
  );
}
