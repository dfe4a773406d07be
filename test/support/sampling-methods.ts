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
