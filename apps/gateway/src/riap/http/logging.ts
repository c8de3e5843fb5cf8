// `loglevel`: the lines that a worker prints during this call, each as an HTTP chunk of its own.
import { randomBytes } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import type { LogLine } from '@keelson/bus';
import { parseUri, RiapError, type RiapRequest } from '@keelson/riap';
import type { Json } from '@keelson/types';
import { STALLED_READER_MS, type Budget, type Hold } from '../../budget';
import type { TextArgs } from '../loose-args';
import type { RiapMount } from '../mount';

const LEVELS = ['none', 'fatal', 'error', 'warn', 'info', 'debug', 'trace'];

export type ChunkStyle = 'riap' | 'marked' | 'bare';

export function readLogLevel(value: Json | undefined): number {
  const text = String(value ?? 0);
  const level = /^[0-6]?$/.test(text) ? Number(text) : LEVELS.indexOf(text);
  if (level !== -1) return level;
  throw new RiapError(
    400,
    `The request key \`loglevel\` must be 0 to 6, or one of ${LEVELS.join(', ')}`,
  );
}

function chunk(style: ChunkStyle, kind: 'l' | 'r', text: string): string {
  if (style === 'riap') return `${kind}${Buffer.byteLength(text)} ${text}`;
  return style === 'marked' ? kind.toUpperCase() + text : text;
}

export interface ChunkWriter {
  /** A caller that does not keep up loses lines, but not its result. */
  log(text: string): void;
  end(result: string): Promise<void>;
}

/** Node joins writes that are made together, so each chunk waits until the one before has left. */
export function chunkWriter(
  response: ServerResponse,
  style: ChunkStyle,
  maxWaitingBytes: number,
  budget: Budget,
  hold: Hold,
): ChunkWriter {
  let written = Promise.resolve();
  let waitingBytes = 0;
  const write = (text: string): Promise<void> =>
    new Promise((resolve) => response.write(text, () => resolve()));
  return {
    log(text) {
      if (waitingBytes > maxWaitingBytes || !budget.canSend(text.length)) return;
      waitingBytes += text.length;
      const sent = hold.send(text.length);
      written = written.then(async () => {
        await write(chunk(style, 'l', text));
        waitingBytes -= text.length;
        sent();
      });
    },
    async end(result) {
      response.setTimeout(STALLED_READER_MS);
      await written.then(hold.send(result.length));
      response.end(chunk(style, 'r', result));
    },
  };
}

/** A new span of the caller's trace, or of a new one: it tells this call's lines from any other's. */
export function newSpan(parent: string | undefined): string {
  const [, trace = randomBytes(16).toString('hex'), flags = '00'] =
    /^00-([0-9a-f]{32})-[0-9a-f]{16}-([0-9a-f]{2})$/.exec(parent ?? '') ?? [];
  return `00-${trace}-${randomBytes(8).toString('hex')}-${flags}`;
}

/** Gives the function that stops the listening, if the request is for a worker. */
export async function listenToCall(
  mount: RiapMount,
  request: RiapRequest,
  texts: TextArgs,
  level: number,
  write: (text: string) => void,
): Promise<(() => void) | undefined> {
  const [root, ...rest] = parseUri(request.uri);
  const named = ['component', 'worker'].map((name) => texts.get(name)?.[0] ?? request.args?.[name]);
  const [component, worker] = root === 'workers' ? rest : root === 'lifecycle' ? named : [];
  if (component == null || worker == null) return undefined;
  return mount.listen?.(String(component), String(worker), (line) => {
    const name = levelOf(line);
    if (line.traceparent !== request.traceparent || LEVELS.indexOf(name) > level) return;
    write(`[${name}] ${line.text.replace(/\n$/, '')}\n`);
  });
}

function levelOf({ level, source }: LogLine): string {
  if (level) return level === 'critical' ? 'fatal' : level;
  return source === 'stderr' ? 'warn' : 'info';
}
