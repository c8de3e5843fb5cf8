// Projects a contract to GraphQL SDL. The gateway builds its schema from this very text.
import { INTEGER_BOUNDS, type Definitions, type Type, type TypeOf } from '@keelson/types';
import { methodsOf, type Contract, type ServiceMethod } from '../contract';
import { camelCase, createNamer, flatNames, shapeOf, typeLabel } from '../names';
import { scalarName } from '../resolve/builtins';
import { enumValueNames } from './graphql-values';
import { block } from './text';

export interface GraphqlProjection {
  sdl: string;
  /** The method behind each field of `Query` and `Mutation`. */
  fields: Map<string, ServiceMethod>;
}

/** Where a method goes. One that goes nowhere is left out. */
export type GraphqlPlacement = (methodName: string) => 'Query' | 'Mutation' | undefined;

const SCALAR_DOCS: Record<string, string> = {
  Integer: 'A 64-bit integer, written as a number. As input, a string of digits will do.',
  Date: 'An RFC 3339 date, such as "2030-01-31".',
  Time: 'An RFC 3339 time, such as "18:30:00" or "18:30:00Z".',
  DateTime: 'An RFC 3339 date and time, such as "2030-01-31T18:30:00Z".',
  UUID: 'A UUID in its usual text form.',
  None: 'No value: `null`, or `true` where it marks the variant of an enum.',
};
const RESERVED = ['Query', 'Mutation', 'Subscription', 'Int', 'ID', ...Object.keys(SCALAR_DOCS)];

type Direction = 'input' | 'type';

const described = (doc: string | undefined, text: string): string =>
  doc ? `${JSON.stringify(doc)}\n${text}` : text;

export function projectGraphql(contract: Contract, place: GraphqlPlacement): GraphqlProjection {
  const { definitions } = contract;
  const namer = createNamer([...RESERVED, 'String', 'Boolean', 'Float']);
  const names = flatNames(definitions, namer);
  const endless = endlessRecords(definitions);
  const declared = new Map<string, string>();
  const pending: (() => string)[] = [];

  const declare = (key: string, name: () => string, print: (name: string) => string): string => {
    if (!declared.has(key)) {
      const chosen = name();
      declared.set(key, chosen);
      pending.push(() => print(chosen));
    }
    return declared.get(key)!;
  };

  const nullable = (type: Type, direction: Direction): string => {
    switch (type.kind) {
      case 'option':
        return nullable(type.inner, direction);
      case 'list':
        return `[${required(type.element, direction)}]`;
      case 'map':
        return `[${entry(type, direction)}!]`;
      case 'ref':
        return definition(type.ref, direction);
      default: {
        const name = fitsInt(type) ? 'Int' : scalarName(type);
        const doc = SCALAR_DOCS[name];
        return doc
          ? declare(
              name,
              () => name,
              () => described(doc, `scalar ${name}`),
            )
          : name;
      }
    }
  };

  const required = (type: Type, direction: Direction): string =>
    nullable(type, direction) + (admitsNull(type) ? '' : '!');

  const entry = (type: TypeOf<'map'>, direction: Direction): string => {
    const lines = [
      `key: ${required(type.key, direction)}`,
      `value: ${required(type.value, direction)}`,
    ];
    return declare(
      `${direction} ${shapeOf(type)} ${lines.join()}`,
      () => namer(`${typeLabel(type)}Entry${direction === 'input' ? 'Input' : ''}`),
      (name) => block(`${direction} ${name}`, lines),
    );
  };

  const definition = (key: string, wanted: Direction): string => {
    const type = definitions[key]!;
    const direction = type.kind === 'enum' ? 'type' : wanted;
    return declare(
      `${direction} ${key}`,
      () => (direction === 'input' ? namer(`${names.get(key)}Input`) : names.get(key)!),
      (name) => described(type.doc, printDefinition(name, type, direction)),
    );
  };

  const printDefinition = (name: string, type: Type, direction: Direction): string => {
    if (type.kind === 'enum') {
      const values = enumValueNames(type.cases);
      return values.length ? block(`enum ${name}`, values) : `scalar ${name}`;
    }
    if (type.kind === 'variant') {
      const lines = type.cases.map(({ name: member, type: payload = { kind: 'unit' }, doc }) =>
        described(doc, `${member}: ${nullable(payload, direction)}`),
      );
      if (direction === 'type') {
        return block(`type ${name}`, [
          described('The name of the variant.', '_case: String!'),
          ...lines,
        ]);
      }
      // `@oneOf` forbids null, which a nullable payload needs.
      const oneOf = type.cases.every((each) => each.type?.kind !== 'option');
      return block(`input ${name}${oneOf ? ' @oneOf' : ''}`, lines);
    }
    const lines = (type as TypeOf<'record'>).fields.map((field) => {
      const loose = field.optional || (field.type.kind === 'ref' && endless.has(field.type.ref));
      const printed = (loose ? nullable : required)(field.type, direction);
      return described(field.doc ?? field.type.doc, `${field.name}: ${printed}`);
    });
    return block(`${direction} ${name}`, lines.length ? lines : ['_empty: Boolean']);
  };

  const fields = new Map([...fieldNames(contract)].filter(([, { name }]) => place(name)));
  const root = (name: 'Query' | 'Mutation'): string[] =>
    [...fields]
      .filter(([, each]) => place(each.name) === name)
      .map(([field, { method }]) => {
        const input = required(method.input, 'input');
        return described(
          method.doc,
          `${field}(input: ${input}): ${nullable(method.output, 'type')}`,
        );
      });
  const queries = root('Query');
  const mutations = root('Mutation');
  const parts = [
    block('type Query', queries.length ? queries : ['_empty: Boolean']),
    ...(mutations.length ? [block('type Mutation', mutations)] : []),
  ];
  for (const print of pending) parts.push(print());
  return { sdl: `${parts.join('\n\n')}\n`, fields };
}

