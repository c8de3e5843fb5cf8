import type { Gateway } from '../context';
import { graphqlMount, riapMount, webwireMount } from '../contracts/mounts';
import type { Mount } from './mount';
import { openApiMount } from './openapi';

export const MOUNTS: ((gateway: Gateway) => Mount)[] = [
  openApiMount,
  webwireMount,
  graphqlMount,
  riapMount,
];
