// A notification is answered once its calls are durable. A call is merely queued if nothing needs
// its result; any other has to be awaited, as what the binding does next depends on it.
import type { Binding, Call, CompiledBinding } from '@keelson/rib';

export interface Plan {
  binding: CompiledBinding;
  detach?: (call: Call) => boolean;
}

/** Ends an evaluation whose only call has been queued. */
const QUEUED = new Error('queued');

export function asNotification(source: Binding, binding: CompiledBinding): Plan {
  if (binding.isAtomic) return { binding };
  if (!makesOneCall(source, binding)) return { binding, detach: (call) => !call.function.result };
  const evaluate: CompiledBinding['evaluate'] = (request, invoke) =>
    binding
      .evaluate(request, (call) => invoke(call).then(() => Promise.reject(QUEUED)))
      .catch((error: unknown) => {
        if (error === QUEUED) return { kind: 'value', value: null };
        throw error;
      });
  return { binding: { ...binding, evaluate }, detach: () => true };
}

/** Errs towards no: `functions` lists a function once, however often the templates also call it. */
function makesOneCall(source: Binding, { functions }: CompiledBinding): boolean {
  const { functionName, functionParams = [], response, workerName, idempotencyKey } = source;
  if (functionName === undefined || functions.length !== 1) return false;
  const fold = (text: string): string => text.replace(/[-_\s}"]/g, '').toLowerCase();
  const templates = fold([...functionParams, response, workerName, idempotencyKey].join());
  return !templates.includes(`${fold(functions[0]!.function.member)}(`);
}
