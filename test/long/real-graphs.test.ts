/** Public graphs, held against igraph. */
import { spawnSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { byId, useCluster } from '../support/cluster.ts';
import { dataPath, hasData, hasIgraph, PYTHON } from '../support/files.ts';
import { modularity } from '../support/naive-algorithms.ts';

const IGRAPH = `
import igraph, json, random, sys
directed = igraph.Graph.TupleList(json.load(sys.stdin), directed=True)
multi = directed.as_undirected(mode="each")
simple = multi.copy().simplify()
random.seed(1)
json.dump({
  "ids": directed.vs["name"], "rank": directed.pagerank(), "core": simple.coreness(),
  "triangles": len(simple.list_triangles()), "strong": len(directed.connected_components("strong")),
  "modularity": max(multi.community_multilevel().modularity for _ in range(3)),
}, sys.stdout)`;

describe.skipIf(!hasData || !hasIgraph)('beside igraph', () => {
  const cluster = useCluster(2);

  test.each([
    'lotr/lotr.csv',
    'ca-grqc/CA-GrQc.txt',
    'email-eu-core/email-Eu-core.txt',
    'facebook-combined/facebook_combined.txt',
    'wiki-vote/Wiki-Vote.txt',
    'p2p-gnutella/p2p-Gnutella08.txt',
    'collegemsg/CollegeMsg.txt',
  ])('%s', async (file) => {
    const graph = await cluster.load({ edges: dataPath(file) });
    const edges = await graph.edges().select('src', 'dst', '1 as w').sort('src').rows();
    const input = JSON.stringify(edges.map(({ src, dst }) => [src, dst]));
    const theirs = JSON.parse(spawnSync(PYTHON, ['-c', IGRAPH], { input, timeout: 120_000 }).stdout);
    const rows = await graph.pagerank().kCore().triangles().components({ strong: true }).louvain().rows();

    const rank = byId(rows, 'rank');
    const core = byId(rows, 'core');
    expect(theirs.ids.reduce((error, id, at) => error + Math.abs(rank.get(id) - theirs.rank[at]), 0)).toBeLessThan(
      1e-8,
    );
    expect(theirs.ids.map((id) => core.get(id))).toEqual(theirs.core);
    expect(rows.reduce((corners, row) => corners + row.triangles, 0)).toBe(3 * theirs.triangles);
    expect(new Set(rows.map((row) => row.component)).size).toBe(theirs.strong);
    const ours = modularity(edges, byId(rows, 'community'));
    expect(ours).toBeGreaterThan(0.98 * theirs.modularity);
  });
});
