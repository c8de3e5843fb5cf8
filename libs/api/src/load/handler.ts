import { type Handler, type Part } from '../definition';
import { BINDING_KEYS, readBinding } from './binding';
import { compact, type Reader } from './reader';
import type { Node } from './tree';

const { component, componentVersion, workerName, idempotencyKey } = BINDING_KEYS;
const HANDLER_KEYS = {
  component,
  componentVersion,
  workerName,
  idempotencyKey,
  path: [],
};

export function readHandler(reader: Reader, node: Node, part: Part): Handler | undefined {
  const fields = reader.fields(node, 'a handler', HANDLER_KEYS);
  if (!fields) return undefined;
  for (const key of ['component', 'workerName'] as const) {
    if (!fields[key]) reader.missing(node, 'a handler', key);
  }
  const { path, ...target } = fields;
  reader.mark([...part, 'path'], path);
  return compact({
    ...readBinding(reader, target, part),
    path: reader.text(path, '`path`'),
  });
}
