import type { ProtoEnum, ProtoField, ProtoFile, ProtoMessage, ProtoService } from './proto-model';
import { block, docLines } from './text';

const comment = (doc: string | undefined): string[] =>
  docLines(doc).map((line) => `// ${line}`.trimEnd());

export function printProto(file: ProtoFile): string {
  const parts = [
    'syntax = "proto3";',
    `package ${file.package};`,
    ...file.services.map((service) => printService(file, service)),
    ...file.types.map((type) => [...comment(type.doc), printType(file, type)].join('\n')),
  ];
  return `${parts.join('\n\n')}\n`;
}

function printService(file: ProtoFile, { service, methods }: ProtoService): string {
  // Within a service, a method hides a message of the same name.
  const hidden = new Set(methods.map(({ method }) => method.name));
  const refer = ({ name }: ProtoMessage): string =>
    hidden.has(name) ? `.${file.package}.${name}` : name;
  const lines = methods.flatMap(({ method, input, output }) => [
    ...comment(method.doc),
    `rpc ${method.name}(${refer(input)}) returns (${refer(output)});`,
  ]);
  return [...comment(service.doc), block(`service ${service.name}`, lines)].join('\n');
}

function printType(file: ProtoFile, type: ProtoMessage | ProtoEnum): string {
  if (type.form === 'enum') {
    const values = type.values.map(({ name }, number) => `${name} = ${number};`);
    return block(`enum ${type.name}`, values);
  }
  const fields = type.fields.flatMap((field) => [
    ...comment(field.doc),
    `${printFieldType(file, field)} ${field.name} = ${field.number};`,
  ]);
  return block(
    `message ${type.name}`,
    type.oneof ? [block(`oneof ${type.oneof}`, fields)] : fields,
  );
}

function printFieldType(file: ProtoFile, { label, type }: ProtoField): string {
  if (typeof type !== 'string' && type.form === 'entry') {
    return `map<${type.fields.map((part) => printFieldType(file, part)).join(', ')}>`;
  }
  const name = typeof type === 'string' ? type : type.name;
  // A map field declares a nested `…Entry` message, which would hide one of the contract's.
  const reference = name.endsWith('Entry') ? `.${file.package}.${name}` : name;
  return label === 'plain' ? reference : `${label} ${reference}`;
}
