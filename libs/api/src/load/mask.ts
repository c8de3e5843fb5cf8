import type { Span } from '@keelson/syntax';
import { EXTENSIONS } from '../openapi/extensions';
import { foldKey } from './reader';
import type { Node } from './tree';

const AUTH = ['auth', foldKey(EXTENSIONS.auth)];
const PUBLIC_IN_AUTH = ['issuer', 'audience'];
const SECRET_KEY = /secret(?![-_]?env)/i;
const SECRET_LINE = /secret(?![-_]?env)["']?[ \t]*[:= \t][ \t]*(.+)/dgi;

/** A component's `secrets` are variables' names, unless a value has been put there by mistake. */
const isNameList = (node: Node): boolean =>
  (node.kind === 'list' ? node.items : [node]).every(
    (item) => item.kind === 'scalar' && /^[A-Z][A-Z\d_]*$/.test(item.text),
  );

/**
 * The source, at the same length, with stars for whatever may be a secret. That includes values
 * under misspelt keys; in text that is `broken`, it is the rest of any line that speaks of one.
 */
export function maskSecrets(source: string, root: Node | undefined, broken: boolean): string {
  const spans: Span[] = [];
  const pending: [Node, inAuth: boolean][] = root ? [[root, false]] : [];
  for (const [node, inAuth] of pending) {
    if (node.kind === 'list') for (const item of node.items) pending.push([item, inAuth]);
    else if (node.kind === 'map') {
      for (const { key, value } of node.entries) {
        const name = foldKey(key.text);
        if (name === 'secrets' && !inAuth && isNameList(value)) continue;
        const isName = name === 'secretenv' && value.kind === 'scalar' && /^\w+$/.test(value.text);
        const hidden = inAuth ? !isName && !PUBLIC_IN_AUTH.includes(name) : AUTH.includes(name);
        pending.push([value, hidden || SECRET_KEY.test(name)]);
        const joinedAt = inAuth ? key.text.search(/[\s:=]/) : -1;
        if (joinedAt !== -1) spans.push({ from: key.span.from + joinedAt + 1, to: key.span.to });
      }
    } else if (inAuth && typeof node.value !== 'boolean') spans.push(node.span);
  }
  for (const match of broken ? source.matchAll(SECRET_LINE) : []) {
    spans.push({ from: match.indices![1]![0], to: match.indices![1]![1] });
  }

  let masked = '';
  for (const { from, to } of spans.sort((left, right) => left.from - right.from)) {
    masked += source.slice(masked.length, from);
    masked += source.slice(masked.length, to).replace(/[^\n]/g, '*');
  }
  return masked + source.slice(masked.length);
}
