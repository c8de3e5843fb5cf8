import type { Failure } from './contract';
import { describeTrap, OUT_OF_BOUNDS, stackOverflow, theLimit } from './failure';
import type { Machine } from './glue/machine';
import { withLastWords } from './last-words';

/** Says why the call on a machine failed, from the error and from what the guest did before it. */
export function explainFailure({ host, seam }: Machine, error: unknown): Failure {
  let { kind, message } = describeTrap(error);
  // A guest has a stack of its own in its memory, which can run out first.
  if (seam.wasDeep && message.endsWith(OUT_OF_BOUNDS)) ({ message } = stackOverflow().failure);
  const wasRefused = seam.takeRefusal();
  if (kind !== 'trap' && kind !== 'exit') return { kind, message };
  if (wasRefused) {
    kind = 'memory';
    message = `The guest ran out of memory at ${theLimit(host.options.limits, 'guestMemoryBytes')}`;
  }
  return { kind, message: withLastWords(message, host.turn.printer.stderrTail, kind === 'memory') };
}
