import type { Gateway } from '../context';
import type { Mount } from './mount';
import { openApiMount } from './openapi';

export const MOUNTS: ((gateway: Gateway) => Mount)[] = [openApiMount];
