import { readdirSync, readFileSync } from 'node:fs';
import { defineConfig, type Rolldown } from 'tsdown';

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

export default defineConfig([
  {
    ...shared,
    entry: {
      index: 'client/index.ts',
      cli: 'client/cli/main.ts',
      worker: 'supervisors/embedded/worker.ts',
      'worker-node': 'supervisors/service/worker-node.ts',
      'home-node': 'supervisors/service/home-node.ts',
    },
    // Every thread loads these at every start, and Node takes several times longer over their hundreds of files.
    deps: { alwaysBundle: [/^(commander|msgpackr|nats|xstate|zod)(\/|$)/], onlyBundle: false },
    // Names stay, for stack traces and profiles.
    minify: { compress: false, mangle: false, codegen: { removeWhitespace: true } },
    dts: false,
    copy: ['supervisors/embedded/embedded.conf'],
    plugins: [licenses],
  },
  { ...shared, entry: { index: 'client/index.ts' }, dts: { emitDtsOnly: true } },
]);
