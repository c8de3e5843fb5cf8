// `a-1` and `a1` are two names in WIT but one in the glue, where the later would hide the earlier.
import type { ExportedFunction, Type } from '@keelson/types';
import { camelCase } from '@keelson/wit';
import { ComponentError, quote } from './component-error';

export function checkCollisions(functions: ExportedFunction[]): void {
  const scopes = new Map<string, string[]>();
  const declare = (scope: unknown[], name: string): void => {
    const key = scope.join(' ');
    if (!scopes.has(key)) scopes.set(key, []);
    scopes.get(key)!.push(name);
  };
  const seen = new Set<Type>();
  for (const { kind, interface: owner, resource, member, params, result } of functions) {
    if (owner && !owner.includes(':')) declare([undefined, undefined, 'function'], owner);
    if (resource) declare([owner, 'resources'], resource);
    if (kind !== 'constructor' && kind !== 'drop') declare([owner, resource, kind], member);
    if (kind === 'static' && member === 'prototype') {
      throw new ComponentError('A static function cannot be named `prototype`. Rename it');
    }
    for (const type of [...params.map((param) => param.type), result]) checkType(type, seen);
  }
  for (const names of scopes.values()) checkDistinct(names);
}

function checkType(type: Type | undefined, seen: Set<Type>): void {
  if (!type || seen.has(type)) return;
  seen.add(type);
  if (type.kind === 'flags') checkDistinct(type.flags);
  if (type.kind === 'record') checkDistinct(type.fields.map((field) => field.name));
  for (const inner of children(type)) checkType(inner, seen);
}

function children(type: Type): (Type | undefined)[] {
  switch (type.kind) {
    case 'record':
      return type.fields.map((field) => field.type);
    case 'variant':
      return type.cases.map((each) => each.type);
    case 'tuple':
      return type.items;
    case 'list':
      return [type.element];
    case 'option':
      return [type.inner];
    case 'result':
      return [type.ok, type.err];
    default:
      return [];
  }
}

function checkDistinct(names: string[]): void {
  const taken = new Map<string, string>();
  for (const name of names) {
    const other = taken.get(camelCase(name)) ?? name;
    if (other !== name) {
      throw new ComponentError(
        `The names ${quote(other)} and ${quote(name)} collide: they are the same in camel case. Rename one`,
      );
    }
    taken.set(camelCase(name), name);
  }
}
