import type { Definitions, Type } from '@keelson/types';

/** A contract's text: the file to start from, and it and all that it includes by their paths. */
export interface ContractSources {
  entry: string;
  files: Record<string, string>;
}

/** A compiled contract. It is plain JSON, so it can be stored as it is. */
export interface Contract {
  /**
   * Every struct, fieldset and enum under its dotted name (`shop.Item`), and every use of a generic
   * one or of `Result` under a name made for it (`shop.PageOfItem`). Other types refer to these.
   */
  definitions: Definitions;
  services: Service[];
}

export interface Service {
  namespace: string[];
  name: string;
  /** Its methods may also be called as notifications. */
  async: boolean;
  doc?: string;
  methods: Method[];
}

export interface Method {
  name: string;
  input: Type;
  output: Type;
  doc?: string;
}

/** `shop.Cart` */
export function serviceName(service: Service): string {
  return [...service.namespace, service.name].join('.');
}

/** `shop.Cart.add` */
export function methodName(service: Service, method: Method): string {
  return `${serviceName(service)}.${method.name}`;
}

export interface ServiceMethod {
  /** As `methodName` gives it. */
  name: string;
  service: Service;
  method: Method;
}

export function methodsOf({ services }: Pick<Contract, 'services'>): ServiceMethod[] {
  return services.flatMap((service) =>
    service.methods.map((method) => ({ name: methodName(service, method), service, method })),
  );
}

export function summarizeContract(contract: Contract): { types: string[]; methods: string[] } {
  const methods = methodsOf(contract).map((each) => each.name);
  return { types: Object.keys(contract.definitions), methods };
}
