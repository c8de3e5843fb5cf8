// Opens a class's private fields to the runtime. Only the class's own code can read them, and only
// its constructor can add them to an object, so the constructor gets a way to do no more than that.
import type { AnyNode, Class, PropertyDefinition } from 'acorn';
import type { Sources } from './sources';

export type Insert = (at: number, text: string) => void;

const quote = JSON.stringify;

const isPrivate = (member: AnyNode): boolean =>
  'key' in member && member.key.type === 'PrivateIdentifier';

function keyOf({ key }: PropertyDefinition): string {
  if (key.type === 'PrivateIdentifier') return `#${key.name}`;
  return key.type === 'Identifier' ? key.name : String('value' in key && key.value);
}

/** An argument that a parameter takes without failing, and without running its default. */
function blankFor(pattern: AnyNode | null): string {
  switch (pattern?.type) {
    case 'AssignmentPattern':
      return blankFor(pattern.left);
    case 'ArrayPattern':
      return `[${pattern.elements.map(blankFor)}]`;
    case 'ObjectPattern': {
      const members = pattern.properties.flatMap((each) =>
        each.type === 'Property'
          ? `${quote(keyOf(each as unknown as PropertyDefinition))}:${blankFor(each.value)}`
          : [],
      );
      return `{${members}}`;
    }
    default:
      return '0';
  }
}

/** Gives the guard that is to go before each field's initial value. */
export function describeClass(
  { body, superClass, start: number }: Class,
  sources: Sources,
  insert: Insert,
): (field: PropertyDefinition) => string | undefined {
  const members = body.body.filter((each) => each.type !== 'StaticBlock');
  const fields = members.filter((each) => each.type === 'PropertyDefinition');
  const accessors = (isStatic: boolean): string[] =>
    fields
      .filter((each) => isPrivate(each) && each.static === isStatic)
      .map(keyOf)
      .map((key) => `[${quote(key)},o=>o.${key},(o,v)=>o.${key}=v]`);
  const transients = fields.filter((each) => each.static && sources.isTransient(each.key));
  const hasPrivates = members.some((each) => isPrivate(each) && !each.static);
  const maker = members.find((each) => 'kind' in each && each.kind === 'constructor')?.value;
  const reviving = `$carry$.reviving[${number}]`;

  const parts: string[] = [];
  if (accessors(true).length > 0) parts.push(`statics:[${accessors(true)}]`);
  if (transients.length > 0) parts.push(`transients:${quote(transients.map(keyOf))}`);
  if (hasPrivates) {
    const args = maker?.type === 'FunctionExpression' ? maker.params.map(blankFor) : [];
    parts.push(`number:${number},isDerived:${Boolean(superClass)}`);
    parts.push(`args:[${args}],fields:[${accessors(false)}]`);
    if (maker?.type === 'FunctionExpression') {
      insert(maker.body.start + 1, `if(${reviving})return${superClass ? ' super()' : ''};`);
    }
  }
  if (parts.length > 0) insert(body.start + 1, `static{$carry$.describe(this,{${parts}})}`);

  return (field) => {
    if (!hasPrivates || field.static) return undefined;
    return isPrivate(field) ? `${reviving}?.includes(${quote(keyOf(field))})` : reviving;
  };
}
