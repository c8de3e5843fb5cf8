// What a Riap transport stands in front of: the whole tree, or one deployed contract.
import { bindCatalog, checkWorkerName, readLogLine, type LogLine } from '@keelson/bus';
import {
  answerAction,
  apiPackage,
  toEnvelope,
  TRANSACTION_ACTIONS,
  type ApiDescription,
  type Envelope,
  type RiapRequest,
} from '@keelson/riap';
import type { Gateway } from '../context';

export interface RiapMount {
  /** Gives failures as envelopes, and throws only for a fault in Keelson. */
  send(request: RiapRequest): Promise<Envelope>;
  /** Hears a worker's output, or that of all a component's, until the function that it gives is called. */
  listen?(
    component: string,
    worker: string | undefined,
    onLine: (line: LogLine) => void,
  ): Promise<() => void>;
}

export function treeMount({ bus, router, limits }: Gateway): RiapMount {
  const catalog = bindCatalog(bus);
  const transactions = { subject: bus.subjects.internal('transactions') };
  return {
    send: (request) =>
      TRANSACTION_ACTIONS.includes(request.action)
        ? bus.request(request, transactions).catch(refusal)
        : router.request(request),
    async listen(component, worker, onLine) {
      if (worker !== undefined) checkWorkerName(worker, limits);
      const { name } = await catalog.find(component);
      const subscription = bus.connection.subscribe(bus.subjects.logs(name, worker), {
        callback(error, message) {
          const line = error ? undefined : readLogLine(message, worker === undefined);
          if (line) onLine(line);
        },
      });
      // Once the server has answered this, it knows of the subscription.
      await bus.connection.flush().catch(() => {});
      return () => subscription.unsubscribe();
    },
  };
}

/**
 * One contract as a tree of its own, which needs no other service: `/shop/Cart/add`. `call` gets
 * only requests whose URI names one of its methods.
 */
export function apiMount(
  api: ApiDescription,
  call: (request: RiapRequest) => Promise<Envelope>,
): RiapMount {
  const tree = { root: apiPackage(api), call };
  return { send: (request) => answerAction(tree, request).catch(refusal) };
}

function refusal(error: unknown): Envelope {
  return toEnvelope(error, () => {
    throw error;
  });
}
