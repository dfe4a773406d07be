/**
 * Keeps the notices of a load in order although its text is read ahead. Decoding a chunk can give a notice, and that
 * must not overtake the notices about the rows of earlier chunks.
 */
export class HeldNotices {
  private held?: string[];

  constructor(readonly tell: (text: string) => void) {}

  /** What the decoder calls. Until `hold`, the notice is told at once. */
  readonly notify = (text: string): void => {
    if (this.held) this.held.push(text);
    else this.tell(text);
  };

  hold(): void {
    this.held ??= [];
  }

  /** Returns the notices that were held since the last call. */
  take(): string[] {
    return this.held?.splice(0) ?? [];
  }
}
