import { openCatalog, ROOT_PACKAGES, WorkerRouter, type Service } from '@keelson/bus';
import {
  answerAction,
  ok,
  parseUri,
  RiapError,
  TRANSACTION_ACTIONS,
  type Envelope,
  type RiapRequest,
  type Tree,
} from '@keelson/riap';
import { rootPackage } from './root';

export const riapMeta: Service = {
  name: 'riap-meta',
  summary: 'Describes the entity tree, and routes what is sent to the catch-all subject',
  async start({ bus, server, limits, untilReady }) {
    const catalog = await untilReady(() => openCatalog(bus));
    const router = new WorkerRouter(bus, limits);
    const tree: Tree = {
      root: rootPackage({ bus, catalog, limits }),
      serverActions: ['srvinfo', ...TRANSACTION_ACTIONS],
      call: (request) => router.request(request),
    };

    function answer(request: RiapRequest): Promise<Envelope> | Envelope {
      const { action, uri } = request;
      const [root = ''] = parseUri(uri);
      if (action === 'call' && ROOT_PACKAGES.includes(root)) return router.request(request);
      if (TRANSACTION_ACTIONS.includes(action)) {
        return bus.request(request, { subject: bus.subjects.internal('transactions') });
      }
      if (action === 'srvinfo') {
        const srvurl = `nats://${bus.connection.getServer()}/${bus.subjects.riap}`;
        return ok({ srvurl, fmt: ['json'] });
      }
      if (action === 'follow') {
        throw new RiapError(501, `On NATS, subscribe to ${bus.prefix}.logs.<component>.<worker>`);
      }
      return answerAction(tree, request);
    }

    server.serve(bus.subjects.riap, answer);
    return { stop: async () => router.stop() };
  },
};
