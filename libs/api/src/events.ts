// A route that follows the events of a worker.
import {
  compileBinding,
  type CheckContext,
  type CompiledBinding,
  type RibComponent,
} from '@keelson/rib';
import type { ExportedFunction } from '@keelson/types';
import type { EventTarget } from './definition';
import type { Finding } from './finding';
import type { RouteCompilation } from './handler';

/** The value that such a route's binding gives. `component` is as in a `Call`. */
export type FollowedWorker = { component: string; worker: string };

/** Rib names a worker only for a call, so it is given one that goes nowhere. */
const FOLLOW: ExportedFunction = {
  name: 'events',
  path: ['events'],
  kind: 'function',
  member: 'events',
  params: [],
};

export function compileEvents(
  { workerName }: EventTarget,
  component: RibComponent | undefined,
  context: CheckContext,
): RouteCompilation {
  const { diagnostics, compiled } = compileBinding(
    { workerName, functionName: FOLLOW.name },
    {
      ...context,
      component: component && { ...component, resolveFunction: () => ({ ok: true, func: FOLLOW }) },
    },
  );
  if (!compiled) return { diagnostics };
  const evaluate: CompiledBinding['evaluate'] = (request) =>
    compiled.evaluate(request, async (call) => ({
      component: call.component,
      worker: call.worker,
    }));
  const findings = refuseBody(compiled, ['workerName']);
  return {
    diagnostics,
    findings,
    compiled: { ...compiled, functions: [], responses: [], evaluate },
  };
}

export function refuseBody({ needs }: CompiledBinding, part: Finding['part']): Finding[] {
  if (!needs.body && !needs.raw?.body) return [];
  return [
    { severity: 'error', part, message: 'a request that follows a route has no body to read' },
  ];
}
