/** The error for what users can mend themselves, and the wording that its messages share. */

/** The user's input or query is wrong. The command line ends with exit code 2 on it. */
export class InputError extends Error {
  override readonly name: string = 'InputError';
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

const QUOTED_CHARACTERS = 60;
const LISTED_NAMES = 30;

/** Puts a user's text in quotes for a message. It is cut short, and control characters are escaped. */
export const quote = (text: string): string =>
  JSON.stringify(text.length > QUOTED_CHARACTERS ? `${text.slice(0, QUOTED_CHARACTERS)}…` : text);

/** Lists names for a message, as in `a, b, c`. A long list ends like `and 12 more`. */
export function listNames(names: Iterable<string>): string {
  const all = [...names];
  const more = all.length > LISTED_NAMES ? ` and ${all.length - LISTED_NAMES} more` : '';
  return all.length === 0 ? 'none' : all.slice(0, LISTED_NAMES).join(', ') + more;
}

/** Returns a count with its noun, as in `1 edge` or `1,200 edges`. */
export function plural(count: number, noun: string): string {
  // `toLocaleString` is slow, and the plans of small queries have counts in their descriptions.
  const needsNoComma = Number.isInteger(count) && count >= 0 && count < 1000;
  return `${needsNoComma ? count : count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

/**
 * Counts the edits that turn one word into another: inserting, deleting or replacing a letter, or swapping two
 * neighbours. This is known as the optimal string alignment distance.
 */
function editDistance(a: string, b: string): number {
  // `distances[i][j]` is the distance between the first `i` letters of `a` and the first `j` letters of `b`.
  const distances = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const byDeleting = distances[i - 1][j] + 1;
      const byInserting = row[j - 1] + 1;
      const byReplacing = distances[i - 1][j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1);
      const areSwapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const bySwapping = areSwapped ? distances[i - 2][j - 2] + 1 : Infinity;
      row[j] = Math.min(byDeleting, byInserting, byReplacing, bySwapping);
    }
    distances.push(row);
  }
  return distances[a.length][b.length];
}

/** Returns ` Did you mean "x"?` for the valid name closest to a mistyped one, or the empty text if none is close. */
export function didYouMean(typed: string, validNames: Iterable<string>): string {
  const allowedEdits = Math.min(3, Math.floor(typed.length / 3));
  let best: string | undefined;
  let bestDistance = allowedEdits + 1;
  for (const name of validNames) {
    const lengthDifference = Math.abs(name.length - typed.length);
    if (lengthDifference >= bestDistance || name.length > QUOTED_CHARACTERS) continue;
    const distance = editDistance(typed.toLowerCase(), name.toLowerCase());
    if (distance < bestDistance) {
      best = name;
      bestDistance = distance;
    }
  }
  return best === undefined ? '' : ` Did you mean ${quote(best)}?`;
}

/** Returns a message such as `there is no column "x". Did you mean "y"? Known columns: y, z`. */
export function unknownName(kind: string, typed: string, validNames: Iterable<string>): string {
  const names = [...validNames];
  // The plural of "property" is "properties", but that of "key" is "keys".
  const kinds = `${kind.replace(/(?<![aeiou])y$/, 'ie')}s`;
  return `there is no ${kind} ${quote(typed)}.${didYouMean(typed, names)} Known ${kinds}: ${listNames(names)}`;
}

/** Returns the text in such quotes that a shell reads it as one word, and expands nothing in it. */
export function quoteForShell(text: string): string {
  if (text.includes("'") && !/["\\$`!]/.test(text)) return `"${text}"`;
  return `'${text.replaceAll("'", "'\\''")}'`;
}

/** Returns a size as a message gives it, such as `1.5 MB` or `64 MB`. */
export const megabytes = (bytes: number): string => `${Number((Math.max(0, bytes) / 2 ** 20).toFixed(1))} MB`;
