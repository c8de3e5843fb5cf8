// The keys with which a route can be followed: `events`, `onMessage` and `live`.
import type { ApiBinding, Part, Route, RouteMethod } from '../definition';
import { BINDING_KEYS, readPlainBinding } from './binding';
import type { Fields, Reader } from './reader';
import { readEvents } from './targets';
import type { Node } from './tree';

type PushNodes = Fields<'events' | 'onMessage' | 'live' | 'binding' | 'handler' | 'method'>;

export function readPush(
  reader: Reader,
  nodes: PushNodes,
  method: RouteMethod | undefined,
  part: Part,
): Pick<Route, 'events' | 'onMessage' | 'live'> {
  const live = reader.flag(nodes.live, '`live`') || undefined;
  reader.mark([...part, 'live'], nodes.live);
  const other = nodes.binding ? 'binding' : nodes.handler && 'handler';
  if (nodes.events && other) {
    reader.refuse(nodes.events.span, `a route has \`events\` or a \`${other}\`, not both`);
  }
  if (live && !nodes.binding)
    reader.refuse(nodes.live!.span, '`live` is for a route with a `binding`');
  if (nodes.onMessage && !nodes.events) {
    reader.refuse(nodes.onMessage.span, '`onMessage` is for a route with `events`');
  }
  if ((live || nodes.events) && method && method !== 'GET') {
    const key = nodes.events ? 'events' : 'live';
    reader.refuse(
      nodes.method!.span,
      `a route with \`${key}\` is followed with GET`,
      'use `method: get`',
    );
  }
  return {
    live,
    events: nodes.events && readEvents(reader, nodes.events, [...part, 'events']),
    onMessage: nodes.onMessage && readOnMessage(reader, nodes.onMessage, [...part, 'onMessage']),
  };
}

function readOnMessage(reader: Reader, node: Node, part: Part): ApiBinding | undefined {
  const fields = reader.fields(node, '`onMessage`', BINDING_KEYS);
  reader.mark(part, node);
  return fields && readPlainBinding(reader, fields, part);
}
