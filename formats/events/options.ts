/**
 * The options of a load, as schemas. The library checks its arguments against them, and the command line derives its
 * input flags and their help from them.
 */
import * as z from 'zod';
import { FILE_TIME_UNITS } from '../../columns/time.ts';
import { MAX_PARTS, type Partitioning } from '../../graph/stored/manifest.ts';
import { lengthOfTime } from '../../graph/time/retention.ts';
import { alteredTypesOption, declaredTypesOption } from './types-option.ts';

/** A list may also be given as one text, such as `src,dst,time`. */
const splitAtCommas = (list: string | readonly string[]) => (typeof list === 'string' ? list.split(',') : list);

const names = z.preprocess(splitAtCommas, z.array(z.string().trim().min(1)).min(1));
const text = z.string().min(1);
/** One expression, or several. */
const expressions = z.preprocess((given: string | readonly string[]) => [given].flat(), z.array(text));
const column = (what: string) => text.optional().describe(`The column with ${what}`);

/** The options that say how files are read. */
export const readOptions = {
  columns: names
    .optional()
    .describe('Names for the columns of edge files, by position; _ skips one, and name[] takes the rest as a vector'),
  vertexColumns: names.optional().describe('The same for vertex files'),
  src: column('the sources of edges'),
  dst: column('the targets of edges'),
  id: column('the ids, in vertex files'),
  time: column('the times of instants'),
  start: column('the starts of lifetimes'),
  end: column('the ends of lifetimes'),
  set: expressions
    .optional()
    .describe('Compute a column of edges while reading: "lower(sender) as src". Cells are text; repeats'),
  vertexSet: expressions.optional().describe('The same for vertices'),
  inclusiveEnd: z.boolean().optional().describe('An end is the last day or tick of a lifetime, not the first after it'),
  keepFarEnds: z.boolean().optional().describe('An end such as 2999-12-31 or 9999-12-31 is that date, not an open end'),
  timeUnit: z
    .enum(FILE_TIME_UNITS)
    .optional()
    .describe('What numbers mean as times; by default Unix times if they look it, else ticks'),
  timeFormat: text.optional().describe('How dates are written, such as "%d/%m/%Y %H:%M" or "DD/MM/YYYY HH:mm"'),
  zone: text.optional().describe('The zone of dates that carry no offset, such as Europe/Paris; by default UTC'),
  duration: z
    .preprocess((span: string | number) => String(span), text)
    .optional()
    .describe('How long an instant lasts: 20, 20s, "1 day" or forever'),
  header: z
    .enum(['yes', 'no'])
    .optional()
    .describe('Whether the first row of a delimited file is a header; by default it is detected'),
  comments: z
    .enum(['yes', 'no'])
    .optional()
    .describe('Whether lines of a delimited file that start with # or % are comments; by default they are'),
  separator: text
    .optional()
    .describe('What stands between fields: one character, "tab" or "space"; by default it is detected'),
  encoding: text.optional().describe('Such as windows-1252; by default it is detected'),
  decimal: z
    .enum(['point', 'comma'])
    .optional()
    .describe('What stands before the decimals; by default each column shows it'),
  nulls: z
    .preprocess(splitAtCommas, z.array(z.string()))
    .optional()
    .describe('The texts that mean null in properties, in place of the usual ones'),
  skipRows: z
    .int()
    .min(0)
    .optional()
    .describe('How many rows of titles come first; by default they are detected above a header'),
  sheet: text
    .optional()
    .describe('The sheet of a workbook; by default one named edges, vertices or nodes, or the first'),
  adjacency: z.boolean().optional().describe('Each row of an edge file is a vertex and then its targets'),
  matrix: z.boolean().optional().describe('An edge file is a matrix with labels, and has an edge in each cell'),
  timeless: z.boolean().optional().describe('Take no column as a time, whatever its name'),
  skipBadRows: z.boolean().optional().describe('List bad rows and go on, where by default nothing is loaded'),
};

const maxAhead = z
  .union([z.string(), z.number()])
  .transform(String)
  .refine((length) => length === 'auto' || lengthOfTime(length) >= 0, 'expected a length of time');
const MAX_AHEAD_HELP = 'Refuse live events further than this past the latest time: 1000, "1 hour", forever or auto';

/** The options that say how a graph is stored. */
export const graphOptions = {
  undirected: z.boolean().optional().describe('Store each edge once and follow it both ways'),
  parts: z
    .int()
    .min(1)
    .max(MAX_PARTS)
    .optional()
    .describe('How many parts to cut the graph into; by default 4 a worker, and at least 8'),
  partition: z
    .string()
    .regex(/^(hdrf|hash|by:.+)$/s, 'expected hdrf, hash or by:PROPERTY')
    .transform((text) => text as Partitioning)
    .optional()
    .describe('How edges are placed in parts: hdrf (the default), hash or by:PROPERTY'),
  retention: z
    .union([z.string(), z.number()])
    .transform(String)
    .refine((text) => lengthOfTime(text) >= 1, 'expected a length of time')
    .optional()
    .describe('Forget what ended longer than this before the latest time: 1000, "7 days" or forever'),
  maxAhead: maxAhead.optional().describe(MAX_AHEAD_HELP),
  types: declaredTypesOption,
};

/** The options that change a graph. */
export const alterOptions = {
  types: alteredTypesOption,
  retention: graphOptions.retention,
  maxAhead: maxAhead.nullable().optional().describe(MAX_AHEAD_HELP),
};

export type ReadOptions = z.output<z.ZodObject<typeof readOptions>>;
