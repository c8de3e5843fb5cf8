// Between a contract's JSON and the wire form of its protobuf projection.
import type { ProtoField, ProtoMessage } from '@keelson/idl';
import {
  exactInteger,
  getField,
  isJsonObject,
  setField,
  ValueError,
  type Json,
  type JsonObject,
} from '@keelson/types';
import protobuf from 'protobufjs';

/** A protobufjs message. Its fields are named by number, as it cannot take `constructor`. */
type Wire = Record<string, unknown>;

const keyOf = (field: ProtoField): string => `f${field.number}`;
const isMessage = (type: ProtoField['type']): type is ProtoMessage =>
  typeof type !== 'string' && type.form !== 'enum';
const isRepeated = ({ label }: ProtoField): boolean => label === 'repeated' || label === 'map';

export interface Codec {
  /** The result still needs validating. */
  decode(bytes: Uint8Array): Json;
  encode(value: Json): Uint8Array;
}

export function compileCodec(root: ProtoMessage): Codec {
  const names = new Map([[root, 'M0']]);
  const nested: Record<string, protobuf.IType> = {};
  const typeName = (type: ProtoField['type']): string => {
    if (!isMessage(type)) return typeof type === 'string' ? type : 'int32';
    if (!names.has(type)) names.set(type, `M${names.size}`);
    return names.get(type)!;
  };
  for (const [{ fields, oneof }, name] of names) {
    nested[name] = {
      // Its defaults are those of proto3, except that every field tells set from unset.
      edition: '2023',
      fields: Object.fromEntries(
        fields.map((field) => [
          keyOf(field),
          {
            id: field.number,
            type: typeName(field.type),
            ...(isRepeated(field) && { rule: 'repeated' }),
          },
        ]),
      ),
      ...(oneof && { oneofs: { chosen: { oneof: fields.map(keyOf) } } }),
    } as protobuf.IType;
  }
  const type = protobuf.Root.fromJSON({ nested }).lookupType('M0');
  return {
    decode(bytes) {
      let wire: Wire;
      try {
        wire = type.decode(bytes) as unknown as Wire;
      } catch (error) {
        throw new ValueError(
          `the request is not a ${root.name} message: ${(error as Error).message}`,
        );
      }
      return readMessage(root, wire) ?? null;
    },
    encode: (value) => type.encode(writeMessage(root, value)).finish(),
  };
}

/** Gives nothing for what is unset and has no default, so that validation finds it missing. */
function readMessage({ form, fields }: ProtoMessage, wire: Wire): Json | undefined {
  if (form === 'none') return null;
  if (form === 'wrapper') return readField(fields[0]!, wire);
  if (form === 'variant') {
    const chosen = fields.find((field) => keyOf(field) === wire.chosen);
    return (
      chosen && (chosen.bare ? chosen.member : { [chosen.member]: readField(chosen, wire) ?? null })
    );
  }
  const record: JsonObject = {};
  for (const field of fields) {
    const value = readField(field, wire);
    if (value !== undefined) record[field.member] = value;
  }
  return record;
}

function readField(field: ProtoField, wire: Wire): Json | undefined {
  const { label, type } = field;
  const value = wire[keyOf(field)];
  if (label === 'repeated')
    return (value as unknown[]).map((item) => readValue(type, item) ?? null);
  if (label === 'map') {
    const [keyField, valueField] = (type as ProtoMessage).fields as [ProtoField, ProtoField];
    const map: JsonObject = {};
    for (const entry of value as Wire[]) {
      const item = readValue(valueField.type, entry[keyOf(valueField)]);
      setField(map, String(readField(keyField, entry)), item ?? null);
    }
    return map;
  }
  if (Object.hasOwn(wire, keyOf(field))) return readValue(type, value);
  if (label === 'optional') return field.nullable ? null : undefined;
  return isMessage(type) && type.form !== 'none' ? undefined : readValue(type, value);
}

function readValue(type: ProtoField['type'], value: unknown): Json | undefined {
  if (type === 'int64') return exactInteger(BigInt(String(value)));
  if (typeof type === 'string') return value as Json;
  if (type.form !== 'enum') {
    return value || type.form === 'none' ? readMessage(type, value as Wire) : undefined;
  }
  return value === 0 ? undefined : (type.values[value as number]?.member ?? (value as number));
}

function writeMessage({ form, fields }: ProtoMessage, value: Json): Wire {
  if (form === 'wrapper') return { f1: writeField(fields[0]!, value) };
  const members = isJsonObject(value) ? value : { [String(value)]: null };
  const wire: Wire = {};
  for (const field of fields) {
    const member = getField(members, field.member);
    if (member !== undefined) wire[keyOf(field)] = writeField(field, member);
  }
  return wire;
}

function writeField({ label, type, nullable }: ProtoField, value: Json): unknown {
  if (label === 'repeated') return (value as Json[]).map((item) => writeValue(type, item));
  if (label !== 'map') return nullable && value === null ? undefined : writeValue(type, value);
  const isFlag = (type as ProtoMessage).fields[0]!.type === 'bool';
  return Object.entries(value as JsonObject).map(([key, item]) =>
    writeValue(type, { key: isFlag ? key === 'true' : key, value: item }),
  );
}

function writeValue(type: ProtoField['type'], value: Json): unknown {
  if (typeof type === 'string') return typeof value === 'bigint' ? String(value) : value;
  if (type.form === 'enum') return type.values.findIndex((each) => each.member === value);
  return writeMessage(type, value);
}
