/** A graph through time, with the controls for time, colour and size. */
import { useEffect, useMemo, useState } from 'preact/hooks';
import type { Listing } from '../../protocol/explore.ts';
import { cell, counted } from '../format.ts';
import { adjust, type Settings } from '../route.ts';
import { Choice, Swatch } from '../widgets.tsx';
import { GraphCanvas } from './canvas.tsx';
import { DEGREE, NOTHING, Scene } from './scene.ts';

/** How much of the history before the slider is shown. */
const TRAILS: Readonly<Record<string, number>> = {
  'that moment': 0,
  'the last 2%': 0.02,
  'the last 10%': 0.1,
  'all before': Infinity,
};
const [STOPS, PLAY_MS] = [200, 80];

interface Props {
  readonly vertices: Listing;
  readonly edges: Listing;
  readonly undirected: boolean;
  readonly settings: Settings;
}

export function Drawing({ vertices, edges, undirected, settings }: Props) {
  const scene = useMemo(() => new Scene(vertices, edges, undirected), [vertices, edges]);
  const { properties, span } = scene;
  const numeric = properties.filter((name) => scene.isNumeric(name));
  const [chosen, setChosen] = useState<Settings>(settings);
  const {
    colour = properties.findLast((name) => !numeric.includes(name)) ?? NOTHING,
    size = numeric.at(-1) ?? DEGREE,
    trail = scene.isFleeting ? 'the last 10%' : 'that moment',
    at,
  } = chosen;
  const [picked, setPicked] = useState(-1);
  const [isPlaying, setPlaying] = useState(false);
  const choose = (more: Settings): void => setChosen({ ...chosen, ...more });
  useEffect(() => {
    // Browsers allow only so many changes of the address in a second.
    const timer = setTimeout(() => adjust({ colour: chosen.colour, size: chosen.size, trail: chosen.trail, at }), 200);
    return () => clearTimeout(timer);
  }, [chosen]);
  useEffect(() => {
    if (!isPlaying) return;
    const timer = setTimeout(
      () => (Number(at) >= STOPS ? setPlaying(false) : choose({ at: String(Number(at) + 1) })),
      PLAY_MS,
    );
    return () => clearTimeout(timer);
  }, [isPlaying, chosen]);
  function play(): void {
    if (!(Number(at) < STOPS)) choose({ at: '0' });
    setPlaying(!isPlaying);
  }

  const length = span ? span[1] - span[0] : 0;
  const time = span && at !== undefined ? Math.round(span[0] + (length * Number(at)) / STOPS) : undefined;
  const frame = useMemo(
    () =>
      time === undefined
        ? scene.during(-Infinity, Infinity)
        : scene.during(time - length * (TRAILS[trail] ?? 0), time + 1),
    [scene, time, trail],
  );
  const colouring = useMemo(() => scene.colouring(colour), [scene, colour]);
  const inks = useMemo(() => frame.states.map((row) => (row ? colouring.of(row) : '')), [frame, colouring]);
  const sizes = useMemo(() => scene.sizesIn(frame, size), [frame, size]);
  const timeType = edges.types[edges.columns.indexOf('start')];
  const shownTime =
    time === undefined
      ? 'Whole history'
      : cell(timeType === 'time' && length > 600_000 ? time - (time % 1000) : time, timeType);
  const state = frame.states[picked];
  return (
    <>
      <div class="row">
        <Choice
          label="Colour"
          value={colour}
          options={[NOTHING, ...properties]}
          onChoose={(name) => choose({ colour: name })}
        />
        <Choice
          label="Size"
          value={size}
          options={[NOTHING, DEGREE, ...numeric]}
          onChoose={(name) => choose({ size: name })}
        />
        <input
          type="search"
          aria-label="Find a vertex"
          placeholder="Find a vertex"
          onInput={({ currentTarget }) => setPicked(scene.ids.indexOf(currentTarget.value))}
        />
        <span class="end muted" role="status">
          {counted(frame.states.filter(Boolean).length, 'vertex', 'vertices')}, {counted(frame.edgeCount, 'edge')}
        </span>
      </div>
      {span && (
        <div class="row slider">
          <button type="button" onClick={play}>
            {isPlaying ? 'Pause' : 'Play'}
          </button>
          <input
            type="range"
            aria-label="Time"
            aria-valuetext={shownTime}
            min={0}
            max={STOPS}
            value={at ?? STOPS}
            onInput={({ currentTarget }) => choose({ at: currentTarget.value })}
          />
          <time>{shownTime}</time>
          <Choice
            label="Show"
            value={trail}
            options={Object.keys(TRAILS)}
            onChoose={(name) => choose({ trail: name })}
          />
          <button type="button" disabled={at === undefined || isPlaying} onClick={() => choose({ at: undefined })}>
            All time
          </button>
        </div>
      )}
      <div class="stage">
        <GraphCanvas {...{ scene, frame, inks, sizes, picked }} onPick={setPicked} />
        <div class="legend">
          {colouring.legend.map(([name, ink]) => (
            <Swatch key={ink} colour={ink}>
              {name}
            </Swatch>
          ))}
        </div>
        {state && (
          <dl class="facts">
            {vertices.columns.map(
              (name, nth) =>
                state[nth] !== null && (
                  <div key={name}>
                    <dt>{name}</dt>
                    <dd>{cell(state[nth], vertices.types[nth])}</dd>
                  </div>
                ),
            )}
          </dl>
        )}
      </div>
    </>
  );
}
