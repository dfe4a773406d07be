/** Seeded damage to a file: a few bytes are dropped, replaced, or copied from elsewhere in it. */
import fc from 'fast-check';

export const damaged = (sample) =>
  fc
    .array(fc.tuple(fc.nat(), fc.nat(6), fc.oneof(fc.uint8Array({ maxLength: 3 }), fc.nat())), {
      minLength: 1,
      maxLength: 3,
    })
    .map((edits) =>
      edits.reduce((bytes, [place, length, put]) => {
        const at = (place * 7919) % (bytes.length + 1);
        const added = typeof put === 'number' ? bytes.subarray(put % bytes.length).subarray(0, length) : put;
        return Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + length)]);
      }, Buffer.from(sample)),
    );
