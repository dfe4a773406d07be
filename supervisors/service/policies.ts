/** How each kind of child is restarted. supervisor.ts applies these policies. */

export interface RestartPolicy {
  /** The pause before a restart. It doubles with each exit within the budget's window. */
  readonly backoff: { readonly firstMs: number; readonly maxMs: number };
  /**
   * One crash more than this within the window ends the whole process, for whatever runs it to deal with. An exit that
   * was not the child's fault, such as a lost connection or a runaway query, only backs off.
   */
  readonly budget: { readonly crashes: number; readonly windowMs: number };
}

export const POLICIES = {
  'nats-server': { backoff: { firstMs: 100, maxMs: 5000 }, budget: { crashes: 8, windowMs: 60_000 } },
  coordinator: { backoff: { firstMs: 100, maxMs: 1000 }, budget: { crashes: 5, windowMs: 60_000 } },
  worker: { backoff: { firstMs: 50, maxMs: 1000 }, budget: { crashes: 5, windowMs: 60_000 } },
} as const satisfies Record<string, RestartPolicy>;

export type Role = keyof typeof POLICIES;
