import { paths } from '../host/paths.js';

export const LAUNCH_LOGS: string = `${paths.logs}/launches`;
