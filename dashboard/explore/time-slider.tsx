/** The controls that move a drawing through time. */
import { useEffect, useState } from 'preact/hooks';
import type { Settings } from '../route.ts';
import { Choice } from '../widgets.tsx';
import { SLIDER_STOPS } from './scene.ts';

/** For each choice of how much to show, the share of the whole history that is shown before the slider's moment. */
export const TRAILS: Readonly<Record<string, number>> = {
  'that moment': 0,
  'the last 2%': 0.02,
  'the last 10%': 0.1,
  'all before': Infinity,
};

const MS_PER_STOP = 80;

interface Props {
  /** The slider's stop, as it stands in the address. Without one, the whole history is shown. */
  readonly at?: string;
  readonly trail: string;
  /** The time at that stop, in words. */
  readonly label: string;
  onChoose(settings: Settings): void;
}

export function TimeSlider({ at, trail, label, onChoose }: Props) {
  const [isPlaying, setPlaying] = useState(false);
  const stop = Number(at ?? SLIDER_STOPS);
  const isBeforeEnd = stop < SLIDER_STOPS;

  useEffect(() => {
    if (!isPlaying) return;
    const advance = (): void => (isBeforeEnd ? onChoose({ at: String(stop + 1) }) : setPlaying(false));
    const timer = setTimeout(advance, MS_PER_STOP);
    return () => clearTimeout(timer);
  }, [isPlaying, stop]);

  function togglePlaying(): void {
    if (!isBeforeEnd) onChoose({ at: '0' });
    setPlaying(!isPlaying);
  }
  return (
    <div class="row slider">
      <button type="button" onClick={togglePlaying}>
        {isPlaying ? 'Pause' : 'Play'}
      </button>
      <input
        type="range"
        aria-label="Time"
        aria-valuetext={label}
        min={0}
        max={SLIDER_STOPS}
        value={stop}
        onInput={({ currentTarget }) => onChoose({ at: currentTarget.value })}
      />
      <time>{label}</time>
      <Choice label="Show" value={trail} options={Object.keys(TRAILS)} onChoose={(name) => onChoose({ trail: name })} />
      <button type="button" disabled={at === undefined || isPlaying} onClick={() => onChoose({ at: undefined })}>
        All time
      </button>
    </div>
  );
}
