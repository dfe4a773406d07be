import { defineConfig } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

/** These files are short, and so would start last, but they take long. The other cores would then wait for them. */
const SLOW_FILES = /\/(package|release|docs|command|operations)\.test\.ts$/;

class SlowFilesFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const sorted = await super.sort(files);
    const isSlow = ({ moduleId }: TestSpecification): boolean => SLOW_FILES.test(moduleId);
    return [...sorted.filter(isSlow), ...sorted.filter((file) => !isSlow(file))];
  }
}

export default defineConfig(({ mode }) => ({
  test: {
    // `npm run test:long` adds the tests that take minutes, and draws more cases for the property tests.
    include: ['test/**/*.test.ts'],
    exclude: mode === 'long' ? [] : ['test/long/**'],
    globalSetup: 'test/support/global-setup.ts',
    sequence: { sequencer: SlowFilesFirst },
    testTimeout: 180_000,
    maxConcurrency: 2,
    // Tests mostly wait for small messages, so even two cores have room for three files.
    maxWorkers: mode === 'long' ? 1 : 3,
    hookTimeout: 180_000,
    // The built package is tested as Node loads it, worker threads included.
    server: { deps: { external: [/\/dist\//] } },
  },
}));
