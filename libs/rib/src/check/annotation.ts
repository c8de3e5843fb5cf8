// The types that `let name: type` can name.
import { INTEGER_KINDS, type Type } from '@keelson/types';
import type { TypeSyntax } from '../syntax/ast';
import { catalogOf } from './catalog';
import { ANY_TYPE } from './needs';
import { quoted, report, suggest, type Scope } from './scope';

const SIMPLE = new Map<string, Type>(
  ([...INTEGER_KINDS, 'f32', 'f64', 'bool', 'char', 'string'] as const).map((kind) => [
    kind,
    { kind },
  ]),
);
/** The least and most arguments of each, and an example. */
const GENERIC = new Map<string, [number, number, string]>([
  ['list', [1, 1, 'list<u8>']],
  ['option', [1, 1, 'option<string>']],
  ['result', [0, 2, 'result<u32, string>']],
  ['tuple', [1, Infinity, 'tuple<u32, string>']],
]);

export function annotatedType(scope: Scope, { name: { text, span }, args }: TypeSyntax): Type {
  const [least, most, example] = GENERIC.get(text) ?? [0, 0, text];
  const named = GENERIC.has(text)
    ? undefined
    : (SIMPLE.get(text.replace(/^i(?=\d)/, 's')) ?? catalogOf(scope).types.get(text));
  if (!named && !GENERIC.has(text)) {
    const known = (): string[] => [
      ...SIMPLE.keys(),
      ...GENERIC.keys(),
      ...catalogOf(scope).types.keys(),
    ];
    report(scope, `unknown type ${quoted(text)}`, span, suggest(scope, text, known));
    return ANY_TYPE;
  }
  if (args.length < least || args.length > most) {
    report(
      scope,
      `wrong number of type arguments for ${quoted(text)}`,
      span,
      `write it like \`${example}\``,
    );
    return ANY_TYPE;
  }
  if (named) return named;
  if (text === 'result') {
    const [ok, err] = args.map((arg) =>
      arg.name.text === '_' ? undefined : annotatedType(scope, arg),
    );
    return { kind: 'result', ok, err };
  }
  const items = args.map((arg) => annotatedType(scope, arg));
  if (text === 'tuple') return { kind: 'tuple', items };
  return text === 'list'
    ? { kind: 'list', element: items[0]! }
    : { kind: 'option', inner: items[0]! };
}
