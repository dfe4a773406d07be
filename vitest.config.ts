import { defineConfig } from 'vitest/config';

export default defineConfig(({ mode }) => ({
  test: {
    // `npm run test:long` adds the tests that take minutes, and draws more cases for the property tests.
    include: ['test/**/*.test.ts'],
    exclude: mode === 'long' ? [] : ['test/long/**'],
    globalSetup: 'test/support/global-setup.ts',
    testTimeout: 180_000,
    maxConcurrency: 2,
    // Tests mostly wait for small messages, so even two cores have room for three files.
    maxWorkers: mode === 'long' ? 1 : 3,
    hookTimeout: 180_000,
    // The built package is tested as Node loads it, worker threads included.
    server: { deps: { external: [/\/dist\//] } },
  },
}));
