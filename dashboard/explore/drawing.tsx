/** The drawing of a graph, with its controls for colour, size and time. */
import { useEffect, useMemo, useState } from 'preact/hooks';
import type { Listing } from '../../protocol/explore.ts';
import { cell, counted } from '../format.ts';
import { adjust, type Settings } from '../route.ts';
import { Choice, Swatch } from '../widgets.tsx';
import { colouringBy, DEGREE, NOTHING, sizesBy } from './appearance.ts';
import { GraphCanvas } from './canvas.tsx';
import { type Row, Scene, SLIDER_STOPS, type Slice } from './scene.ts';
import { TimeSlider, TRAILS } from './time-slider.tsx';

/** Browsers allow only so many changes of the address in a second. */
const ADDRESS_DELAY_MS = 200;
/** In a longer history, the slider's time is shown without its milliseconds. */
const LONG_HISTORY_MS = 600_000;

interface Props {
  readonly vertices: Listing;
  readonly edges: Listing;
  readonly undirected: boolean;
  readonly settings: Settings;
}

/** What the user has chosen. It is copied to the address, so that a link shows the same. */
function useChoices(initial: Settings) {
  const [chosen, setChosen] = useState(initial);
  useEffect(() => {
    const { colour, size, trail, at } = chosen;
    const timer = setTimeout(() => adjust({ colour, size, trail, at }), ADDRESS_DELAY_MS);
    return () => clearTimeout(timer);
  }, [chosen]);
  return { chosen, choose: (more: Settings): void => setChosen((before) => ({ ...before, ...more })) };
}

/** The part of the scene that the slider picks, and its time in words. */
function sliceAt(
  scene: Scene,
  edges: Listing,
  stop: string | undefined,
  trail: string,
): { slice: Slice; label: string } {
  if (!scene.span || stop === undefined) return { slice: scene.during(-Infinity, Infinity), label: 'Whole history' };
  const length = scene.span.last - scene.span.first;
  const time = Math.round(scene.span.first + (length * Number(stop)) / SLIDER_STOPS);
  const type = edges.types[edges.columns.indexOf('start')];
  const shownTime = type === 'time' && length > LONG_HISTORY_MS ? time - (time % 1000) : time;
  return { slice: scene.during(time - length * (TRAILS[trail] ?? 0), time + 1), label: cell(shownTime, type) };
}

function VertexFacts({ vertices: { columns, types }, row }: { vertices: Listing; row: Row }) {
  const filledColumns = [...columns.keys()].filter((at) => row[at] !== null);
  return (
    <dl class="facts">
      {filledColumns.map((at) => (
        <div key={columns[at]}>
          <dt>{columns[at]}</dt>
          <dd>{cell(row[at], types[at])}</dd>
        </div>
      ))}
    </dl>
  );
}

export function Drawing({ vertices, edges, undirected, settings }: Props) {
  const scene = useMemo(() => new Scene(vertices, edges, undirected), [vertices, edges]);
  const numeric = scene.properties.filter((name) => scene.isNumeric(name));
  const { chosen, choose } = useChoices(settings);
  // The last properties are those that the chain has added, which are likeliest to be of interest.
  const colour = chosen.colour ?? scene.properties.findLast((name) => !numeric.includes(name)) ?? NOTHING;
  const size = chosen.size ?? numeric.at(-1) ?? DEGREE;
  const trail = chosen.trail ?? (scene.hasShortEdges ? 'the last 10%' : 'that moment');
  const [picked, setPicked] = useState(-1);

  const { slice, label } = useMemo(() => sliceAt(scene, edges, chosen.at, trail), [scene, chosen.at, trail]);
  const colouring = useMemo(() => colouringBy(vertices, colour), [vertices, colour]);
  const inks = useMemo(() => slice.states.map((row) => (row ? colouring.inkOf(row) : '')), [slice, colouring]);
  const sizes = useMemo(() => sizesBy(vertices, slice, size), [slice, size]);
  const pickedRow = slice.states[picked];
  return (
    <>
      <div class="row">
        <Choice
          label="Colour"
          value={colour}
          options={[NOTHING, ...scene.properties]}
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
          {counted(slice.states.filter(Boolean).length, 'vertex', 'vertices')}, {counted(slice.edgeCount, 'edge')}
        </span>
      </div>
      {scene.span && <TimeSlider at={chosen.at} trail={trail} label={label} onChoose={choose} />}
      <div class="stage">
        <GraphCanvas scene={scene} slice={slice} inks={inks} sizes={sizes} picked={picked} onPick={setPicked} />
        <div class="legend">
          {colouring.legend.map((entry) => (
            <Swatch key={entry.ink} colour={entry.ink}>
              {entry.label}
            </Swatch>
          ))}
        </div>
        {pickedRow && <VertexFacts vertices={vertices} row={pickedRow} />}
      </div>
    </>
  );
}
