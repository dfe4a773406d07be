/** The page and its settings are in the address, after the #, so that a link shows what its sender saw. */
import { useEffect, useState } from 'preact/hooks';

export type Settings = Readonly<Record<string, string | undefined>>;

export interface Route {
  readonly page: string;
  readonly settings: Settings;
}

/** An address such as `#explore?graph=payments&q=stats`. */
export function linkTo(page: string, settings: Settings = {}): string {
  const given = Object.entries(settings).filter((entry): entry is [string, string] => entry[1] !== undefined);
  return given.length > 0 ? `#${page}?${new URLSearchParams(given)}` : `#${page}`;
}

function current(): Route {
  const [page, query] = location.hash.slice(1).split('?');
  return { page: page || 'jobs', settings: Object.fromEntries(new URLSearchParams(query)) };
}

/** Changes some settings, and adds nothing to the history. */
export function adjust(settings: Settings): void {
  const route = current();
  history.replaceState(null, '', linkTo(route.page, { ...route.settings, ...settings }));
}

export function useRoute(): Route {
  const [route, setRoute] = useState(current);
  useEffect(() => {
    const changed = (): void => setRoute(current());
    addEventListener('hashchange', changed);
    return () => removeEventListener('hashchange', changed);
  }, []);
  return route;
}
