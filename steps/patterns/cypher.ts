/**
 * Answers a Cypher query with the chain that says the same. The query is never run as it stands, since the two
 * languages differ in small ways that the user should see.
 *
 *     MATCH (a)-[e]->(b) WHERE e.amount > 5 RETURN a, count(*) AS n
 *     match '(a)-[e]->(b)' then where 'e.amount > 5' then aggregate --by a --values 'count(*) as n'
 */
import { InputError } from '../../columns/errors.ts';
import type { Item } from '../../engine/expression/nodes.ts';
import { parseExpression, parseNamed, parseOrdered } from '../../engine/expression/parser.ts';
import { columnsIn, expressionText, quotedName, renamed } from '../../engine/expression/trees.ts';
import { chainText, shellWord } from '../../engine/planning/chain-text.ts';
import { nodesIn } from '../../engine/planning/written.ts';
import { AGGREGATES, checkMeaning, isEdge, respelled } from './cypher-expressions.ts';
import { parsePattern } from './parser.ts';
import type { Pattern } from './syntax.ts';

/** A longer text is not examined, which bounds the time that the regular expressions here can take. */
const MAX_QUERY_LENGTH = 4000;

const QUOTED = /'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`/gs;
/** Quoted text is set aside while keywords are looked for. Its place is held by its number between these marks. */
const PLACEHOLDER = /«(\d+)»/g;
const IS_CYPHER = /^\s*(optional\s+)?match\b[^(]*\(|\)\s*(where|return)\s/i;
const CLAUSES =
  /^(?:match\b)?(?<pattern>.*?\)) ?(?:where\b(?<where>.*?))?(?:\breturn (?<distinct>distinct )?(?<items>.*?)(?: order by (?<order>.*?))?(?: limit (?<limit>\d+))?)? ?;?$/i;
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', t: '\t', r: '\r', b: '\b', f: '\f' };

const GENERAL_ADVICE =
  "MATCH is the step `match`, WHERE is `where`, RETURN and WITH are `select` or `aggregate`, and ORDER BY is `sort`, as in: match '(a)-[e]->(b)' then aggregate --by a --values 'count(*) as n' then sort 'n desc' then limit 10";

/** Returns a quoted name or text as an expression spells it. */
function requoted(quoted: string): string {
  const inner = quoted.slice(1, -1);
  if (quoted.startsWith('`')) return quotedName(inner);
  const text = inner.replace(/\\(?:u([\da-f]{4})|(.))/gis, (_, code: string | undefined, character: string) =>
    code ? String.fromCharCode(Number.parseInt(code, 16)) : (ESCAPES[character] ?? character),
  );
  return `'${text.replaceAll("'", "''")}'`;
}

const isAggregated = ({ node }: Item): boolean =>
  nodesIn(node).some((each) => each.kind === 'call' && AGGREGATES.has(each.name));

const nameText = (name: string): string => expressionText({ kind: 'column', name, at: 0 });

/** A word that starts with a minus would be taken for a flag. */
const operandText = (text: string): string => (text.startsWith('-') ? `(${text})` : text);

function itemWord({ node, name }: Item): string {
  const text = operandText(expressionText(node));
  const isUnnamed = name === text || (node.kind === 'column' && node.name === name);
  return shellWord(isUnnamed ? text : `${text} as ${nameText(name)}`);
}

function sortStep(keys: readonly Item[], textOf: (key: Item) => string): string[] {
  const words = keys.map((key) => shellWord(`${operandText(textOf(key))}${key.descending ? ' desc' : ''}`));
  return words.length > 0 ? [`sort ${words.join(' ')}`] : [];
}

const selectStep = (items: readonly Item[]): string => `select ${items.map(itemWord).join(' ')}`;

/** Returns the steps for a RETURN that keeps every row. Its keys may read what is not returned, so it sorts first. */
function plainSteps(items: readonly Item[], keys: readonly Item[]): string[] {
  const meaningOf = (name: string): Item['node'] | string => items.find((item) => item.name === name)?.node ?? name;
  return [...sortStep(keys, ({ node }) => expressionText(renamed(node, meaningOf))), selectStep(items)];
}

