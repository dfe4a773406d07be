/** A plugin whose names are also those of built-ins that a plugin may replace. */
export const functions = {
  regexp_extract: { returns: 'text', apply: () => 'from the plugin' },
  split: { returns: 'number', apply: (value) => value / 2 },
  stddev: { returns: 'number', apply: (value) => value + 1 },
};

export const aggregates = {
  median: { returns: 'number', init: () => 0, add: (count) => count + 1, merge: (a, b) => a + b },
};
