import type { Gateway } from '../context';
import type { AdminRoute } from './route';

/** The first that matches a path answers it. */
export const ROUTES: ((gateway: Gateway) => AdminRoute | Promise<AdminRoute>)[] = [];
