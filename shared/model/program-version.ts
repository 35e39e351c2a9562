/** The first version, which every release reads. */
export const PROGRAM_VERSION = 1;
export const PROGRAM_VERSIONS = [PROGRAM_VERSION, 2];
