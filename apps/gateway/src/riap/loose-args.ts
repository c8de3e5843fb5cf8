// Riap 1.1 requests, queries and forms carry loosely typed values; only exact ones cross the bus.
import {
  coerceArgs,
  parseUri,
  readTexts,
  schemaOfArg,
  unwrap,
  type Envelope,
  type FunctionMeta,
  type RiapRequest,
} from '@keelson/riap';
import { jsonEquals, setField, type Limits } from '@keelson/types';
import type { RiapMount } from './mount';

/** Arguments that came as text, each once or several times. */
export type TextArgs = Map<string, string[]>;

export function describeFunction(mount: RiapMount, uri: string): Promise<Envelope> {
  return mount.send({ v: 1.2, action: 'meta', uri });
}

export async function sendLoosely(
  mount: RiapMount,
  limits: Limits,
  request: RiapRequest,
  texts: TextArgs = new Map(),
): Promise<Envelope> {
  const given = request.args ?? {};
  const isLoose = request.v !== 1.2 && Object.keys(given).length > 0;
  if (request.action !== 'call' || (!isLoose && texts.size === 0)) {
    const words = Object.fromEntries([...texts].map(([name, values]) => [name, values.at(-1)!]));
    return mount.send(texts.size === 0 ? request : { ...request, args: { ...given, ...words } });
  }

  // A worker refuses faulty arguments before its guest runs, so exact ones need no description.
  let refused: Envelope | undefined;
  if (texts.size === 0 && parseUri(request.uri)[0] === 'workers') {
    refused = await mount.send(request);
    if (refused[0] !== 400) return refused;
  }

  const described = await describeFunction(mount, request.uri);
  if (described[0] !== 200 && texts.size === 0) return refused ?? mount.send(request);
  const meta: FunctionMeta = { args: {}, ...unwrap<object>(described) } as FunctionMeta;
  const args = { ...given };
  for (const [name, values] of texts) {
    setField(args, name, readTexts(values, schemaOfArg(name, meta), limits.nesting));
  }
  const coerced = request.v === 1.2 ? args : coerceArgs(args, meta);
  return refused && jsonEquals(coerced, given)
    ? refused
    : mount.send({ ...request, args: coerced });
}
