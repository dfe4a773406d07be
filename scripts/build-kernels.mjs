// Compiles the kernels into a module of the source, so that the engine needs no disk to load them.
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';

const folder = 'columns/kernels';
const target = 'columns/built-kernels.ts';
const sources = readdirSync(folder).filter((name) => name.endsWith('.ts'));
const builtAt = statSync(target, { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (sources.some((name) => statSync(`${folder}/${name}`).mtimeMs >= builtAt)) {
  const { compileString } = await import('assemblyscript/asc');
  const texts = Object.fromEntries(sources.map((name) => [name, readFileSync(`${folder}/${name}`, 'utf8')]));
  const options = { optimizeLevel: 3, enable: ['simd'], runtime: 'stub', noAssert: true };
  const { error, stderr, binary } = await compileString(texts, options);
  if (error) throw new Error(stderr.toString());
  writeFileSync(
    target,
    `// Built from ${folder}.\nexport const KERNELS: string = '${Buffer.from(binary).toString('base64')}';\n`,
  );
}
