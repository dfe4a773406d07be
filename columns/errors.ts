/** The error for what users can mend themselves, and the wording that its messages share. */

/** The user's input or query is wrong. The command line ends with exit code 2 on it. */
export class InputError extends Error {
  override readonly name: string = 'InputError';
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

const QUOTED_CHARACTERS = 60;
const LISTED_NAMES = 30;

/** Users' text inside a message: cut short, with control characters escaped. */
export const quote = (text: string): string =>
  JSON.stringify(text.length > QUOTED_CHARACTERS ? `${text.slice(0, QUOTED_CHARACTERS)}…` : text);

export function listNames(names: Iterable<string>): string {
  const all = [...names];
  const more = all.length > LISTED_NAMES ? ` and ${all.length - LISTED_NAMES} more` : '';
  return all.length === 0 ? 'none' : all.slice(0, LISTED_NAMES).join(', ') + more;
}

export const plural = (count: number, noun: string): string =>
  `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;

/** Edits between two words, where swapping two neighbours is one edit. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(rows[i - 1][j] + 1, row[j - 1] + 1, rows[i - 1][j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1));
      if (i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1]) {
        row[j] = Math.min(row[j], rows[i - 2][j - 2] + 1);
      }
    }
    rows.push(row);
  }
  return rows[a.length][b.length];
}

/** ` Did you mean "x"?` for the known name closest to a mistyped one, or nothing if none is close. */
export function didYouMean(typed: string, known: Iterable<string>): string {
  let best: string | undefined;
  let bestDistance = Math.min(3, Math.floor(typed.length / 3)) + 1;
  for (const name of known) {
    if (Math.abs(name.length - typed.length) >= bestDistance || name.length > QUOTED_CHARACTERS) continue;
    const distance = editDistance(typed.toLowerCase(), name.toLowerCase());
    if (distance < bestDistance) [best, bestDistance] = [name, distance];
  }
  return best === undefined ? '' : ` Did you mean ${quote(best)}?`;
}

/** `there is no column "x". Did you mean "y"? Known columns: y, z` */
export function unknownName(kind: string, typed: string, known: Iterable<string>): string {
  const names = [...known];
  return `there is no ${kind} ${quote(typed)}.${didYouMean(typed, names)} Known ${kind.replace(/(?<![aeiou])y$/, 'ie')}s: ${listNames(names)}`;
}
