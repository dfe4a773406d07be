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
import { expressionText, quotedName, renamed } from '../../engine/expression/trees.ts';
import { chainText, shellWord } from '../../engine/planning/chain-text.ts';
import { nodesIn } from '../../engine/planning/written.ts';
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
const AGGREGATES = new Set(['count', 'sum', 'avg', 'min', 'max', 'list', 'stddev', 'quantile']);

/** What Cypher's expressions spell otherwise. */
const RESPELLINGS: readonly (readonly [RegExp, string])[] = [
  [/([\w.]+) (starts|ends) with («\d+»)/gi, '$2_with($1, $3)'],
  [/([\w.]+) contains («\d+»)/gi, 'contains($1, $2)'],
  [/\bin ?\[([^\]]*)\]/gi, 'in ($1)'],
  [/\b(?:id|elementId)\((\w+)\)/gi, '$1'],
  [/\btype\((\w+)\)/gi, '$1.type'],
  [/\b(?:date|datetime)\((«\d+»)\)/gi, 'timestamp $1'],
  [/\bcollect\(/gi, 'list('],
  [/\bstdev\(/gi, 'stddev('],
  [/\bpercentileCont\(/gi, 'quantile('],
  [/\bsize\(/gi, 'length('],
  [/\bto(lower|upper)\(/gi, '$1('],
];

const GENERAL_ADVICE =
  "MATCH is the step `match`, WHERE is `where`, RETURN and WITH are `select` or `aggregate`, and ORDER BY is `sort`, as in: match '(a)-[e]->(b)' then aggregate --by a --values 'count(*) as n' then sort 'n desc' then limit 10";

/** Returns a quoted name or text as an expression spells it. */
function requoted(quoted: string): string {
  const inner = quoted.slice(1, -1);
  if (quoted.startsWith('`')) return quotedName(inner);
  return `'${inner.replace(/\\(.)/gs, '$1').replaceAll("'", "''")}'`;
}

const isAggregated = ({ node }: Item): boolean =>
  nodesIn(node).some((each) => each.kind === 'call' && AGGREGATES.has(each.name));

const nameText = (name: string): string => expressionText({ kind: 'column', name, at: 0 });

function itemWord({ node, name }: Item): string {
  const text = expressionText(node);
  const isUnnamed = name === text || (node.kind === 'column' && node.name === name);
  return shellWord(isUnnamed ? text : `${text} as ${nameText(name)}`);
}

function sortStep(keys: readonly Item[], textOf: (key: Item) => string): string[] {
  const words = keys.map((key) => shellWord(`${textOf(key)}${key.descending ? ' desc' : ''}`));
  return words.length > 0 ? [`sort ${words.join(' ')}`] : [];
}

/** Returns the steps for RETURN and ORDER BY. */
function resultSteps(items: readonly Item[], keys: readonly Item[], { isDistinct }: { isDistinct: boolean }): string[] {
  const selection = `select ${items.map(itemWord).join(' ')}`;
  const hasAggregates = items.some(isAggregated);
  if (!hasAggregates && !isDistinct) {
    // The keys may read what is not returned, so the rows are sorted first.
    const meaningOf = (name: string): Item['node'] | string => items.find((item) => item.name === name)?.node ?? name;
    return [...sortStep(keys, ({ node }) => expressionText(renamed(node, meaningOf))), selection];
  }

  const sorting = sortStep(keys, ({ node }) => {
    const returned = items.find((item) => expressionText(item.node) === expressionText(node));
    return returned ? nameText(returned.name) : expressionText(node);
  });
  if (!hasAggregates) return [selection, 'distinct', ...sorting];
  const flags = items.map((item) => `${isAggregated(item) ? '--values' : '--by'} ${itemWord(item)}`);
  return [`aggregate ${flags.join(' ')}`, ...sorting];
}

/** An edge's column is null where edges have no ids, so `count(e)` has to count rows. */
const countingRows = (text: string, { names }: Pattern): string =>
  text.replace(/\bcount\((\w+)\)/gi, (call, name: string) => (names.get(name) === 'edge' ? 'count(*)' : call));

/** Throws an `InputError` if some part has no counterpart. */
function translate(masked: string, quoted: readonly string[]): string {
  const clauses = CLAUSES.exec(masked)?.groups;
  if (!clauses) throw new InputError('the clauses have no counterpart');
  const unmasked = (text: string): string =>
    text.replace(PLACEHOLDER, (_, at: string) => requoted(quoted[Number(at)] ?? ''));

  const patternText = unmasked(clauses.pattern.replace(/\) ?match\b/gi, ');').trim());
  const pattern = parsePattern(patternText);
  function expression(text: string): string {
    const respelled = RESPELLINGS.reduce((sofar, [cypher, ours]) => sofar.replace(cypher, ours), text);
    return unmasked(countingRows(respelled, pattern)).trim();
  }

  const steps = [`match ${shellWord(patternText)}`];
  if (clauses.where) steps.push(`where ${shellWord(parseExpression(expression(clauses.where)).source)}`);
  if (clauses.items) {
    const keys = clauses.order ? parseOrdered([expression(clauses.order)]) : [];
    steps.push(
      ...resultSteps(parseNamed([expression(clauses.items)]), keys, { isDistinct: Boolean(clauses.distinct) }),
    );
  }
  if (clauses.limit) steps.push(`limit ${clauses.limit}`);

  const mayRepeatEdges = pattern.terms.length > 1 || pattern.terms.some(({ maxLength }) => maxLength > 1);
  const caveat = mayRepeatEdges
    ? 'Here a match may use one edge twice, and --distinct makes its vertices differ. '
    : '';
  return `${caveat}To ask the same, run: ${chainText(steps)}`;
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
