// The interface through which the host reaches a guest's variables. `readInterface` leaves it out.
import type { ExportedFunction } from '@keelson/types';
import { VARIABLES_INTERFACE } from '@keelson/wit';

/** Each `drop` stands for a type of resource. One in an interface that a world spells out has no name to use. */
export const resourcesIn = (functions: ExportedFunction[] = []): ExportedFunction[] =>
  functions.filter((func) => func.kind === 'drop' && func.interface!.includes(':'));

export const escapeId = (id: string): string => id.replace(/^([^:]+):([^/]+)\//, '%$1:%$2/%');

/** Exported directly, the interface would come first, and the guest's own would change their order. */
export const VARIABLES_WORLD = VARIABLES_INTERFACE.replace(/\/.+@/, '/exported@');

export function variablesPackage(functions: ExportedFunction[] | undefined): string {
  const [, name, member, version] = /^(.+)\/(.+)@(.+)$/.exec(VARIABLES_INTERFACE)!;
  const resources = resourcesIn(functions).map(
    (func, at) => `
    use ${escapeId(func.interface!)}.{%${func.resource} as r${at}};
    take-r${at}: func(held: list<borrow<r${at}>>);
    give-r${at}: func(count: u32) -> list<r${at}>;`,
  );
  // A world imports any interface that it uses and does not export.
  const used = new Set(resourcesIn(functions).map((func) => escapeId(func.interface!)));
  return `package ${name}@${version} {
  interface ${member} {
    variant answer { text(string), utf8(list<u8>) }
    step: func(command: string, text: string) -> result<answer, string>;${resources.join('')}
  }
  world exported { ${[...used, member].map((id) => `export ${id};`).join(' ')} }
}`;
}
