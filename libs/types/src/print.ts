import type { ExportedFunction } from './component';
import type { Type } from './model';

/** A type as WIT would write it where it is used: by name, if it has one. */
export function printType(type: Type): string {
  if (type.kind === 'handle') {
    const resource = type.resource.slice(type.resource.lastIndexOf('/') + 1);
    return type.ownership === 'own' ? resource : `borrow<${resource}>`;
  }
  return type.name ?? printStructure(type);
}

/** A type with its outermost level spelled out, even if it has a name. */
export function printStructure(type: Type): string {
  if ('only' in type && type.only) return type.only.join(' | ');
  switch (type.kind) {
    case 'list':
      return `list<${printType(type.element)}>`;
    case 'tuple':
      return `tuple<${type.items.map(printType).join(', ')}>`;
    case 'option':
      return `option<${printType(type.inner)}>`;
    case 'result':
      if (type.err) return `result<${type.ok ? printType(type.ok) : '_'}, ${printType(type.err)}>`;
      return type.ok ? `result<${printType(type.ok)}>` : 'result';
    case 'record':
      return block(
        'record',
        type.fields.map(
          (each) => `${each.name}${each.optional ? '?' : ''}: ${printType(each.type)}`,
        ),
      );
    case 'variant':
      return block(
        'variant',
        type.cases.map((each) => (each.type ? `${each.name}(${printType(each.type)})` : each.name)),
      );
    case 'union':
      return type.cases.map(printStructure).join(' | ');
    case 'enum':
      return block('enum', type.cases);
    case 'flags':
      return block('flags', type.flags);
    case 'map':
      return `map<${printType(type.key)}, ${printType(type.value)}>`;
    case 'handle':
      return printType(type);
    case 'ref':
      return type.ref;
    default:
      return type.kind;
  }
}

function block(keyword: string, members: string[]): string {
  return members.length ? `${keyword} { ${members.join(', ')} }` : `${keyword} {}`;
}

/** `(item: product-item) -> u32` */
export function printSignature(func: Pick<ExportedFunction, 'params' | 'result'>): string {
  const params = func.params.map((param) => `${param.name}: ${printType(param.type)}`);
  return `(${params.join(', ')})${func.result ? ` -> ${printType(func.result)}` : ''}`;
}

/** The named types that these signatures mention, at any depth: what `printSignature` leaves out. */
export function namedTypesOf(functions: Partial<ExportedFunction>[]): Type[] {
  const found: Type[] = [];
  const visit = (value: unknown): void => {
    if (typeof value !== 'object' || value === null) return;
    if ('kind' in value && 'name' in value) found.push(value as Type);
    Object.values(value).forEach(visit);
  };
  visit(functions.map(({ params, result }) => [params, result]));
  return found;
}
