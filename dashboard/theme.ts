/**
 * The light and the dark theme. style.css has their colours. A canvas does not follow a style sheet, so what is painted
 * reads its colours here, and is painted again when the theme changes.
 */
import type { RefObject } from 'preact';
import { useEffect, useState } from 'preact/hooks';

const system = matchMedia('(prefers-color-scheme: dark)');

function apply(): void {
  document.documentElement.dataset.theme = localStorage.getItem('theme') ?? (system.matches ? 'dark' : 'light');
  dispatchEvent(new Event('theme'));
}
system.addEventListener('change', apply);
apply();

export function toggleTheme(): void {
  localStorage.setItem('theme', document.documentElement.dataset.theme === 'dark' ? 'light' : 'dark');
  apply();
}

/** The value of one of the style sheet's colour variables, such as `muted`. */
export const colour = (name: string): string =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

export const PALETTE = [
  '#2f8fc7',
  '#ef8a34',
  '#3aa876',
  '#dd5560',
  '#9673d3',
  '#c9a61c',
  '#e07bb8',
  '#35b8c4',
  '#96704f',
  '#86b03c',
];

/** Gives a new object whenever the element's width or the theme changes, which is when it must be painted again. */
export function useSurface(element: RefObject<HTMLElement | null>): { width: number } {
  const [surface, setSurface] = useState({ width: 0 });
  useEffect(() => {
    const width = (): number => element.current?.clientWidth ?? 0;
    const renew = (): void => setSurface({ width: width() });
    const observer = new ResizeObserver(() => setSurface((old) => (old.width === width() ? old : { width: width() })));
    if (element.current) observer.observe(element.current);
    addEventListener('theme', renew);
    return () => {
      observer.disconnect();
      removeEventListener('theme', renew);
    };
  }, []);
  return surface;
}

/** Clears a canvas, and sizes it for the screen's pixels. */
export function penFor(canvas: HTMLCanvasElement, width: number, height: number): CanvasRenderingContext2D {
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  canvas.style.height = `${height}px`;
  const pen = canvas.getContext('2d') as CanvasRenderingContext2D;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = '12px system-ui, sans-serif';
  pen.textBaseline = 'middle';
  return pen;
}
