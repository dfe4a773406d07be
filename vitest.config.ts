import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: 'test/support/global-setup.ts',
    testTimeout: 180_000,
    hookTimeout: 180_000,
    // The built package is tested as Node loads it, worker threads included.
    server: { deps: { external: [/\/dist\//] } },
  },
});
