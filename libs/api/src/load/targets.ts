// What a route may have in place of a binding. Each names a worker, as a binding does.
import type { EventTarget, Handler, Part } from '../definition';
import { BINDING_KEYS, readBinding } from './binding';
import { compact, type Fields, type Keys, type Reader } from './reader';
import type { Node } from './tree';

const { component, componentVersion, workerName, idempotencyKey } = BINDING_KEYS;
const EVENTS_KEYS = { component, componentVersion, workerName };
const HANDLER_KEYS = { ...EVENTS_KEYS, idempotencyKey, path: [] };

export function readEvents(reader: Reader, node: Node, part: Part): EventTarget | undefined {
  const fields = fieldsOf(reader, node, '`events`', EVENTS_KEYS);
  return fields && readBinding(reader, fields, part);
}

export function readHandler(reader: Reader, node: Node, part: Part): Handler | undefined {
  const fields = fieldsOf(reader, node, 'a handler', HANDLER_KEYS);
  if (!fields) return undefined;
  reader.mark([...part, 'path'], fields.path);
  return compact({
    ...readBinding(reader, fields, part),
    path: reader.text(fields.path, '`path`'),
  });
}

function fieldsOf(
  reader: Reader,
  node: Node,
  what: string,
  keys: Keys<string>,
): Fields<string> | undefined {
  const fields = reader.fields(node, what, keys);
  for (const key of ['component', 'workerName']) {
    if (fields && !fields[key]) reader.missing(node, what, key);
  }
  return fields;
}
