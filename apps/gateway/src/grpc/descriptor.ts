// A protobuf projection as the `FileDescriptorProto` that reflection hands out.
import type { ProtoField, ProtoFile, ProtoMessage } from '@keelson/idl';
import descriptor from 'protobufjs/ext/descriptor.js';

export function encodeDescriptor(name: string, file: ProtoFile): Uint8Array {
  const scope = `.${file.package}`;
  const message = descriptor.FileDescriptorProto.fromObject({
    name,
    package: file.package,
    syntax: 'proto3',
    messageType: file.types.flatMap((type) =>
      type.form === 'enum' ? [] : describeMessage(scope, type),
    ),
    enumType: file.types.flatMap((type) =>
      type.form === 'enum'
        ? {
            name: type.name,
            value: type.values.map((each, number) => ({ name: each.name, number })),
          }
        : [],
    ),
    service: file.services.map(({ service, methods }) => ({
      name: service.name,
      method: methods.map(({ method, input, output }) => ({
        name: method.name,
        inputType: `${scope}.${input.name}`,
        outputType: `${scope}.${output.name}`,
      })),
    })),
  });
  return descriptor.FileDescriptorProto.encode(message).finish();
}

function describeMessage(scope: string, { name, form, fields, oneof }: ProtoMessage): object {
  // proto3 writes each `optional` field as a `oneof` of its own.
  const oneofs = oneof ? [oneof] : [];
  const field = fields.map((each) => ({
    name: each.name,
    jsonName: each.name.replace(/_+(.?)/g, (_all, next: string) => next.toUpperCase()),
    number: each.number,
    label: each.label === 'repeated' || each.label === 'map' ? 'LABEL_REPEATED' : 'LABEL_OPTIONAL',
    ...describeType(each.label === 'map' ? `${scope}.${name}` : scope, each.type),
    ...(oneof && { oneofIndex: 0 }),
    ...(each.label === 'optional' && {
      oneofIndex: oneofs.push(`_${each.name}`) - 1,
      proto3Optional: true,
    }),
  }));
  return {
    name,
    field,
    oneofDecl: oneofs.map((each) => ({ name: each })),
    nestedType: fields
      .filter((each) => each.label === 'map')
      .map((each) => describeMessage(scope, each.type as ProtoMessage)),
    ...(form === 'entry' && { options: { mapEntry: true } }),
  };
}

function describeType(scope: string, type: ProtoField['type']): object {
  if (typeof type === 'string') return { type: `TYPE_${type.toUpperCase()}` };
  return {
    type: type.form === 'enum' ? 'TYPE_ENUM' : 'TYPE_MESSAGE',
    typeName: `${scope}.${type.name}`,
  };
}
