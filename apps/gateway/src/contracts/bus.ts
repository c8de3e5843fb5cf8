// `/apis/` on the bus. Here too a call needs the API's token: NATS permissions may let a client
// reach this subject and no other.
import { formatUri, ok, parseUri, RiapError } from '@keelson/riap';
import { didYouMean, shorten, type Json } from '@keelson/types';
import type { Gateway, Listener } from '../context';
import type { ServedContract } from './served';

export async function openApisOnBus(gateway: Gateway): Promise<Listener> {
  const { bus, deployments, server } = gateway;
  const ids = (): string[] =>
    [...new Set(deployments.all().map((api) => api.id))]
      .filter((id) => deployments.find(id)!.definition.contract)
      .sort();

  async function open(id: string): Promise<ServedContract> {
    const { contractOf } = await import('./serve');
    const api = deployments.find(id);
    if (api) return contractOf(gateway, api);
    throw new RiapError(404, `No API \`${shorten(id)}\` is deployed${didYouMean(id, ids())}`);
  }

  server.serveCalls('apis', async (request) => {
    const [, id, ...path] = parseUri(request.uri);
    if (id === undefined)
      throw new RiapError(501, '/apis/ is a package; only functions can be called');
    const [served, { mountContract }] = await Promise.all([open(id), import('./tree')]);
    const { api_token: token, traceparent } = request;
    const caller = await served
      .admit({ traceparent, authorization: token && `Bearer ${token}` })
      .catch((error: unknown) => {
        if (token || !(error instanceof RiapError)) throw error;
        throw new RiapError(401, `The API \`${id}\` needs a JWT, in the request key \`api_token\``);
      });
    return mountContract(served, caller).send({ ...request, uri: formatUri(path) });
  });

  server.serve(bus.subjects.internal('describe', 'apis'), async ({ uri }) => {
    const [, id] = parseUri(uri);
    if (id === undefined)
      return ok(ids().map((each) => ({ id: each, version: deployments.find(each)!.version })));
    const { describeContract } = await import('./tree');
    return ok(describeContract(await open(id)) as unknown as Json);
  });
  return { endpoints: {}, close: async () => {} };
}
