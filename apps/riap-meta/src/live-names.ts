// Completion of the names that only the running system knows.
import type { ComponentRecord } from '@keelson/bus';
import { MAX_LISTED, RiapError, type Completes } from '@keelson/riap';
import type { JsonObject } from '@keelson/types';
import { allComponents, workersOf, type Sources } from './sources';

/** With no `component` among the arguments, this many are searched. */
const MAX_SEARCHED_COMPONENTS = 20;

export async function liveNames(
  sources: Sources,
  kind: Completes,
  word: string,
  args: JsonObject,
): Promise<string[]> {
  if (kind === 'component') return (await allComponents(sources)).map((each) => each.name);
  const { catalog } = sources;
  const names: string[] = [];
  for (const component of await componentsMeant(sources, args)) {
    if (kind === 'worker') {
      for await (const { worker } of workersOf(sources, component.name, word)) {
        if (names.push(worker) >= MAX_LISTED) return names;
      }
    } else {
      const { functions } = await catalog.interfaceOf(await catalog.version(component));
      for (const { name, path, member } of functions) {
        // One spelling of each: the fullest that the word starts.
        const spelling = [name, path.join('/'), member].find((each) => each.startsWith(word));
        if (spelling) names.push(spelling);
      }
    }
  }
  return names;
}

async function componentsMeant(
  sources: Sources,
  { component }: JsonObject,
): Promise<ComponentRecord[]> {
  if (typeof component !== 'string') {
    return (await allComponents(sources)).slice(0, MAX_SEARCHED_COMPONENTS);
  }
  try {
    return [await sources.catalog.find(component)];
  } catch (error) {
    if (error instanceof RiapError && error.status === 404) return [];
    throw error;
  }
}
