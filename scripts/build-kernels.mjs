// Compiles the kernels into a module of the source, so that the engine needs no disk to load them.
import { readFileSync, statSync, writeFileSync } from 'node:fs';

const [source, target] = ['columns/kernels/dense.ts', 'columns/built-kernels.ts'];

if (!(statSync(target, { throwIfNoEntry: false })?.mtimeMs > statSync(source).mtimeMs)) {
  const { compileString } = await import('assemblyscript/asc');
  const options = { optimizeLevel: 3, enable: ['simd'], runtime: 'stub', noAssert: true };
  const { error, stderr, binary } = await compileString(readFileSync(source, 'utf8'), options);
  if (error) throw new Error(stderr.toString());
  writeFileSync(
    target,
    `// Built from ${source}.\nexport const KERNELS: string = '${Buffer.from(binary).toString('base64')}';\n`,
  );
}
