import type { Gateway } from '../context';
import { graphqlMount, mcpMount, riapMount, webwireMount } from '../contracts/mounts';
import type { Mount } from './mount';
import { openApiMount } from './openapi';

export const MOUNTS: ((gateway: Gateway) => Mount)[] = [
  openApiMount,
  webwireMount,
  graphqlMount,
  riapMount,
  mcpMount,
];
