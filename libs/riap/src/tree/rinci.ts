// Rinci metadata for the two kinds of function: those that services declare, and those with types.
import {
  printType,
  resolveType,
  toJsonSchema,
  type Definitions,
  type Field,
  type Json,
  type JsonObject,
  type JsonSchema,
  type Type,
} from '@keelson/types';
import type { Completes, Features, FunctionDescription } from '../declare';
import { toSah, type Sah } from './sah';

export type ArgMeta = {
  schema: Sah;
  req: 0 | 1;
  pos: number;
  summary?: string;
  partial?: 1;
  stream?: 1;
  'x.keelson.completes'?: Completes;
  /** The type as WIT would write it. */
  'x.keelson.type'?: string;
};

export type FunctionMeta = {
  v: 1.1;
  summary: string;
  description?: string;
  args: Record<string, ArgMeta>;
  result: { schema: Sah; summary?: string; 'x.keelson.type'?: string };
  features: JsonObject;
  /** The canonical name of a component's export. */
  'x.keelson.function'?: string;
};

export function declaredMeta({
  summary,
  args,
  result,
  features,
}: FunctionDescription): FunctionMeta {
  const required = (args.required ?? []) as string[];
  const properties = Object.entries(args.properties as Record<string, JsonSchema>);
  const described = properties.map(([name, schema], pos): [string, ArgMeta] => [
    name,
    {
      schema: toSah(schema),
      req: required.includes(name) ? 1 : 0,
      pos,
      ...summaryOf(schema.description),
      ...(name === features.partialArg && { partial: 1, stream: 1 }),
      ...(schema.completes !== undefined && {
        'x.keelson.completes': schema.completes as Completes,
      }),
    },
  ]);
  return {
    v: 1.1,
    summary,
    args: Object.fromEntries(described),
    result: { schema: toSah(result ?? {}), ...summaryOf(result?.description) },
    features: rinciFeatures(features),
  };
}

export interface TypedFunction {
  /** Its first line is the summary. */
  doc: string;
  params: Field[];
  result?: Type;
  definitions?: Definitions;
  features: Features;
}

export function typedMeta({
  doc,
  params,
  result,
  definitions,
  features,
}: TypedFunction): FunctionMeta {
  const lookUp = (ref: string): JsonSchema =>
    toJsonSchema(resolveType({ kind: 'ref', ref }, definitions), '');
  const sah = (type: Type): Sah => toSah(toJsonSchema(type, ''), lookUp);
  const described = params.map((param, pos): [string, ArgMeta] => [
    param.name.replaceAll('-', '_'),
    {
      schema: sah(param.type),
      req: param.optional || (param.type.kind === 'option' && !param.required) ? 0 : 1,
      pos,
      summary: firstLine(param.doc ?? param.type.doc ?? printType(param.type)),
      'x.keelson.type': printType(param.type),
    },
  ]);
  const summary = firstLine(doc);
  const description = doc.trim().slice(summary.length).trim();
  return {
    v: 1.1,
    summary,
    ...(description && { description }),
    args: Object.fromEntries(described),
    result: {
      schema: sah(result ?? { kind: 'unit' }),
      ...(result && { 'x.keelson.type': printType(result) }),
    },
    features: rinciFeatures(features),
  };
}

export function firstLine(doc: string): string {
  return doc.trim().split('\n', 1)[0]!;
}

function summaryOf(description: Json | undefined): { summary?: string } {
  return typeof description === 'string' ? { summary: description } : {};
}

function rinciFeatures({ pure, dryRun, transaction }: Features): JsonObject {
  return {
    ...(pure && { pure: 1 }),
    ...((pure || dryRun) && { dry_run: 1 }),
    ...(transaction && { tx: { v: 2 } }),
  };
}
