// The protocols under `/_api/<id>/`. Each is loaded by its first request.
import type { Gateway } from '../context';
import type { Mount } from '../http/mount';
import type { WebwireSockets } from '../webwire/sockets';

function once<Value>(load: () => Promise<Value>): () => Promise<Value> {
  let loaded: Promise<Value> | undefined;
  return () => (loaded ??= load());
}

export function webwireMount(gateway: Gateway): Mount {
  const http = once(() => import('../webwire/http'));
  let sockets: Promise<WebwireSockets> | undefined;
  return {
    name: 'ww',
    handle: async (mounted, response) => (await http()).answerWebwire(gateway, mounted, response),
    async upgrade(mounted, socket, head) {
      sockets ??= import('../webwire/sockets').then(({ serveSockets }) => serveSockets(gateway));
      await (await sockets).upgrade(mounted, socket, head);
    },
    close: async () => (await sockets)?.close(),
  };
}

export function graphqlMount(gateway: Gateway): Mount {
  const http = once(() => import('../graphql/http'));
  return {
    name: 'graphql',
    handle: async (mounted, response) => (await http()).answerGraphql(gateway, mounted, response),
  };
}

export function riapMount(gateway: Gateway): Mount {
  const tree = once(() => import('./tree'));
  return {
    name: 'riap',
    handle: async (mounted, response) => (await tree()).answerRiap(gateway, mounted, response),
  };
}

export function mcpMount(gateway: Gateway): Mount {
  const http = once(() => import('../mcp/http'));
  return {
    name: 'mcp',
    handle: async (mounted, response) => (await http()).answerMcp(gateway, mounted, response),
  };
}
