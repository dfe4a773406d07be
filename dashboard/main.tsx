/** The dashboard's entry point. It draws what surrounds the pages: navigation, the theme and the connection's state. */

import { render } from 'preact';
import type { Overview } from '../protocol/trace.ts';
import { saveToken, usePoll } from './api.ts';
import { Cluster } from './cluster/cluster.tsx';
import { useIngestSamples } from './cluster/rates.ts';
import { Explore } from './explore/explore.tsx';
import { Jobs } from './jobs/jobs.tsx';
import { linkTo, useRoute } from './route.ts';
import { toggleTheme } from './theme.ts';
import { Card, Loading, Problem } from './widgets.tsx';

const PAGES = { jobs: 'Jobs', cluster: 'Cluster', explore: 'Explore' };

function SignIn() {
  function submit(event: SubmitEvent): void {
    event.preventDefault();
    saveToken(String(new FormData(event.target as HTMLFormElement).get('token')));
    location.reload();
  }
  return (
    <Card title="This dashboard needs its token">
      <form class="row" onSubmit={submit}>
        <input name="token" type="password" aria-label="Token" required />
        <button type="submit" class="primary">
          Sign in
        </button>
        {sessionStorage.getItem('token') && <span role="alert">That token was refused.</span>}
      </form>
    </Card>
  );
}

function App() {
  const { page, settings } = useRoute();
  const { value: overview, error } = usePoll<Overview>('overview', 1000);
  const samples = useIngestSamples(overview);
  const stateWithoutError = overview ? 'Live' : 'Connecting';
  function body() {
    if (error?.status === 401) return <SignIn />;
    if (error && !error.isOutage) return <Problem message={error.message} />;
    if (!overview) return <Loading />;
    if (page === 'explore') return <Explore settings={settings} graphs={overview.graphs} />;
    return page === 'cluster' ? <Cluster overview={overview} samples={samples} /> : <Jobs chosen={settings.job} />;
  }
  return (
    <>
      <header class="top">
        <span class="brand">
          <img src="icon.svg" alt="" />
          tidegraph
        </span>
        <nav>
          {Object.entries(PAGES).map(([name, title]) => (
            <a key={name} href={linkTo(name)} aria-current={name === page ? 'page' : undefined}>
              {title}
            </a>
          ))}
        </nav>
        <span class={`link ${error || !overview ? 'down' : 'up'}`}>{error ? 'Not connected' : stateWithoutError}</span>
        <button type="button" onClick={toggleTheme} aria-label="Switch between light and dark">
          ◐
        </button>
      </header>
      {error?.isOutage && (
        <p class="outage" role="alert">
          Disconnected: {error.message}. This is the last that was seen. Trying again…
        </p>
      )}
      <main>{body()}</main>
    </>
  );
}

render(<App />, document.body);