/** Returns the steps for a RETURN with aggregates or with DISTINCT. */
function groupingSteps(items: readonly Item[], keys: readonly Item[]): string[] {
  const returnedAs = ({ node }: Item): Item | undefined =>
    items.find((item) => expressionText(item.node) === expressionText(node));
  const isReturned = (name: string): boolean => items.some((item) => item.name === name);
  // A key such as `a.name` beside a returned `a` is carried along until the rows are sorted.
  const readsOnlyResults = (key: Item): boolean => !isAggregated(key) && columnsIn(key.node).every(isReturned);
  const carried = keys.filter((key) => !returnedAs(key) && !readsOnlyResults(key));
  const carriedColumns = carried.filter((key) => !isAggregated(key)).flatMap(({ node }) => columnsIn(node));
  if (!carriedColumns.every((name) => isReturned(name.split('.')[0]))) {
    throw new InputError('a key is not settled by what is returned');
  }

  const all = [...items, ...carried];
  const by = all.filter((item) => !isAggregated(item));
  const values = all.filter(isAggregated);
  const flags = [...by.map((item) => `--by ${itemWord(item)}`), ...values.map((item) => `--values ${itemWord(item)}`)];
  const grouping = values.length > 0 ? [`aggregate ${flags.join(' ')}`] : [selectStep(all), 'distinct'];
  const sorting = sortStep(keys, (key) => {
    const column = carried.includes(key) ? key : returnedAs(key);
    return column ? nameText(column.name) : expressionText(key.node);
  });
  const hasReturnedColumns = [...by, ...values].every((item, at) => item === items[at]);
  const selection = `select ${items.map(({ name }) => shellWord(nameText(name))).join(' ')}`;
  return [...grouping, ...sorting, ...(hasReturnedColumns ? [] : [selection])];
}

/** The parsed clauses of a query. */
interface Query {
  readonly pattern: Pattern;
  readonly conditions: readonly Item[];
  readonly items: readonly Item[];
  readonly keys: readonly Item[];
}

/** Returns a sentence for each way in which the chain may give other rows than Cypher would. */
function caveatsOf({ pattern, conditions, items, keys }: Query): string[] {
  const caveats: string[] = [];
  if (pattern.terms.length > 1 || pattern.terms.some(({ maxLength }) => maxLength > 1)) {
    caveats.push('Here a match may use one edge twice, and --distinct makes its vertices differ.');
  }
  if (items.some(({ node }) => isEdge(node, pattern))) {
    caveats.push('Here an edge is returned as its id, which is null if it has none, so name the properties you want.');
  }
  const nodes = [...conditions, ...items, ...keys].flatMap(({ node }) => nodesIn(node));
  if (nodes.some((node) => node.kind === 'call' && node.name === '/')) {
    caveats.push('Here a division of integers keeps its fraction, and trunc(…) drops it.');
  }
  const sortsByProperty = ({ node }: Item): boolean => node.kind === 'column' && node.name.includes('.');
  const meaningOf = (key: Item): Item => items.find(({ name }) => name === key.name) ?? key;
  if (keys.some((key) => key.descending && sortsByProperty(meaningOf(key)))) {
    caveats.push('Here nulls come last, unless you write "desc nulls first".');
  }
  return caveats;
}

/** Throws an `InputError` if some part has no counterpart. */
function translate(masked: string, quoted: readonly string[]): string {
  const clauses = CLAUSES.exec(masked)?.groups;
  if (!clauses) throw new InputError('the clauses have no counterpart');
  const unmasked = (text: string): string =>
    text.replace(PLACEHOLDER, (_, at: string) => requoted(quoted[Number(at)] ?? ''));

  const patternText = unmasked(clauses.pattern.replace(/\) ?match\b/gi, ');').trim());
  const pattern = parsePattern(patternText);
  const sourcesOf = (text?: string): string[] => (text ? [unmasked(respelled(text, pattern)).trim()] : []);
  const conditions = sourcesOf(clauses.where).map(parseExpression);
  const items = parseNamed(sourcesOf(clauses.items));
  const keys = parseOrdered(sourcesOf(clauses.order));
  for (const { node } of [...conditions, ...items, ...keys]) checkMeaning(node, pattern);

  const steps = [`match ${shellWord(patternText)}`];
  for (const { source } of conditions) steps.push(`where ${shellWord(operandText(source))}`);
  const makesGroups = Boolean(clauses.distinct) || items.some(isAggregated);
  if (makesGroups) {
    // Edges without ids would all fall into one group.
    if (items.some(({ node }) => isEdge(node, pattern))) throw new InputError('edges cannot be told apart');
    steps.push(...groupingSteps(items, keys));
  } else if (items.length > 0) {
    steps.push(...plainSteps(items, keys));
  }
  if (clauses.limit) steps.push(`limit ${clauses.limit}`);
  return [...caveatsOf({ pattern, conditions, items, keys }), `To ask the same, run: ${chainText(steps)}`].join(' ');
}

/** Throws an `InputError` with the chain to write instead, if the text is a Cypher query. */
export function refuseCypher(text: string): void {
  if (text.length > MAX_QUERY_LENGTH) return;
  const quoted: string[] = [];
  const withoutQuoted = text.replace(QUOTED, (found) => {
    quoted.push(found);
    return `«${quoted.length - 1}»`;
  });
  const masked = withoutQuoted.replace(/\s+/g, ' ').trim();
  if (!IS_CYPHER.test(masked)) return;

  let advice = GENERAL_ADVICE;
  try {
    advice = translate(masked, quoted);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
  }
  throw new InputError(`this is Cypher, and a query here is a chain of steps. ${advice}`);
}