/** `cartAdd`, with the namespace in front only where two methods would share a name. */
function fieldNames(contract: Contract): Map<string, ServiceMethod> {
  const namer = createNamer();
  const short = ({ service, method }: ServiceMethod): string =>
    camelCase([service.name, method.name]);
  return new Map(
    [...Map.groupBy(methodsOf(contract), short)].flatMap(([name, group]) =>
      group.map((each) => [namer(group.length > 1 ? camelCase(each.name.split('.')) : name), each]),
    ),
  );
}

function admitsNull(type: Type): boolean {
  return type.kind === 'option' || type.kind === 'unit';
}

function fitsInt(type: Type): boolean {
  if (type.kind !== 's64') return false;
  const { min = -Infinity, max = Infinity } = type.range ?? {};
  return min >= INTEGER_BOUNDS.s32.min && max <= INTEGER_BOUNDS.s32.max;
}

/** Structs that must hold themselves. No value fits one, and GraphQL refuses to declare it. */
function endlessRecords(definitions: Definitions): Set<string> {
  const needs = Object.entries(definitions).flatMap(([owner, type]) =>
    (type.kind === 'record' ? type.fields : []).flatMap((field) =>
      field.type.kind === 'ref' && !field.optional ? [{ owner, needed: field.type.ref }] : [],
    ),
  );
  const waiting = new Map(
    [...Map.groupBy(needs, (each) => each.owner)].map(([owner, all]) => [owner, all.length]),
  );
  const dependents = Map.groupBy(needs, (each) => each.needed);
  const finite = Object.keys(definitions).filter((key) => !waiting.has(key));
  for (const key of finite) {
    for (const { owner } of dependents.get(key) ?? []) {
      waiting.set(owner, waiting.get(owner)! - 1);
      if (waiting.get(owner) === 0 && waiting.delete(owner)) finite.push(owner);
    }
  }
  return new Set(waiting.keys());
}
