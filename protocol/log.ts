/** A line of the service's log. Threads send these to the main thread, which writes them. No field holds a secret. */
export type Log = (
  level: 'debug' | 'info' | 'warn' | 'error',
  message: string,
  fields?: Readonly<Record<string, unknown>>,
) => void;
