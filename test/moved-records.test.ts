/** Records that an erasure has moved, wholly or in part, are read as they were written. */
import { connect } from 'nats';
import { expect, onTestFinished, test } from 'vitest';
import { Streams } from '../protocol/nats/streams.ts';
import { seal } from '../protocol/sealed.ts';
import { Records } from '../storage/records.ts';
import { freePort, testBed } from './support/processes.ts';

test('each record comes once and in order, at every point of a move', async () => {
  const bed = testBed(onTestFinished);
  const { url } = await bed.nats('bus', await freePort());
  const streams = new Streams(bed.closing(await connect({ servers: url })));
  const stream = { name: 'MOVED', subject: 'moved.>' };
  await streams.ensure(stream, 1);
  const records = new Records(streams, stream);
  // The second takes several messages.
  const values = [{ n: 0 }, { n: 1, text: 'x'.repeat(600_000) }, { n: 2 }, { n: 3 }];
  for (const value of values) await records.write('blob', seal(value));
  const originals = await records.read(['blob'], values.length);

  async function expectAllInOrder() {
    expect(await records.read(['blob'], values.length)).toEqual(originals);
    const oneByOne = [];
    for await (const record of records.readEach(['blob'], values.length)) oneByOne.push(record);
    expect(oneByOne).toEqual(originals);
  }
  expect(originals.map(({ value }) => value)).toEqual(values);
  for (const record of originals.slice(0, -1)) {
    await records.writeCopy(record, 'tag');
    await expectAllInOrder();
    await records.removeAllBefore(record.sequence + 1);
    await expectAllInOrder();
  }
});
