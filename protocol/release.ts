import manifest from '../package.json' with { type: 'json' };

/** The version of this package. */
export const RELEASE: string = manifest.version;
