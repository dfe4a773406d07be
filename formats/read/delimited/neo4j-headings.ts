/** The names in a header of Neo4j's bulk import, such as `login:ID(User){id-type:long}` or `scores:int[]`. */

/** Matches `name:type[](space){options}`, where the name may be empty and all after the type may be missing. */
const HEADING =
  /^(?<name>.*?):(?<type>\w+)(?<list>\[\])?(?:\{(?<early>[^}]*)\})?(?:\((?<space>[^)]*)\))?(?:\{(?<late>.*)\})?$/s;
/** A longer heading is taken as a plain name, since matching it could be slow. */
const MAX_HEADING_LENGTH = 999;

export interface Heading {
  readonly name: string;
  /** In capitals, and empty if the heading has none. */
  readonly type: string;
  readonly isList: boolean;
  readonly idSpace?: string;
  /** By their names in small letters. */
  readonly options: ReadonlyMap<string, string>;
}

/** Neo4j takes its keywords in any letter case. A name like `dc:id` alone is too likely no such keyword. */
export const isNeo4jHeader = (names: readonly string[]): boolean =>
  names.some((name) => /:ID(\(|\{|$)/.test(name) || /:(start|end)_id(\(|\{|$)|:id\(|^:id$/i.test(name));

function parseOptions(text = ''): Map<string, string> {
  const pairs = [...text.matchAll(/([\w-]+)['"]?\s*:\s*['"]?([^,'"]*)/g)];
  return new Map(pairs.map(([, name, value]) => [name.toLowerCase(), value.trim()]));
}

function parseHeading(text: string): Heading {
  const groups = text.length <= MAX_HEADING_LENGTH ? HEADING.exec(text)?.groups : undefined;
  if (!groups) return { name: text, type: '', isList: false, options: new Map() };
  const { name, type, list, space, early, late } = groups;
  const options = parseOptions(early ?? late);
  return { name, type: type.toUpperCase(), isList: Boolean(list), idSpace: space, options };
}

/** A name that the header repeats, as it may `:ID`, arrives here as `:ID_2`. That ending is taken off again. */
export function parseHeadings(names: readonly string[]): Heading[] {
  const allNames = new Set(names);
  return names.map((name) => {
    const original = name.replace(/_\d+$/, '');
    return parseHeading(original.includes(':') && allNames.has(original) ? original : name);
  });
}
