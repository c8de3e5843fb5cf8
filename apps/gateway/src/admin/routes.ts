import { consoleRoute } from '../console';
import type { Gateway } from '../context';
import { restRoute } from '../rest';
import { riapRoute } from '../riap';
import type { AdminRoute } from './route';

/** The first that matches a path answers it. */
export const ROUTES: ((gateway: Gateway) => AdminRoute | Promise<AdminRoute>)[] = [
  riapRoute,
  restRoute,
  consoleRoute,
];
