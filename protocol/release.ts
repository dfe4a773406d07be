/** The version of this package. The build reads it from package.json. */

import packageJson from '../package.json' with { type: 'json' };

export const RELEASE: string = packageJson.version;
