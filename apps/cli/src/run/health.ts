import { once } from 'node:events';
import { createServer } from 'node:http';
import { isIPv6, type AddressInfo } from 'node:net';
import { answerMetrics, answerProbe } from '@keelson/bus';
import { addressOf } from '../settings/plan';
import type { Settings } from '../settings/read';
import type { Lifetime } from './lifetime';

/** Opens the listener that a supervisor asks, and gives its URL. It is up while NATS is not. */
export async function openHealth(
  settings: Settings,
  lifetime: Lifetime,
  isReady: () => boolean,
): Promise<string> {
  const server = createServer((request, response) => {
    const path = request.url!.split('?', 1)[0]!;
    if (answerProbe(path, response, isReady)) return;
    if (path !== '/metrics') return void response.writeHead(404).end();
    answerMetrics(response, lifetime.shared.metrics).catch(() => response.writeHead(500).end());
  });
  const { host, port } = addressOf(settings, 'health');
  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const name = settings.nameOf('healthPort');
    if (code !== 'EADDRINUSE') {
      throw new Error(`The health listener cannot bind ${host}: ${message}`, { cause });
    }
    if (settings.isSet('healthPort')) {
      throw new Error(`The port ${port} for the health listener (${name}) is in use`, { cause });
    }
    // Several services on one machine share the default.
    await once(server.listen(0, host), 'listening');
  }
  return `http://${isIPv6(host) ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`;
}
