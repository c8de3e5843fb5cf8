import { methodName, projectProto, type ProtoMessage } from '@keelson/idl';
import type { ServedContract, ServedMethod } from '../contracts/served';
import { compileCodec, type Codec } from './codec';
import { encodeDescriptor } from './descriptor';

/** A deployed contract as gRPC sees it. */
export interface GrpcProjection {
  /** By path: `/shop.Cart/add`. */
  methods: Map<string, { method: ServedMethod; input(): Codec; output(): Codec }>;
  files: ReflectedFile[];
}

export interface ReflectedFile {
  name: string;
  services: string[];
  /** The full name of every service, method, message and enum. */
  symbols: Set<string>;
  descriptor(): Uint8Array;
}

const projections = new WeakMap<ServedContract, GrpcProjection>();

export function projectionOf(served: ServedContract): GrpcProjection {
  if (!projections.has(served)) projections.set(served, project(served));
  return projections.get(served)!;
}

function project({ apiId, contract, methods: bound }: ServedContract): GrpcProjection {
  const services = [...new Set([...bound.values()].map((each) => each.service))];
  const codecs = new Map<ProtoMessage, Codec>();
  const codecOf = (message: ProtoMessage) => (): Codec =>
    codecs.get(message) ?? codecs.set(message, compileCodec(message)).get(message)!;

  const methods: GrpcProjection['methods'] = new Map();
  const protoFiles = services.length ? projectProto({ ...contract, services }, apiId) : [];
  const files = protoFiles.map((file): ReflectedFile => {
    const name = `${apiId}/${file.package}.proto`;
    const symbols = new Set(file.types.map((type) => `${file.package}.${type.name}`));
    const served = file.services.map(({ service, methods: declared }) => {
      const fullName = `${file.package}.${service.name}`;
      symbols.add(fullName);
      for (const { method, input, output } of declared) {
        symbols.add(`${fullName}.${method.name}`);
        methods.set(`/${fullName}/${method.name}`, {
          method: bound.get(methodName(service, method))!,
          input: codecOf(input),
          output: codecOf(output),
        });
      }
      return fullName;
    });
    let descriptor: Uint8Array | undefined;
    return {
      name,
      services: served,
      symbols,
      descriptor: () => (descriptor ??= encodeDescriptor(name, file)),
    };
  });
  return { methods, files };
}
