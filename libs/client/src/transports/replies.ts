// Reading envelopes from a byte stream, which HTTP, sockets and pipes share.
import { readFileSync } from 'node:fs';
import type { LogLine } from '@keelson/bus';
import {
  formatUri,
  FrameReader,
  parseEnvelope,
  RiapError,
  unwrap,
  type Envelope,
  type RiapRequest,
} from '@keelson/riap';
import { ConnectionError, type ClientOptions, type Following } from '../transport';

export const MAX_REPLY_BYTES = 256 * 1024 * 1024;

export function notRiap(where: string, what = 'its reply is not an envelope'): RiapError {
  return new RiapError(502, `${where} does not speak Riap: ${what}`);
}

export async function* readEnvelopes(
  stream: AsyncIterable<Buffer>,
  where: string,
): AsyncGenerator<Envelope, void> {
  const reader = new FrameReader(MAX_REPLY_BYTES);
  for await (const chunk of stream) {
    let envelopes: (Envelope | undefined)[];
    try {
      envelopes = [...reader.read(chunk)].map((frame) => parseEnvelope(frame.body.toString()));
    } catch {
      throw notRiap(where);
    }
    for (const envelope of envelopes) {
      if (!envelope) throw notRiap(where);
      yield envelope;
    }
  }
}

export function followRequest(component: string, worker?: string): RiapRequest {
  const path = ['workers', component, ...(worker === undefined ? [] : [worker])];
  return { v: 1.2, action: 'follow', uri: formatUri(path, true) };
}

/** The first envelope accepts or refuses a `follow`; each later one carries a line. */
export async function followEnvelopes(
  envelopes: AsyncGenerator<Envelope, void>,
  onLine: (line: LogLine) => void,
  hangUp: () => void,
): Promise<Following> {
  let stopped = false;
  const ended = (): Error => new ConnectionError('The server ended the stream of output', true);
  try {
    const first = await envelopes.next();
    if (first.done) throw ended();
    unwrap(first.value);
  } catch (error) {
    hangUp();
    throw error;
  }
  const done = (async () => {
    try {
      for await (const envelope of envelopes) if (!stopped) onLine(unwrap<LogLine>(envelope));
      throw ended();
    } catch (error) {
      if (stopped) return;
      throw (error as NodeJS.ErrnoException).code ? ended() : error;
    } finally {
      hangUp();
    }
  })();
  done.catch(() => {});
  return {
    done,
    stop() {
      stopped = true;
      hangUp();
    },
  };
}

export function tlsFiles({ tls }: ClientOptions): { ca?: Buffer; cert?: Buffer; key?: Buffer } {
  const read = (file?: string): Buffer | undefined => (file ? readFileSync(file) : undefined);
  return { ca: read(tls?.caFile), cert: read(tls?.certFile), key: read(tls?.keyFile) };
}
