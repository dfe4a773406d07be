/** Notices tell the user what was assumed or skipped. Code that works chunk by chunk often repeats itself. */

/** Returns a function that passes each different text on only once. */
export function withoutRepeats(notify: (text: string) => void): (text: string) => void {
  const sent = new Set<string>();
  return (text) => {
    if (sent.has(text)) return;
    sent.add(text);
    notify(text);
  };
}
