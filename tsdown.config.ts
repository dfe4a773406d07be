import { defineConfig } from 'tsdown';

export default defineConfig({
  entry: { index: 'client/index.ts', cli: 'client/cli/main.ts', worker: 'supervisors/worker.ts' },
  platform: 'node',
  target: 'node20',
  fixedExtension: false,
  dts: true,
  copy: ['supervisors/embedded.conf'],
});
