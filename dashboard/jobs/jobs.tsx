/** The page Jobs: the recent ones, and one of them in full. */
import { useState } from 'preact/hooks';
import type { JobSummary } from '../../protocol/trace.ts';
import { usePoll } from '../api.ts';
import { duration } from '../format.ts';
import { linkTo } from '../route.ts';
import { Badge, Card, Empty, Loading } from '../widgets.tsx';
import { Job } from './job.tsx';

const KIND_NAMES = { view: 'view', upkeep: 'compaction' };

export function Jobs({ chosen }: { chosen?: string }) {
  const { value: all } = usePoll<JobSummary[]>('jobs', 500);
  const [showsAll, setShowsAll] = useState(false);
  if (!all) return <Loading />;
  const jobs = all.filter(({ kind }) => showsAll || kind === 'query');
  const id = chosen ?? jobs[0]?.id;
  return (
    <div class="split">
      <Card title="Recent jobs">
        <label class="choice">
          <input type="checkbox" checked={showsAll} onChange={() => setShowsAll(!showsAll)} />
          With views and compaction
        </label>
        <ul class="jobs">
          {jobs.map((job) => (
            <li key={job.id}>
              <a href={linkTo('jobs', { job: job.id })} aria-current={job.id === id}>
                <strong>{job.title}</strong>
                <span>
                  {job.graph} · {job.kind !== 'query' && `${KIND_NAMES[job.kind]} · `}
                  {job.endedAt ? duration(job.endedAt - job.startedAt) : 'now'}
                </span>
                <Badge state={job.state} />
              </a>
            </li>
          ))}
        </ul>
      </Card>
      {id ? (
        <Job key={id} id={id} />
      ) : (
        <Card>
          <Empty>
            No job has run yet. Send a query, or try one in <a href={linkTo('explore')}>Explore</a>.
          </Empty>
        </Card>
      )}
    </div>
  );
}
