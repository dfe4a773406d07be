// Lets `npm start` and `npm test` work on a fresh clone: installs the dependencies if any is not there.
import { execSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const { dependencies, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const missing = Object.keys({ ...dependencies, ...devDependencies }).some(
  (name) => !existsSync(`node_modules/${name}/package.json`),
);

// Without scripts, since `prepare` would build, and so come here again.
if (missing)
  execSync('npm ci --include=dev --ignore-scripts --no-audit --no-fund --dry-run=false --global=false', {
    stdio: ['ignore', 2, 2],
  });
