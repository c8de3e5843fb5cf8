// A route that hands its requests to a component's `wasi:http/incoming-handler`.
import { compileBinding, compileSource } from '@keelson/rib';
import type { BindingCompilation, CheckContext, CompiledSource } from '@keelson/rib';
import type { RibComponent } from '@keelson/rib';
import { isHandler } from '@keelson/types';
import type { Handler } from './definition';
import type { Finding } from './finding';

export interface RouteCompilation extends BindingCompilation {
  /** A handler's `path`. */
  path?: CompiledSource;
  /** Beside `events`. Its diagnostics are its own. */
  onMessage?: BindingCompilation;
  /** What is wrong apart from `diagnostics`. Each part leads from the handler. */
  findings?: Finding[];
}

/** The binding makes one call, with no parameters: the gateway gives it the request. */
export function compileHandler(
  { workerName, idempotencyKey, path: template }: Handler,
  component: RibComponent | undefined,
  context: CheckContext,
): RouteCompilation {
  const exported = component?.functions.find(isHandler);
  if (!component || !exported) {
    const message = 'this component does not export `wasi:http/incoming-handler` 0.2';
    const hint = 'use a `binding` to call its functions';
    return {
      diagnostics: [],
      findings: [{ severity: 'error', part: ['component'], message, hint }],
    };
  }
  const func = { ...exported, params: [] };
  const { diagnostics, compiled } = compileBinding(
    { workerName, idempotencyKey, functionName: func.name },
    { ...context, component: { ...component, resolveFunction: () => ({ ok: true, func }) } },
  );
  if (template === undefined) return { diagnostics, compiled };

  const path = compileSource(template, 'template', context);
  const findings = path.diagnostics.map((each): Finding => ({ ...each, part: ['path'] }));
  if (!compiled || !path.compiled) return { diagnostics, findings };
  const [own, more] = [compiled.needs, path.compiled.needs];
  const needs = {
    ...own,
    body: own.body ?? more.body,
    raw: own.raw?.body ? own.raw : (more.raw ?? own.raw),
  };
  return { diagnostics, findings, compiled: { ...compiled, needs }, path: path.compiled };
}
