/** Bundles the benchmark into bench/dist, since Node 20 cannot run TypeScript. */
import { defineConfig } from 'tsdown';

export default defineConfig({
  entry: ['main.ts', 'beside/main.ts', 'peers/graphology.ts'],
  platform: 'node',
  fixedExtension: false,
  dts: false,
  // What is measured is the built package.
  deps: { neverBundle: [/^[^./]/] },
});
