import { readFile } from 'node:fs/promises';
import { request, type IncomingHttpHeaders, type OutgoingHttpHeaders } from 'node:http';
import { buffer } from 'node:stream/consumers';
import type { DeployResult } from '@keelson/api';
import { connect, type Client } from '@keelson/client';
import { buildGuest, startKeelson, type Keelson, type KeelsonOptions } from '@keelson/testing';

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  bytes: Buffer;
  text: string;
  json?: unknown;
}

export interface Sent {
  headers?: OutgoingHttpHeaders;
  body?: string | Buffer;
}

export interface Apis {
  keelson: Keelson;
  client: Client;
  deploy(source: string, more?: object): Promise<DeployResult>;
  /** `GET /path`. Unlike `fetch`, it sends the path and the `Host` exactly as given. */
  http(line: string, sent?: Sent): Promise<Answer>;
  stop(): Promise<void>;
}

/** A Keelson that has the `shelf` and `counter` guests. */
export async function startApis(options?: KeelsonOptions): Promise<Apis> {
  const guests = ['shelf', 'counter'];
  const files = await Promise.all(guests.map((name) => buildGuest(name)));
  const keelson = await startKeelson(options);
  const client = await connect(keelson.endpoints.nats);
  for (const [at, name] of guests.entries()) {
    await client.upload('/registry/add', { name, wasm: await readFile(files[at]!) });
  }
  return {
    keelson,
    client,
    deploy: (source, more) =>
      client.call('/definitions/deploy', { source, file: 'api.yaml', ...more }),
    http: (line, sent) => send(keelson.endpoints.http, line, sent),
    async stop() {
      await client.close();
      await keelson.stop();
    },
  };
}

export function send(url: string, line: string, { headers, body }: Sent = {}): Promise<Answer> {
  const [method, path] = line.split(' ');
  return new Promise((resolve, reject) => {
    request(url, { method, path, headers }, (response) => {
      buffer(response).then((bytes) => {
        const text = bytes.toString();
        const isJson =
          text !== '' &&
          /[/+]json/.test(response.headers['content-type'] ?? '') &&
          !response.headers['content-encoding'];
        const json: unknown = isJson ? JSON.parse(text) : undefined;
        resolve({ status: response.statusCode!, headers: response.headers, bytes, text, json });
      }, reject);
    })
      .on('error', reject)
      .end(body);
  });
}

/** A definition from `'GET /path': binding` pairs; a binding that is text is a script on `shelf`. */
export function definition(
  head: { id: string } & Record<string, unknown>,
  routes: Record<string, string | object>,
): string {
  const listed = Object.entries(routes).map(([line, route]) => {
    const [method, path] = line.split(' ');
    const binding = typeof route === 'string' && { binding: { component: 'shelf', script: route } };
    return { method, path, ...(binding || (route as object)) };
  });
  return JSON.stringify({ version: '1', ...head, routes: listed }, null, 2);
}
