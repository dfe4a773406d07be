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

/**
 * A script that comes from V8's code cache cannot use `import()`. cli/bundle-loader.ts gives it this function instead.
 */
const withoutImportCalls: Rolldown.Plugin = {
  name: 'without-import-calls',
  renderChunk: (code) => code.replaceAll(/(?<![\w$.'"`])import\(/g, 'importModule('),
};

/** One character beyond ASCII would make Node decode the whole file, and hold it at two bytes for each character. */
const onlyAscii: Rolldown.Plugin = {
  name: 'only-ascii',
  generateBundle(_, files) {
    const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
    for (const file of Object.values(files)) {
      if (file.type === 'chunk') file.code = file.code.replaceAll(/[\u0080-\uffff]/g, escaped);
    }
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

// A chunk holds the files that match and all that they import, unless an earlier chunk has that.
const BOOT_CHUNK = { name: 'boot', test: /embedded\/worker-thread|cli\/tiny-input/ };
const PROGRAM_CHUNK = { name: 'program', test: /cli\/program\.ts/ };
const CLIENT_CHUNK = { name: 'client', test: /client\/tide\.ts|protocol\/release/ };
const COORDINATOR_CHUNK = { name: 'coordinator', test: /embedded\/coordinator/ };

/** Threads are bundled apart, since code that is shared with them would be split into many files, and start slower. */
export default defineConfig([
  {
    ...bundled,
    entry: { index: 'client/index.ts' },
    copy: ['supervisors/embedded/embedded.conf'],
    outputOptions: { codeSplitting: { groups: [CLIENT_CHUNK, COORDINATOR_CHUNK] } },
  },
  { ...bundled, entry: { cli: 'cli/main.ts' } },
  {
    ...bundled,
    entry: { command: 'cli/command.ts' },
    format: 'cjs',
    checks: { ...shared.checks, legacyCjs: false },
    plugins: [licenses, withoutImportCalls, onlyAscii],
    outputOptions: {
      // Without hashes in the names, a new build replaces the files of the code cache, and adds none.
      chunkFileNames: 'command-[name].cjs',
      codeSplitting: { groups: [BOOT_CHUNK, PROGRAM_CHUNK, COORDINATOR_CHUNK] },
    },
  },
  { ...bundled, entry: { worker: 'supervisors/embedded/worker.ts' } },
  { ...bundled, entry: ['formats/read/delimited/scan-thread.ts'] },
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
