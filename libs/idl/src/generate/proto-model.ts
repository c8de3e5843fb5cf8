// Projects a contract to protobuf. The `.proto` text, reflection and the gateway's codec are all
// read from this one model.
import { resolveType, type Field, type Type } from '@keelson/types';
import type { Contract, Method, Service } from '../contract';
import {
  createNamer,
  flatNames,
  shapeOf,
  snakeCase,
  typeLabel,
  upperFirst,
  type Namer,
} from '../names';

export type ProtoScalar = 'bool' | 'int64' | 'float' | 'double' | 'string';

export interface ProtoField {
  name: string;
  number: number;
  /** A map is a repeated `entry` message. */
  label: 'plain' | 'optional' | 'repeated' | 'map';
  type: ProtoScalar | ProtoMessage | ProtoEnum;
  /** The field or variant of the contract that this carries. */
  member: string;
  /** Unset, it stands for `null`. Any other unset field is absent, or has its type's default. */
  nullable?: boolean;
  /** A variant that has no payload. */
  bare?: boolean;
  doc?: string;
}

export interface ProtoMessage {
  /** A `wrapper` stands for its one field, `none` for `null`, and a `variant` is one `oneof`. */
  form: 'record' | 'variant' | 'wrapper' | 'entry' | 'none';
  name: string;
  fields: ProtoField[];
  oneof?: string;
  doc?: string;
}

export interface ProtoEnum {
  form: 'enum';
  name: string;
  /** By number. The first stands for no variant, and has no `member`. */
  values: { name: string; member?: string }[];
  doc?: string;
}

export interface ProtoService {
  service: Service;
  methods: { method: Method; input: ProtoMessage; output: ProtoMessage }[];
}

export interface ProtoFile {
  package: string;
  types: (ProtoMessage | ProtoEnum)[];
  services: ProtoService[];
}

const SCALARS: Partial<Record<Type['kind'], ProtoScalar>> = {
  bool: 'bool',
  s64: 'int64',
  f32: 'float',
  f64: 'double',
  string: 'string',
};

/** One file for each package that has services. Each holds all it needs, and imports nothing. */
export function projectProto(contract: Contract, apiId: string): ProtoFile[] {
  const fallback = apiId.replace(/\W/g, '_').replace(/^(?![a-z])/i, 'api_');
  const packages = Map.groupBy(contract.services, (each) => each.namespace.join('.') || fallback);
  if (packages.size === 0) return [projectFile(contract, fallback, [])];
  return [...packages].map(([name, services]) => projectFile(contract, name, services));
}

/** Numbers from 19,000 to 19,999 are protobuf's own. */
const fieldNumber = (index: number): number => index + (index < 18_999 ? 1 : 1001);

/** protoc refuses names that differ only in case and underscores. */
const memberNamer = (): Namer => createNamer([], (name) => name.replaceAll('_', '').toLowerCase());

function projectFile({ definitions }: Contract, name: string, services: Service[]): ProtoFile {
  const namer = createNamer(['None', ...services.map((service) => service.name)]);
  const names = flatNames(definitions, namer);
  const types = new Map<string, ProtoMessage | ProtoEnum>();
  const pending: (() => void)[] = [];

  // Fields are filled in later, so that neither cycles nor long chains of types recurse.
  const message = (
    key: string,
    head: () => Omit<ProtoMessage, 'fields'>,
    fields: (self: ProtoMessage) => ProtoField[],
  ): ProtoMessage => {
    if (!types.has(key)) {
      const made: ProtoMessage = { ...head(), fields: [] };
      types.set(key, made);
      pending.push(() => (made.fields = fields(made)));
    }
    return types.get(key) as ProtoMessage;
  };

  const wrapper = (type: Type): ProtoMessage =>
    message(
      `(${shapeOf(type)})`,
      () => ({ form: 'wrapper', name: namer(`${typeLabel(type)}Value`) }),
      () => [field({ name: 'value', type }, 'value', 0)],
    );

  /** A type where it must be one value: an item, a payload, a field that may be unset. */
  const single = (type: Type): ProtoField['type'] => {
    if (type.kind === 'unit')
      return message(
        'None',
        () => ({ form: 'none', name: 'None' }),
        () => [],
      );
    return type.kind === 'ref' ? definition(type.ref) : (SCALARS[type.kind] ?? wrapper(type));
  };

  const field = (source: Field, fieldName: string, index: number): ProtoField => {
    const { type, optional, name: member } = source;
    const base = {
      name: fieldName,
      number: fieldNumber(index),
      member,
      doc: source.doc ?? type.doc,
    };
    if (optional) return { ...base, label: 'optional', type: single(type) };
    switch (type.kind) {
      case 'option':
        return { ...base, label: 'optional', type: single(type.inner), nullable: true };
      case 'list':
        return { ...base, label: 'repeated', type: single(type.element) };
      case 'map': {
        const key =
          type.key.kind === 's64' || type.key.kind === 'bool' ? single(type.key) : 'string';
        const fields: ProtoField[] = [
          { name: 'key', member: 'key', number: 1, label: 'plain', type: key },
          { name: 'value', member: 'value', number: 2, label: 'plain', type: single(type.value) },
        ];
        const entry = `${fieldName.split('_').map(upperFirst).join('')}Entry`;
        return { ...base, label: 'map', type: { form: 'entry', name: entry, fields } };
      }
      default:
        return { ...base, label: 'plain', type: single(type) };
    }
  };

  const definition = (key: string): ProtoMessage | ProtoEnum => {
    const known = types.get(key);
    if (known) return known;
    const type = definitions[key]!;
    const head = { name: names.get(key)!, doc: type.doc };
    const nameOf = memberNamer();
    if (type.kind === 'record') {
      return message(
        key,
        () => ({ form: 'record', ...head }),
        () => type.fields.map((each, index) => field(each, nameOf(each.name), index)),
      );
    }
    if (type.kind === 'variant') {
      const fields = (self: ProtoMessage): ProtoField[] => {
        const cases = type.cases.map((each, index): ProtoField => ({
          name: nameOf(snakeCase(each.name)),
          number: fieldNumber(index),
          label: 'plain',
          type: single(each.type ?? { kind: 'unit' }),
          member: each.name,
          bare: !each.type,
          doc: each.doc,
        }));
        self.oneof = nameOf('variant');
        return cases;
      };
      return message(key, () => ({ form: 'variant', ...head }), fields);
    }
    // An enum's values are named in the package's scope, hence the prefix.
    const valueName = (member: string): string =>
      namer(`${snakeCase(head.name)}_${nameOf(snakeCase(member))}`.toUpperCase());
    const members = type.kind === 'enum' ? type.cases : [];
    const values = members.map((member) => ({ name: valueName(member), member }));
    types.set(key, {
      form: 'enum',
      ...head,
      values: [{ name: valueName('unspecified') }, ...values],
    });
    return types.get(key)!;
  };

  const whole = (type: Type): ProtoMessage =>
    ['record', 'unit'].includes(resolveType(type, definitions).kind)
      ? (single(type) as ProtoMessage)
      : wrapper(type);

  const projected = services.map((service) => ({
    service,
    methods: service.methods.map((method) => ({
      method,
      input: whole(method.input),
      output: whole(method.output),
    })),
  }));
  if (services.length === 0) Object.keys(definitions).forEach(definition);
  for (const fill of pending) fill();
  return { package: name, types: [...types.values()], services: projected };
}
