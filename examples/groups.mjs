// Follows groups through a stream of contacts, by a view of its summary. Run it with: node examples/groups.mjs
import { embedded } from 'tidegraph';

const DAYS = {
  '2024-03-01': ['ann bob cat dan', 'eve fay gus hal ivy'],
  '2024-03-02': ['ann bob cat dan', 'eve fay gus hal ivy'],
  '2024-03-03': ['ann bob cat dan ivy', 'eve fay gus hal'],
  '2024-03-04': ['ann bob'], // Its first contact closes the day before.
};

const tide = await embedded();
const graph = await tide.create('contacts');
await tide.createView('contacts', 'groups', graph.summarize({ supernodes: 2, step: '1 day', output: 'members' }));
for (const [time, meetings] of Object.entries(DAYS)) {
  const pairs = (people) => people.flatMap((src, at) => people.slice(0, at).map((dst) => ({ src, dst, time })));
  await tide.ingest(
    'contacts',
    meetings.flatMap((meeting) => pairs(meeting.split(' '))),
  );
}
const groups = graph.view('groups').aggregate({ by: ['start', 'supernode'], values: 'list(id) as people' });
for await (const { start, supernode, people } of groups.sort('start', 'supernode'))
  console.log(`${start.slice(0, 10)}  group ${supernode}: ${people.join(' ')}`);
await tide.close();
