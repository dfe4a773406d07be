/** What the library offers, as the compiler sees its declarations and as Node sees its objects. */
import { join } from 'node:path';
import ts from 'typescript';
import * as library from '../../dist/index.js';
import { root } from '../support/files.ts';

const DECLARATIONS = join(root, 'dist/index.d.ts');
const MOST_ARGUMENTS = 4;
const CONTAINERS = ['Array', 'ReadonlyArray', 'Promise', 'AsyncGenerator', 'AsyncIterable', 'Iterable'];

/** Leaves out private members, and those that come from JavaScript or Node themselves. */
function isOffered(member) {
  const [declaration] = member.declarations ?? [];
  if (!declaration) return true;
  const isHidden = ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.NonPublicAccessibilityModifier;
  const isBuiltIn = /node_modules\/(typescript|@types)\//.test(declaration.getSourceFile().fileName);
  return !isHidden && !isBuiltIn && !member.name.startsWith('#');
}

/** The compiler names a member like [Symbol.asyncIterator] "__@asyncIterator@12". */
const nameOf = (member) => member.name.replace(/^__@(\w+)@\d+$/, '[Symbol.$1]');

/** Lists every export, and below it all members, arguments, options, results and literal choices. */
function declaredFacts() {
  const program = ts.createProgram([DECLARATIONS], {
    strict: true,
    target: ts.ScriptTarget.ES2023,
    module: ts.ModuleKind.NodeNext,
    lib: ['lib.es2023.d.ts'],
    types: ['node'],
  });
  const checker = program.getTypeChecker();
  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(DECLARATIONS)));
  const typeOfExport = (alias) => {
    const symbol = alias.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias;
    const isType = symbol.flags & ts.SymbolFlags.Type;
    return isType ? checker.getDeclaredTypeOfSymbol(symbol) : checker.getTypeOfSymbol(symbol);
  };
  const exportNames = new Map(exported.map((symbol) => [typeOfExport(symbol), symbol.name]));

  /** Options that have only gained optional fields still take the type that they extend. */
  function namesFitting(type) {
    const bases = (type.getBaseTypes() ?? []).filter((base) => checker.isTypeAssignableTo(base, type));
    return [type, ...bases].flatMap((each) => exportNames.get(each) ?? []);
  }

  /** `outer` has the types that lead here, since a type may hold itself. */
  function factsBelow(path, type, outer) {
    if (outer.includes(type)) return [];
    if (outer.length > 0 && exportNames.has(type)) return namesFitting(type).map((name) => `${path} may be ${name}`);
    const below = (innerPath, inner) => factsBelow(innerPath, checker.getNonNullableType(inner), [...outer, type]);

    if (type.isStringLiteral()) return [`${path} may be "${type.value}"`];
    if (type.isUnion()) return type.types.flatMap((variant) => below(path, variant));
    if (!(type.flags & ts.TypeFlags.StructuredType)) return [];
    if (CONTAINERS.includes(type.symbol?.name)) return below(path, checker.getTypeArguments(type)[0]);

    const facts = [];
    for (const signature of type.getCallSignatures()) {
      for (let at = 0; at < MOST_ARGUMENTS; at++) {
        facts.push(...below(`${path}(${at + 1})`, signature.getTypeParameterAtPosition(at)));
      }
      facts.push(...below(`${path}(result)`, signature.getReturnType()));
    }
    for (const member of type.getProperties().filter(isOffered)) {
      const memberPath = `${path}.${nameOf(member)}`;
      facts.push(memberPath, ...below(memberPath, checker.getTypeOfSymbol(member)));
    }
    return facts;
  }

  return exported.flatMap((symbol) => [symbol.name, ...factsBelow(symbol.name, typeOfExport(symbol), [])]);
}

/** A declaration can outlive its method, so the main objects are also looked at. */
export function libraryFacts(tide) {
  const declared = declaredFacts();
  const graph = tide.graph('any');
  const objects = { patterns: library.patterns, Tide: tide, GraphQuery: graph, TableQuery: graph.edges() };
  const existing = declared.filter((fact) => {
    const [, owner, member] = fact.match(/^(\w+)\.(\w+)$/) ?? [];
    return objects[owner]?.[member] !== undefined;
  });
  return [...declared, ...[...Object.keys(library), ...existing].map((name) => `${name} exists at run time`)];
}
