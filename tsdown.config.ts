import { defineConfig } from 'tsdown';

const shared = { platform: 'node', target: 'node20', fixedExtension: false, checks: { pluginTimings: false } } as const;

export default defineConfig([
  {
    ...shared,
    entry: { index: 'client/index.ts', cli: 'client/cli/main.ts', worker: 'supervisors/worker.ts' },
    // Every thread loads these at every start, and Node takes several times longer over their hundreds of files.
    deps: { alwaysBundle: [/^(commander|msgpackr|nats|xstate|zod)(\/|$)/], onlyBundle: false },
    minify: { compress: false, mangle: false, codegen: { removeWhitespace: true } },
    dts: false,
    copy: ['supervisors/embedded.conf'],
  },
  { ...shared, entry: { index: 'client/index.ts' }, dts: { emitDtsOnly: true } },
]);
