import { printType } from '@keelson/types';
import { addComponent } from './check/catalog';
import type { Scope } from './check/scope';
import { typeOfShape } from './check/shape-type';
import { compileStatements } from './compile/control';
import { parseInto } from './compile/text';
import { complete } from './completion';
import type { Session, SourceContext } from './contract';
import { withHandles } from './runtime/calls';
import { toJson } from './runtime/json';
import { toWave } from './runtime/text';
import { is, type Value } from './runtime/value';
import { sourceDiagnostics, sourceFrame, sourceScope } from './source';
import { endsEarly } from './syntax/explain';

export function createSession(context: SourceContext = {}): Session {
  let kept: Pick<Scope, 'variables' | 'workers'> = sourceScope(context);
  let slots: Value[] = [];

  /** A copy of the state so far, which an entry may change freely. */
  const fork = (): Scope => {
    const scope = {
      ...sourceScope(context),
      variables: new Map(kept.variables),
      workers: new Map(kept.workers),
      slotCount: slots.length,
    };
    for (const shape of scope.workers.values())
      if (shape.kind === 'worker') addComponent(scope, shape.component);
    return scope;
  };

  return {
    async run(source, input = {}) {
      const scope = fork();
      const expression = parseInto(scope, source, 'program');
      const statements =
        expression?.kind === 'block' ? expression.statements : expression ? [expression] : [];
      const code = statements.length > 0 ? compileStatements(scope, statements) : undefined;
      const diagnostics = sourceDiagnostics(scope);
      if (!expression)
        return { diagnostics, incomplete: diagnostics[0]?.message === endsEarly('program') };
      if (!code || scope.counts.error > 0) return { diagnostics };

      const frame = sourceFrame(scope, context, input);
      frame.slots = [...slots];
      const value = await code.run(frame);
      const shown =
        statements.at(-1)!.kind === 'let'
          ? undefined
          : {
              json: is(value, 'worker')
                ? { component: value.component, worker: value.name }
                : await withHandles(frame, value, toJson),
              wave: toWave(frame, value),
              type: is(value, 'worker') ? 'worker' : printType(typeOfShape(code.shape)),
            };
      kept = scope;
      slots = frame.slots;
      slots.length = scope.slotCount;
      return { diagnostics, ...(shown && { value: shown }) };
    },
    complete: (source) => complete(fork, source),
  };
}
