/**
 * Writes a line of the service's log. Other threads send their lines to the main thread, which writes them all.
 * No field may hold a secret.
 */

export type Log = (
  level: 'debug' | 'info' | 'warn' | 'error',
  message: string,
  fields?: Readonly<Record<string, unknown>>,
) => void;
