/**
 * Changes the settings of a graph that exists: its declared types, its retention and its `maxAhead`.
 *
 * If stored values have to be converted, the workers rewrite the graph. The new segment and the new settings are saved
 * in one write to the journal, so after a kill the graph has both or neither.
 */

import { sum } from '../../columns/arrays.ts';
import { plural, quote } from '../../columns/errors.ts';
import {
  type DeclaredTypes,
  declaredTypesOf,
  otherStoredType,
  withDeclaredSchema,
} from '../../graph/stored/declarations.ts';
import type { GraphSettings, Manifest } from '../../graph/stored/manifest.ts';
import { checkTimeSettings } from '../../graph/stored/manifest-builder.ts';
import { horizonOf, newMaxAhead } from '../../graph/time/retention.ts';
import type { Alteration, Altered } from '../../protocol/messages/graphs.ts';
import type { RewriteCounts } from '../../protocol/messages/runs.ts';
import type { StoredGraph } from '../../storage/entries.ts';
import { graphStatus } from '../status.ts';
import type { GraphWriter } from './graph-writer.ts';
import type { Rewriter } from './rewriter.ts';

function alteredSettings(old: GraphSettings, { types = {}, retention, maxAhead }: Alteration): GraphSettings {
  const declared = new Map(declaredTypesOf(old));
  for (const [name, type] of Object.entries(types)) {
    if (type === null || type === 'any') declared.delete(name);
    else declared.set(name, type);
  }
  return {
    ...old,
    types: declared.size > 0 ? Object.fromEntries(declared) : undefined,
    retention: retention ?? old.retention,
    maxAhead: newMaxAhead(old.maxAhead, maxAhead),
  };
}

/** Text needs no conversion, since stored values of any type can be read as text. */
function typesToConvert(manifest: Manifest, settings: GraphSettings): DeclaredTypes {
  const declared = [...declaredTypesOf(settings)];
  return new Map(declared.filter(([name, type]) => type !== 'text' && otherStoredType(manifest, name, type)));
}

function withSettings(graph: StoredGraph, settings: GraphSettings): StoredGraph {
  const manifest = withDeclaredSchema({ ...graph.manifest, settings, alteredAt: graph.manifest.version });
  return { ...graph, manifest: { ...manifest, horizon: horizonOf(manifest, Date.now()) } };
}

function describeNulled(nulledByName: RewriteCounts, types: DeclaredTypes): string[] {
  return [...types].flatMap(([name, type]) => {
    const count = nulledByName.get(name) ?? 0;
    return count > 0 ? [`${plural(count, 'value')} of ${quote(name)} could not become a ${type}, and became null`] : [];
  });
}

/** Always makes a new version, which starts failed views again. The caller must have the graph's lock. */
export async function alterGraph(writer: GraphWriter, rewriter: Rewriter, alteration: Alteration): Promise<Altered> {
  const { catalog } = writer.context;
  const graph = catalog.graphNamed(writer.name);
  const { manifest } = graph;
  const settings = alteredSettings(manifest.settings, alteration);
  checkTimeSettings(settings, manifest.schema.time);
  writer.admitSettings(withSettings(graph, settings));

  const types = typesToConvert(manifest, settings);
  let nulledByName: RewriteCounts = new Map();
  if (types.size > 0 && graph.segments.length > 0) {
    const amend = (rewritten: StoredGraph): StoredGraph => withSettings(rewritten, settings);
    nulledByName = await rewriter.changeRows(graph, { kind: 'convert', types }, amend);
  } else {
    await catalog.saveGraph(
      withSettings({ ...graph, manifest: { ...manifest, version: manifest.version + 1 } }, settings),
    );
  }

  const altered = { ...graphStatus(catalog.graphNamed(writer.name)), nulled: sum([...nulledByName.values()]) };
  const notices = describeNulled(nulledByName, types);
  return notices.length > 0 ? { ...altered, notices } : altered;
}
