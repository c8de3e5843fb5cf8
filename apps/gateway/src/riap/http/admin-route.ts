import type { ServerResponse } from 'node:http';
import type { AdminRoute } from '../../admin/route';
import type { Gateway } from '../../context';
import { treeMount } from '../mount';
import { answerRiapHttp } from './answer';

const BASE = '/riap';

export function riapRoute(gateway: Gateway): AdminRoute {
  const mount = treeMount(gateway);
  const followers = new Set<ServerResponse>();
  let closing = false;
  return {
    matches: (path) => path === BASE || path.startsWith(`${BASE}/`),
    async handle(request, response) {
      await answerRiapHttp(gateway, mount, BASE, request, response);
      // Only `follow` leaves a response open.
      if (response.writableEnded || response.closed) return;
      if (closing) return void response.destroy();
      followers.add(response);
      response.once('close', () => followers.delete(response));
    },
    close() {
      closing = true;
      for (const response of followers) response.destroy();
    },
  };
}
