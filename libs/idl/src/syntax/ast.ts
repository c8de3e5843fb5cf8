import type { Span } from '@keelson/syntax';

/** A span in one of a contract's files. */
export interface Place extends Span {
  file: string;
}

export interface Name {
  text: string;
  place: Place;
}

export interface Named {
  name: Name;
  doc?: string;
}

/** An integer literal is a `bigint`, and a float literal a `number`. */
export type Numeral = bigint | number;

export type Literal = { place: Place } & (
  | { kind: 'boolean'; value: boolean }
  | { kind: 'number'; value: Numeral }
  | { kind: 'string'; value: string }
  | { kind: 'range'; min?: Numeral; max?: Numeral }
);

export interface TypeOption {
  name: Name;
  value: Literal;
}

export interface NamedType {
  kind: 'named';
  absolute: boolean;
  path: string[];
  args: TypeSyntax[];
  place: Place;
}

export type TypeSyntax = { options: TypeOption[]; place: Place } & (
  | NamedType
  | { kind: 'array'; element: TypeSyntax }
  | { kind: 'map'; key: TypeSyntax; value: TypeSyntax }
);

export interface StructSyntax extends Named {
  kind: 'struct';
  parameters: Name[];
  members: (Named & { optional: boolean; type: TypeSyntax })[];
}

export interface FieldsetSyntax extends Named {
  kind: 'fieldset';
  parameters: [];
  base: NamedType;
  members: (Named & { optional: boolean })[];
}

export interface EnumSyntax extends Named {
  kind: 'enum';
  parameters: Name[];
  base?: NamedType;
  members: (Named & { type?: TypeSyntax })[];
}

export interface ServiceSyntax extends Named {
  kind: 'service';
  async: boolean;
  members: (Named & { input: TypeSyntax; output: TypeSyntax })[];
}

export interface NamespaceSyntax extends Named {
  kind: 'namespace';
  members: Definition[];
}

export type TypeDefinition = StructSyntax | FieldsetSyntax | EnumSyntax;
export type Definition = TypeDefinition | ServiceSyntax | NamespaceSyntax;

export interface Document {
  includes: Name[];
  definitions: Definition[];
}
