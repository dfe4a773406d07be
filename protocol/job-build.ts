/**
 * Names the code that runs a job. Only the same code can go on from the job's checkpoint.
 * The release is not enough, since two builds with one version number may differ in their supersteps.
 */

import { HOST_PROTOCOL } from './heartbeat.ts';
import { RELEASE } from './release.ts';

export const JOB_BUILD = `${RELEASE}+protocol.${HOST_PROTOCOL}`;
