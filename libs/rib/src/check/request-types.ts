// The needs of a binding, as types for its OpenAPI document.
import type { Field, Type } from '@keelson/types';
import type { NeededValue, RequestNeeds } from '../contract';
import type { Need } from './need';
import { ANY_TYPE } from './needs';
import type { Scope } from './scope';

export function requestNeeds({
  needs: { roots },
  context: { route, contract },
}: Scope): RequestNeeds {
  const values = (
    root: Need | undefined,
    declared: string[] | undefined,
    isRequired: (need?: Need) => boolean,
  ): NeededValue[] =>
    (declared ?? [...(root?.fields.keys() ?? [])]).map((name) => {
      const need = root?.fields.get(name);
      // The root has a type of its own when it is passed whole, as a record.
      const whole =
        root?.type?.kind === 'record'
          ? root.type.fields.find((field) => field.name === name)?.type
          : undefined;
      const optional = whole?.kind === 'option';
      const type = need?.type ?? (optional ? whole.inner : whole) ?? { kind: 'string' };
      return {
        name,
        type,
        required: isRequired(
          optional && !need?.required ? { ...root!, optional, required: false } : need,
        ),
      };
    });
  const body = contract?.input ?? (roots.body && neededType(roots.body));
  const isRequired = (need?: Need): boolean => need?.required ?? false;
  const { raw, cookies } = roots;
  const headers = values(roots.header, undefined, isRequired);
  const rawHeaders = values(raw?.fields.get('headers'), undefined, isRequired);
  return {
    path: values(roots.path, route?.pathVariables, () => true),
    query: values(
      roots.query,
      route?.queryVariables,
      (need) => !need || need.required || !need.optional,
    ),
    headers: [...headers, ...rawHeaders.filter(({ name }) => !roots.header?.fields.has(name))],
    ...(cookies && { cookies: values(cookies, undefined, isRequired) }),
    ...(body && { body }),
    // Passed on whole, it has a type or no field that is read.
    ...(raw && { raw: { body: raw.fields.has('body') || !!raw.type || raw.fields.size === 0 } }),
  };
}

function neededType(need: Need): Type {
  const type = presentType(need);
  return need.optional && !need.required && type.kind !== 'any'
    ? { kind: 'option', inner: type }
    : type;
}

export function presentType(need: Need): Type {
  const stated = need.type && opened(need.type);
  if (need.fields.size > 0 && (!stated || stated.kind === 'record')) {
    const fields = new Map<string, Field>(stated?.fields.map((field) => [field.name, field]));
    for (const [name, each] of need.fields) {
      if (!fields.has(name))
        fields.set(name, {
          name,
          type: neededType(each),
          ...(!each.required && { optional: true }),
        });
    }
    return stated?.fields.length === fields.size
      ? stated
      : { kind: 'record', fields: [...fields.values()], open: true };
  }
  if (need.element && (!stated || (stated.kind === 'list' && stated.element.kind === 'any'))) {
    return { kind: 'list', element: neededType(need.element) };
  }
  if (!stated && (need.cases.has('ok') || need.cases.has('err'))) {
    const [ok, err] = ['ok', 'err'].map((name) =>
      need.cases.has(name) ? neededType(need.cases.get(name)!) : ANY_TYPE,
    );
    return { kind: 'result', ok, err };
  }
  return stated ?? ANY_TYPE;
}

const openedTypes = new WeakMap<Type, Type>();

/** A binding drops a record's extra fields, so its schemas must allow them. */
function opened(type: Type): Type {
  if (!openedTypes.has(type)) openedTypes.set(type, open(type));
  return openedTypes.get(type)!;
}

function open(type: Type): Type {
  switch (type.kind) {
    case 'record':
      return {
        ...type,
        open: true,
        fields: type.fields.map((field) => ({ ...field, type: opened(field.type) })),
      };
    case 'list':
      return { ...type, element: opened(type.element) };
    case 'tuple':
      return { ...type, items: type.items.map(opened) };
    case 'option':
      return { ...type, inner: opened(type.inner) };
    case 'result':
      return {
        ...type,
        ...(type.ok && { ok: opened(type.ok) }),
        ...(type.err && { err: opened(type.err) }),
      };
    case 'variant':
      return {
        ...type,
        cases: type.cases.map((each) => (each.type ? { ...each, type: opened(each.type) } : each)),
      };
    case 'union':
      return { ...type, cases: type.cases.map(opened) as typeof type.cases };
    default:
      return type;
  }
}
