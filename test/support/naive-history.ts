/** The time model, one tick at a time. Events have times from 0 to 9; the outermost ticks stand for "unbounded". */

export const TICKS = Array.from({ length: 17 }, (_, at) => at - 1);
const NOT_PROPERTIES = ['op', 'id', 'src', 'dst', 'time', 'start', 'end', 'arrival'];

const startOf = (row) => row.start ?? row.time ?? -Infinity;
const endOf = (row) => row.end ?? (row.op === 'edge' && row.time !== undefined ? row.time + 1 : Infinity);
const ends = (removal, began, row, tick) =>
  removal.time <= tick && (removal.time > began || (removal.time === began && removal.arrival > row.arrival));

/** Later starts win, then later arrivals. */
function merge(rows, began = startOf) {
  const sorted = rows.toSorted((a, b) =>
    began(a) === began(b) ? a.arrival - b.arrival : began(a) < began(b) ? -1 : 1,
  );
  return Object.fromEntries(
    sorted.flatMap((row) => Object.entries(row).filter(([key]) => !NOT_PROPERTIES.includes(key))),
  );
}

/** The same function, which works out each answer once. Its arguments are text or numbers. */
function remembered(compute) {
  const answers = new Map();
  return (...args) => {
    const key = args.join();
    if (!answers.has(key)) answers.set(key, compute(...args));
    return answers.get(key);
  };
}

/** For each tick: `vertices` by id, and `edges` by a key of their own. */
export function snapshots(given, undirected) {
  const events = given.map((event, arrival) => ({ ...event, arrival }));
  const ofKind = remembered((op) => events.filter((event) => event.op === op));
  const vertexRows = remembered((id, tick) =>
    ofKind('vertex').filter(
      (row) =>
        row.id === id &&
        startOf(row) <= tick &&
        tick < endOf(row) &&
        !ofKind('remove-vertex').some((r) => r.id === id && ends(r, startOf(row), row, tick)),
    ),
  );
  const declared = (id) => ofKind('vertex').some((row) => row.id === id);
  const covered = (id, tick) => vertexRows(id, tick).length > 0;
  const endsOfRows = remembered((id) => TICKS.filter((at) => covered(id, at - 1) && !covered(id, at)));

  const timeless = (row) => startOf(row) === -Infinity && endOf(row) === Infinity;
  const endsExist = (row, tick) => [row.src, row.dst].every((id) => !declared(id) || covered(id, tick));
  const since = (row, tick) => {
    if (!timeless(row)) return startOf(row);
    const gap = TICKS.findLast((earlier) => earlier <= tick && !endsExist(row, earlier));
    return gap === undefined ? -Infinity : gap + 1;
  };
  const typeOf = (row) => {
    const earlier = (other) =>
      startOf(other) < startOf(row) || (startOf(other) === startOf(row) && other.arrival <= row.arrival);
    return merge(row.id === undefined ? [row] : ofKind('edge').filter((other) => other.id === row.id && earlier(other)))
      .type;
  };
  const aims = (removal, row) => {
    if (removal.op === 'remove-vertex') return removal.id === row.src || removal.id === row.dst;
    if (removal.op !== 'remove-edge' || (removal.type !== undefined && removal.type !== typeOf(row))) return false;
    if (removal.id !== undefined) return removal.id === row.id;
    return (
      (removal.src === row.src && removal.dst === row.dst) ||
      (undirected && removal.src === row.dst && removal.dst === row.src)
    );
  };
  const holds = (row, tick) => {
    const ranOut = (id) => endsOfRows(id).some((at) => startOf(row) < at && at <= tick);
    const alive = timeless(row)
      ? endsExist(row, tick)
      : startOf(row) <= tick && tick < endOf(row) && !ranOut(row.src) && !ranOut(row.dst);
    if (!alive) return false;
    const began = since(
      row,
      TICKS.find((first) => endsExist(row, first)),
    );
    return !events.some((removal) => aims(removal, row) && ends(removal, began, row, tick));
  };

  return TICKS.map((tick) => {
    const live = ofKind('edge').filter((row) => holds(row, tick));
    const keyOf = (row) => row.id ?? `row ${row.arrival}`;
    const edges = new Map(
      live.map((row) => [
        keyOf(row),
        {
          id: row.id,
          src: row.src,
          dst: row.dst,
          ...merge(
            live.filter((other) => keyOf(other) === keyOf(row)),
            (other) => since(other, tick),
          ),
        },
      ]),
    );
    const ids = [
      ...ofKind('vertex')
        .map((row) => row.id)
        .filter((id) => covered(id, tick)),
      ...live.flatMap((row) => [row.src, row.dst]),
    ];
    return { vertices: new Map(ids.map((id) => [id, { id, ...merge(vertexRows(id, tick)) }])), edges };
  });
}

export const withoutNulls = (row) =>
  Object.fromEntries(
    Object.entries(row)
      .filter(([, value]) => value !== null && value !== undefined)
      .sort(([a], [b]) => (a < b ? -1 : 1)),
  );

/** For each key, its maximal runs of equal values. */
export function histories(maps, ticks = TICKS) {
  const all = new Map();
  // Many ticks share one value, whose text is then made once.
  const texts = new Map();
  maps.forEach((map, at) => {
    for (const [key, value] of map) {
      const states = all.get(key) ?? [];
      all.set(key, states);
      const text = texts.get(value) ?? JSON.stringify(withoutNulls(value));
      texts.set(value, text);
      const end = at === ticks.length - 1 ? null : ticks[at] + 1;
      if (states.at(-1)?.end === ticks[at] && states.at(-1).text === text) states.at(-1).end = end;
      else states.push({ text, start: at === 0 ? null : ticks[at], end });
    }
  });
  return [...all.values()].map((states) => states.map(({ text, ...life }) => ({ ...JSON.parse(text), ...life })));
}

export const coalesced = (maps) => histories(maps).flat();

export const flattened = (maps) => histories(maps).map((states) => ({ ...states.at(-1), start: states[0].start }));
