import { readdirSync, readFileSync } from 'node:fs';
import { defineConfig, type Rolldown, type UserConfig } from 'tsdown';

/** Writes the licence of every package that has code in the bundle. */
const licenses: Rolldown.Plugin = {
  name: 'licenses',
  generateBundle() {
    const folders = new Set(
      [...this.getModuleIds()].flatMap((id) => /^[^\0]*node_modules\/(@[^/]+\/)?[^/]+/.exec(id)?.[0] ?? []),
    );
    const texts = [...folders].sort().map((folder) => {
      const file = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
      if (!file) throw new Error(`${folder} has no licence file`);
      return `===== ${folder.split('node_modules/').at(-1)} =====\n\n${readFileSync(`${folder}/${file}`, 'utf8')}`;
    });
    this.emitFile({ type: 'asset', fileName: 'licenses.txt', source: texts.join('\n') });
  },
};

const shared = { platform: 'node', target: 'node20', fixedExtension: false, checks: { pluginTimings: false } } as const;

const bundled = {
  ...shared,
  // Every thread loads these at every start, and Node takes several times longer over their hundreds of files.
  deps: { alwaysBundle: [/^(commander|msgpackr|nats|xstate|zod)(\/|$)/], onlyBundle: false },
  // Names stay, for stack traces and profiles.
  minify: { compress: false, mangle: false, codegen: { removeWhitespace: true } },
  dts: false,
} satisfies UserConfig;

/** Threads are bundled apart, since code that is shared with them would be split into many files, and start slower. */
export default defineConfig([
  {
    ...bundled,
    entry: { index: 'client/index.ts', cli: 'cli/main.ts' },
    copy: ['supervisors/embedded/embedded.conf'],
    plugins: [licenses],
    // In this order: what `run` needs to boot its workers, to start its server, and to talk to that.
    outputOptions: {
      codeSplitting: {
        groups: [
          { name: 'boot', test: /embedded\/worker-thread/ },
          { name: 'client', test: /client\/tide\.ts|protocol\/release/ },
          { name: 'coordinator', test: /embedded\/coordinator/ },
        ],
      },
    },
  },
  { ...bundled, entry: { worker: 'supervisors/embedded/worker.ts' } },
  { ...bundled, entry: ['supervisors/service/worker-node.ts', 'supervisors/service/coordinator-node.ts'] },
  {
    ...{
      ...shared,
      platform: 'browser',
      target: 'es2023',
      minify: true,
      dts: false,
      tsconfig: 'dashboard/tsconfig.json',
    },
    entry: ['dashboard/main.tsx', 'dashboard/layout.ts'],
    outDir: 'dist/page',
    deps: { onlyBundle: false },
    copy: ['dashboard/*.{html,css,svg}', 'node_modules/uplot/dist/uPlot.min.css'],
    plugins: [licenses],
    // The server names each file that it serves.
    outputOptions: { chunkFileNames: 'shared.js' },
  },
  { ...shared, entry: { index: 'client/index.ts' }, dts: { emitDtsOnly: true } },
]);
