/** Bundles the benchmark into bench/dist, since Node 20 cannot run TypeScript. */
import { defineConfig } from 'tsdown';

export default defineConfig({
  entry: {
    main: 'main.ts',
    'beside/main': 'beside/main.ts',
    'peers/graphology': 'peers/graphology.ts',
    // The readers, which bench/read.ts calls directly, look for this beside themselves.
    'scan-thread': '../formats/read/delimited/scan-thread.ts',
  },
  platform: 'node',
  fixedExtension: false,
  dts: false,
  // What is measured is the built package.
  deps: { neverBundle: [/^[^./]/] },
});
