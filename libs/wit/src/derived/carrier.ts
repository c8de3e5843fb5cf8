// An interface that is derived from TypeScript has types and names that WIT lacks. Each type
// crosses into the guest as a WIT type, its carrier, whose members are in the same order.
import { tagsOf, type Field, type Type } from '@keelson/types';

const STRING: Type = { kind: 'string' };

/** An optional field of such a type needs no second option to say that it is absent. */
export const isUndefinable = (type: Type): boolean =>
  type.kind === 'option' && type.inGuest === 'undefined';

export function carrierOf(type: Type): Type {
  const { name, doc } = type;
  return { ...structureOf(type), ...(name && { name }), ...(doc && { doc }) };
}

function structureOf(type: Type): Type {
  switch (type.kind) {
    case 'any':
      return STRING;
    case 'unit':
      return { kind: 'enum', name: 'null', cases: ['null'] };
    case 'list':
      return { kind: 'list', element: carrierOf(type.element) };
    case 'tuple':
      return { kind: 'tuple', items: type.items.map(carrierOf) };
    case 'option':
      return { kind: 'option', inner: carrierOf(type.inner) };
    case 'map':
      return { kind: 'list', element: { kind: 'tuple', items: [STRING, carrierOf(type.value)] } };
    case 'enum':
      return { kind: 'enum', cases: witNames(type.cases) };
    case 'record':
      return recordOf(type.fields);
    case 'union': {
      const names = witNames(tagsOf(type).map(String));
      const cases = type.cases.map(({ fields, doc }, at) => {
        const rest = fields.filter(({ name }) => name !== type.tag);
        return { name: names[at]!, doc, type: rest.length > 0 ? recordOf(rest) : undefined };
      });
      return { kind: 'variant', cases };
    }
    default:
      return { kind: type.kind } as Type;
  }
}

function recordOf(fields: Field[]): Type {
  const names = witNames(fields.map(({ name }) => name));
  return {
    kind: 'record',
    fields: fields.map(({ type, optional, doc }, at) => {
      const inner = carrierOf(type);
      const isWrapped = optional && !isUndefinable(type);
      return { name: names[at]!, doc, type: isWrapped ? { kind: 'option', inner } : inner };
    }),
  };
}

/**
 * A name in WIT for each text: `productID` is `product-id`. They differ from each other, and from
 * those in `taken`, in more than their hyphens, so they differ in camel case too.
 */
export function witNames(texts: string[], taken = new Set<string>()): string[] {
  return texts.map((text) => {
    const words = text.match(/[A-Z]+(?![a-z])\d*|[A-Za-z][a-z\d]*|\d+/g) ?? [];
    // A word starts with a letter.
    const joined = words
      .join('-')
      .toLowerCase()
      .replace(/-(?=\d)/g, '');
    const wanted = /^[a-z]/.test(joined) ? joined : `x${joined}`;
    let name = wanted;
    for (let count = 2; taken.has(name.replaceAll('-', '')); count++) name = wanted + count;
    taken.add(name.replaceAll('-', ''));
    return name;
  });
}
