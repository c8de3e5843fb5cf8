// Reads WAVE, the text form of component values, as it appears in `{counter("x").get}`.
import {
  compileParamsReader,
  exactInteger,
  resultCases,
  setField,
  shorten,
  ValueError,
  wrapSome,
  type Case,
  type Json,
  type JsonObject,
  type Parameter,
  type Type,
} from '@keelson/types';

const TOKEN = /\s*("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|[%\w.+-]+|\S)/gsuy;
const NON_FINITE = new Map([
  ['nan', 'NaN'],
  ['inf', 'Infinity'],
  ['-inf', '-Infinity'],
]);
const ESCAPES: Record<string, string> = {
  n: '\n',
  r: '\r',
  t: '\t',
  '\\': '\\',
  '"': '"',
  "'": "'",
};

/** The canonical JSON of comma-separated arguments. Throws `ValueError`. */
export function readWaveArguments(text: string, params: Parameter[]): Json[] {
  const tokens = [...`${text})`.matchAll(TOKEN)].map((match) => match[1]!);
  let position = 0;

  const refuse = (wanted: string, got = tokens[position]): never => {
    throw new ValueError(
      `expected ${wanted}, got ${got === undefined ? 'nothing' : `\`${shorten(got)}\``}`,
    );
  };
  const accept = (token: string): boolean => tokens[position] === token && ++position > 0;
  const expect = (token: string): boolean => accept(token) || refuse(`\`${token}\``);
  const next = (): string => tokens[position++] ?? refuse('a value');
  const label = (): string => next().replace(/^%/, '');

  function sequence<Item>(close: string, item: (index: number) => Item): Item[] {
    const items: Item[] = [];
    while (!accept(close)) {
      items.push(item(items.length));
      if (tokens[position] !== close) expect(',');
    }
    return items;
  }

  const positional = (types: Type[]): Json[] =>
    sequence(')', (index) => value(types[index] ?? refuse('`)`')));

  function payload(type: Type): Json {
    expect('(');
    const inner = value(type);
    expect(')');
    return inner;
  }

  function variant(cases: Case[]): Json {
    const name = label();
    const type = cases.find((each) => each.name === name)?.type;
    return { [name]: type ? payload(type) : null };
  }

  function value(type: Type): Json {
    switch (type.kind) {
      case 'list':
        expect('[');
        return sequence(']', () => value(type.element));
      case 'tuple':
        expect('(');
        return positional(type.items);
      case 'flags':
        expect('{');
        return sequence('}', label);
      case 'enum':
        return label();
      case 'variant':
        return variant(type.cases);
      case 'option':
        if (accept('none')) return null;
        return wrapSome(type.inner, accept('some') ? payload(type.inner) : value(type.inner));
      case 'result':
        if (type.ok && !/^(ok|err)$/.test(tokens[position] ?? '')) return { ok: value(type.ok) };
        return variant(resultCases(type));
      case 'record': {
        expect('{');
        accept(':');
        const record: JsonObject = {};
        sequence('}', () => {
          const name = label();
          const field =
            type.fields.find((each) => each.name === name) ?? refuse('a field of the record', name);
          expect(':');
          setField(record, name, value(field.type));
        });
        return record;
      }
      default: {
        const token = next();
        return scalar(token) ?? refuse(`a value of type ${type.kind}`, token);
      }
    }
  }

  const values = positional(params.map((param) => param.type));
  if (position < tokens.length) refuse('the end of the arguments');
  while (params[values.length]?.type.kind === 'option') values.push(null);
  return compileParamsReader(params)(values);
}

function scalar(token: string): Json | undefined {
  if (token === 'true' || token === 'false') return token === 'true';
  if (/^-?\d+$/.test(token)) return exactInteger(BigInt(token));
  if (/^-?\d+(\.\d+)?(e[+-]?\d+)?$/i.test(token)) return Number(token);
  if (token.length < 2 || !/^["']/.test(token)) return NON_FINITE.get(token);
  return token
    .slice(1, -1)
    .replace(/\\(?:u\{(\p{AHex}{1,6})\}|(.))/gsu, (escape, hex?: string, letter?: string) => {
      if (hex && parseInt(hex, 16) <= 0x10ffff) return String.fromCodePoint(parseInt(hex, 16));
      const character = letter && ESCAPES[letter];
      if (!character) throw new ValueError(`\`${escape}\` is not an escape`);
      return character;
    });
}
