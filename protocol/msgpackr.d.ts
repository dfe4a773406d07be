/** The build of msgpackr that never compiles code from what it reads. It ships no types of its own. */
declare module 'msgpackr/index-no-eval' {
  export { Packr, Unpackr } from 'msgpackr';
}
