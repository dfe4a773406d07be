/** A file may state the zone of its own times, as GEXF and Neo4j's headers do. That zone counts before `--zone`. */
import { InputError, quote } from '../../columns/errors.ts';
import { offsetMs, type Zone } from '../../columns/time.ts';
import { zoneNamed } from '../events/date-format.ts';

/** An offset, as in `+02:00`, `GMT+2` or `Z`. */
const OFFSET = /^(?:Z|(?:UTC|GMT)?([+-])(\d\d?)(?::?(\d\d))?)$/;

/** Returns the zone of a name or an offset. `where` is the place in the file, for the error if there is none. */
export function statedZone(name: string, where: string): Zone {
  const match = OFFSET.exec(name);
  if (match) {
    const [, sign = '+', hours = '0', minutes = '00'] = match;
    const aheadMs = offsetMs(`${sign}${hours.padStart(2, '0')}${minutes}`);
    if (!Number.isNaN(aheadMs)) return (wallClockMs) => wallClockMs - aheadMs;
  }
  try {
    return zoneNamed(name);
  } catch {
    throw new InputError(`${where}: ${quote(name)} is no time zone. Write one like Europe/Paris or +02:00`);
  }
}
