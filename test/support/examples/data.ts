/** The files of examples/ as plain arrays, read without tidegraph, and the few tools that work out answers on them. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { root } from '../files.ts';

/** The example files have no quotes, so a comma always ends a field. */
export function rowsOfCsv(name) {
  const lines = readFileSync(join(root, 'examples', name), 'utf8')
    .trim()
    .split('\n');
  const [header, ...rows] = lines.map((line) => line.split(','));
  const parseCell = (cell) => (/^[\d.]+$/.test(cell) ? Number(cell) : cell);
  return rows.map((cells) => Object.fromEntries(header.map((column, at) => [column, parseCell(cells[at])])));
}

export const DAY_MS = 86_400_000;
export const iso = (time) => new Date(time).toISOString();

export const PEOPLE = rowsOfCsv('people.csv');
export const PAYMENTS = rowsOfCsv('payments.csv').map(({ src, dst, time, amount }) => ({
  src,
  dst,
  start: iso(time),
  end: iso(Date.parse(time) + 1),
  amount,
}));

export const countryOf = (id) => PEOPLE.find((person) => person.id === id).country;
export const hourOf = ({ start }) => new Date(start).getUTCHours();
export const between = (from, to) => PAYMENTS.filter(({ start }) => start >= iso(from) && start < iso(to));

/** The calendar weeks that the payments span. */
export const WEEKS = ['2024-02-26', '2024-03-04', '2024-03-11'].map((monday) => {
  const start = iso(monday);
  const end = iso(Date.parse(monday) + 7 * DAY_MS);
  return { start, end, payments: between(start, end) };
});

export const sum = (values) => values.reduce((a, b) => a + b, 0);
export const totalOf = (payments) => sum(payments.map(({ amount }) => amount));

/**
 * Returns the graph of some payments for the naive algorithms. Without `people`, it has only the vertices they name.
 */
export function graphOf(payments, people) {
  const ids = people?.map(({ id }) => id) ?? [...new Set(payments.flatMap(({ src, dst }) => [src, dst]))];
  return { ids: ids.toSorted(), edges: payments.map(({ src, dst, amount }) => ({ src, dst, w: amount })) };
}

/** Turns a map from ids to values into rows. */
export const asRows = (values, column) => [...values].map(([id, value]) => ({ id, [column]: value }));

/** Returns one row for each group: the columns that `keyOf` gives, and those that `summarize` makes of its items. */
export function grouped(items, keyOf, summarize) {
  const groups = new Map();
  for (const item of items) {
    const key = JSON.stringify(keyOf(item));
    groups.set(key, [...(groups.get(key) ?? []), item]);
  }
  return [...groups].map(([key, members]) => ({ ...JSON.parse(key), ...summarize(members) }));
}

/** Sorts by a column, largest first. Values that agree to five digits tie, and keep their order. */
export const descending = (rows, column) => rows.toSorted((a, b) => rounded(b[column]) - rounded(a[column]));

const rounded = (number) => Number(number.toPrecision(5));

/** Writes each row's values in the given columns as one text, so that rows can be sorted and compared. */
function textsOf(rows, columns) {
  const roundNumbers = (_, value) => (typeof value === 'number' ? rounded(value) : value);
  return rows.map((row) => JSON.stringify(Object.fromEntries(columns.map((name) => [name, row[name]])), roundNumbers));
}

/** Returns a check that a result has these rows in this order, as far as their columns go. */
export const inOrder = (expected) => (rows) => {
  const columns = Object.keys(expected[0]);
  expect(textsOf(rows, columns)).toEqual(textsOf(expected, columns));
};

/** The same, in any order. */
export const inAnyOrder = (expected) => (rows) => {
  const columns = Object.keys(expected[0]);
  expect(textsOf(rows, columns).sort()).toEqual(textsOf(expected, columns).sort());
};
