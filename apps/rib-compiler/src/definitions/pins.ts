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

/** Those whose workers move when they are deployed. */
export async function movingPins(
  catalog: Catalog,
  pins: PinnedComponent[],
): Promise<PinnedComponent[]> {
  const moving: PinnedComponent[] = [];
  for (const pin of pins) {
    const stored =
      pin.id === '' ? undefined : (await catalog.versions.get([pin.id, pin.version]))?.value;
    if (stored && (stored.updates || (await catalog.components.get([pin.name]))?.value.deployed))
      moving.push(pin);
  }
  return moving;
}

interface PinOptions {
  pending?: Pending;
  /** The names under `components`. One whose workers move is deployed even if nothing binds it. */
  listed?: string[];
  /** These stay as they are. */
  kept?: PinnedComponent[];
}

/** Finds the component versions that a definition's bindings use. */
export async function pinComponents(
  catalog: Catalog,
  definition: ApiDefinition,
  { pending = {}, listed = [], kept = [] }: PinOptions,
): Promise<Pins> {
  const found = new Map<string, PinnedComponent | Pick<Finding, 'message' | 'hint'>>();
  const findings: Finding[] = [];

  async function pin(name: string, wanted: number | undefined): Promise<PinnedComponent> {
    const reference = componentReference(name, wanted);
    const same = kept.find((each) => each.reference === reference);
    if (same) return same;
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
  const pinned = (): PinnedComponent[] => [...found.values()].filter((each) => 'id' in each);
  const bound = pinned();
  for (const name of listed.slice(0, MAX_COMPONENTS - found.size)) {
    if (!bound.some((each) => each.name === name)) await want(name);
  }
  const unbound = await movingPins(catalog, pinned().slice(bound.length));
  return { components: [...bound, ...unbound], findings };
}

function explain(name: string, error: unknown): Pick<Finding, 'message' | 'hint'> {
  if (!(error instanceof RiapError) || error.status !== 404) throw error;
  const [message = '', suggestion] = error.message.split(/; (?=did you mean)/);
  const hint = suggestion ?? `upload \`${shorten(name)}\`, or list its file under \`components\``;
  return { message: message.replace(/^T/, 't'), hint };
}
