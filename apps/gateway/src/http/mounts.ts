// What is served under `/_api/<id>/`. Each protocol is loaded by its first request.
import type { ServerResponse } from 'node:http';
import type { Gateway } from '../context';
import type { WebwireSockets } from '../webwire/sockets';
import type { Mount, MountRequest } from './mount';
import { openApiMount } from './openapi';

type Answer = (gateway: Gateway, mounted: MountRequest, response: ServerResponse) => Promise<void>;

export function createMounts(gateway: Gateway): Mount[] {
  function lazy(name: string, load: () => Promise<Answer>): Mount {
    let answer: Promise<Answer> | undefined;
    return {
      name,
      handle: async (mounted, response) => (await (answer ??= load()))(gateway, mounted, response),
    };
  }
  let sockets: Promise<WebwireSockets> | undefined;
  return [
    openApiMount(gateway),
    lazy('graphql', async () => (await import('../graphql/http')).answerGraphql),
    lazy('riap', async () => (await import('../contracts/tree')).answerRiap),
    lazy('mcp', async () => (await import('../mcp/http')).answerMcp),
    {
      ...lazy('ww', async () => (await import('../webwire/http')).answerWebwire),
      async upgrade(mounted, socket, head) {
        sockets ??= import('../webwire/sockets').then(({ serveSockets }) => serveSockets(gateway));
        await (await sockets).upgrade(mounted, socket, head);
      },
      close: async () => (await sockets)?.close(),
    },
  ];
}
