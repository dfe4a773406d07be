import { defineConfig } from 'vitest/config';

export default defineConfig(({ mode }) => ({
  test: {
    // `npm run test:long` has the tests that take minutes.
    include: [mode === 'long' ? 'test/long/*.test.ts' : 'test/{,simulation/}*.test.ts'],
    globalSetup: 'test/support/global-setup.ts',
    testTimeout: 180_000,
    maxConcurrency: 2,
    hookTimeout: 180_000,
    // The built package is tested as Node loads it, worker threads included.
    server: { deps: { external: [/\/dist\//] } },
  },
}));
