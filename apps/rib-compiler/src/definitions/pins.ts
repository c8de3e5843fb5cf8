import { bindingsOf, componentReference } from '@keelson/api';
import type { ApiDefinition, Finding, Part, PinnedComponent } from '@keelson/api';
import type { Catalog } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import { mentionedComponents } from '@keelson/rib';
import { shorten, type ExportedFunction } from '@keelson/types';

/** The exports of components that are about to be uploaded, by name. */
export type Pending = Record<string, ExportedFunction[]>;

export interface Pins {
  components: PinnedComponent[];
  findings: Finding[];
}

const MAX_COMPONENTS = 256;

/** Finds the component versions that a definition's bindings use. */
export async function pinComponents(
  catalog: Catalog,
  definition: ApiDefinition,
  pending: Pending = {},
): Promise<Pins> {
  const found = new Map<string, PinnedComponent | Pick<Finding, 'message' | 'hint'>>();
  const findings: Finding[] = [];

  async function pin(name: string, wanted: number | undefined): Promise<PinnedComponent> {
    const reference = componentReference(name, wanted);
    if (wanted === undefined && Object.hasOwn(pending, name)) {
      const latest = await catalog.components.get([name]);
      const next = latest ? (await catalog.version(latest.value)).version + 1 : 0;
      return { reference, id: '', name, version: next, functions: pending[name]! };
    }
    const stored = await catalog.version(await catalog.find(name), wanted);
    const { functions } = await catalog.interfaceOf(stored);
    return { reference, id: stored.id, name: stored.name, version: stored.version, functions };
  }

  /** Without a `part`, it is for Rib to say where a missing component is mentioned. */
  async function want(name: string, version?: number, part?: Part): Promise<void> {
    const reference = componentReference(name, version);
    if (!found.has(reference)) {
      if (found.size >= MAX_COMPONENTS) {
        throw new RiapError(
          400,
          `The API uses more than the limit of ${MAX_COMPONENTS} components`,
        );
      }
      found.set(reference, await pin(name, version).catch((error) => explain(name, error)));
    }
    const result = found.get(reference)!;
    if (part && 'message' in result) findings.push({ severity: 'error', part, ...result });
  }

  for (const [part, binding] of bindingsOf(definition)) {
    const { component, componentVersion } = binding;
    if (component) await want(component, componentVersion, [...part, 'component']);
    for (const name of mentionedComponents(binding)) if (name !== component) await want(name);
  }
  return { components: [...found.values()].filter((each) => 'id' in each), findings };
}

function explain(name: string, error: unknown): Pick<Finding, 'message' | 'hint'> {
  if (!(error instanceof RiapError) || error.status !== 404) throw error;
  const [message = '', suggestion] = error.message.split(/; (?=did you mean)/);
  const hint = suggestion ?? `upload \`${shorten(name)}\`, or list its file under \`components\``;
  return { message: message.replace(/^T/, 't'), hint };
}
