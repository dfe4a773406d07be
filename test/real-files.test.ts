/** Every public graph loads with the counts that are published for it. */
import { describe, expect, test } from 'vitest';
import { camelCase } from '../client/names.ts';
import { useCluster } from './support/cluster.ts';
import { dataPath, hasData } from './support/files.ts';

/** What follows `tidegraph run` in the graph's folder, and its vertices and edges. */
const GRAPHS = [
  ['collegemsg', 'CollegeMsg.txt', 1899, 59_835],
  ['bitcoin-otc', 'soc-sign-bitcoinotc.csv', 5881, 35_592],
  ['bitcoin-alpha', 'soc-sign-bitcoinalpha.csv', 3783, 24_186],
  ['email-eu-core-temporal', 'email-Eu-core-temporal.txt.gz --columns src,dst,time', 986, 332_334],
  ['email-eu-core-temporal', 'email-Eu-core-temporal-Dept3.txt', 89, 12_216],
  ['sx-mathoverflow', 'sx-mathoverflow.txt.gz', 24_818, 506_550],
  ['sx-mathoverflow', 'sx-mathoverflow-*.txt.gz', 24_818, 506_550],
  [
    'sociopatterns-primary-school',
    'primaryschool.csv.gz --columns time,src,dst --vertices primaryschool_metadata.txt',
    242,
    125_773,
  ],
  [
    'sociopatterns-high-school-2013',
    'HighSchool2013_proximity_net.csv.gz --vertices HighSchool2013_metadata.txt',
    329,
    188_508,
  ],
  ['sociopatterns-high-school-2013', 'HighSchool2013_friendship_network.csv.gz', 134, 668],
  ['sociopatterns-hospital', 'hospital_lyon_contacts.dat.gz --columns time,src,dst', 75, 32_424],
  [
    'sociopatterns-workplace-2015',
    'workplace_InVS15_tij.dat.gz --columns time,src,dst --vertices workplace_InVS15_metadata.txt',
    232,
    78_249,
  ],
  ['email-eu-core', 'email-Eu-core.txt --vertices email-Eu-core-department-labels.txt', 1005, 25_571],
  ['wiki-vote', 'Wiki-Vote.txt', 7115, 103_689],
  ['p2p-gnutella', 'p2p-Gnutella08.txt', 6301, 20_777],
  ['p2p-gnutella', 'p2p-Gnutella31.txt.gz', 62_586, 147_892],
  ['ca-grqc', 'CA-GrQc.txt', 5242, 28_980],
  ['facebook-combined', 'facebook_combined.txt', 4039, 88_234],
  ['email-enron', 'email-Enron.txt.gz', 36_692, 367_662],
  ['slashdot', 'soc-Slashdot0902.txt.gz', 82_168, 948_464],
  ['cora', 'cora.cites --vertices cora.content.gz', 2708, 5429],
  [
    'citeseer',
    'citeseer.cites --vertices citeseer.content.gz --vertex-columns id,features[],label',
    3312 + 15,
    4732,
    '17 edges named a vertex',
  ],
  ['gephi-asoiaf', 'asoiaf-all-edges.csv --vertices asoiaf-all-nodes.csv', 796, 2823, 'is undirected'],
  ['neo4j-import-stocks', '*.csv', 3188 + 49 + 163, 2908 + 9442],
  ['ldbc-snb/epoch-millis', 'person_knows_person_0_0.csv --vertices person_0_0.csv', 222, 825],
  ['ldbc-snb/iso-dates', 'person_knows_person_0_0.csv --vertices person_0_0.csv --start creationDate', 222, 825],
  ['lotr', 'lotr.csv --vertices lotr_properties.csv', 139, 2649],
  ['parquet-lastfm', 'user_friend_df_directed.parquet.gzip', 1892, 12_717],
  ['parquet-lastfm', 'user_tag_artist_rels.parquet.gzip', 14_415, 186_479, 'Unix milliseconds'],
  ['parquet-senate', 'edges.parquet', 411, 43_455],
  ['graphml-air-routes', 'air-routes-small-latest.graphml', 47, 1390],
  ['mtx-chesapeake', 'chesapeake.mtx', 39, 170, 'is undirected'],
  ['openflights', 'routes.dat.gz --columns airline,_,src,_,dst', 3425, 67_663],
  [
    'openflights',
    'routes.dat.gz --columns _,_,_,src,_,dst --vertices airports.dat.gz --skip-bad-rows',
    expect.toSatisfy((count) => count > 7698),
    67_663 - 423,
    '469 edges named a vertex',
  ],
  ['graphalytics/bfs', 'dir-input --adjacency', 10, 17],
];

describe.skipIf(!hasData)('loading', () => {
  const cluster = useCluster(2);

  test.each(
    GRAPHS.map(([folder, words, vertices, edges, notice = '']) => ({ folder, words, vertices, edges, notice })),
  )('$folder: $words', async ({ folder, words, vertices, edges, notice }) => {
    const [file, ...flags] = words.split(' --');
    const options = Object.fromEntries(
      flags.map((flag) => flag.split(' ')).map(([name, value = true]) => [camelCase(name), value]),
    );
    const inFolder = (name) => name && dataPath(`${folder}/${name}`);
    const graph = await cluster.load({ ...options, edges: inFolder(file), vertices: inFolder(options.vertices) });
    expect(await graph.stats().rows()).toMatchObject([{ vertices, edges }]);
    expect(cluster.notices.join()).toContain(notice);
  });
});
