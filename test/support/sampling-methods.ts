/** The methods of `sample`, for the tests that try each. */
export const METHODS = [
  'vertex',
  'edge',
  'neighborhood',
  'walk',
  'forest-fire',
  'frontier',
  'snowball',
  'degree',
  'pagerank',
  'induced-edge',
];

/** Edges from text such as "ab bc2": the letters of two vertices, and perhaps a weight. */
export const pairs = (text) => text.split(' ').map(([src, dst, w = 1]) => ({ src, dst, w: Number(w) }));
