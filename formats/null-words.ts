/**
 * The words that other tools write for a missing value. The CSV reader takes them as null among numbers, booleans and
 * dates, and so the CSV writer puts quotes around a text that is one of them.
 */
export const NULL_WORD = /^(\\N|#?N\/A|NA|NaN|NaT|null|none|nil)$/i;
