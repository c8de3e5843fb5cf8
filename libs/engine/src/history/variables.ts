// The variables of guests that `keelson build` made: carrying, comparing and showing them. A guest
// that `canSnapshot` is left as it was; of any other, pass a copy.
import type { UpdateEntry } from '@keelson/journal';
import { RiapError, toBase64 } from '@keelson/riap';
import type { Clock, Json } from '@keelson/types';
import { VariablesError, type Variables, type View, type Watch } from '@keelson/types/guest';
import { breathe } from '../breathe';
import type { Code } from '../guest/code';
import type { Guest, ReplayOptions, SavedNames } from '../guest/guest';
import { differencesIn, Graph, type Difference } from './differences';
import { refuseRequests } from './trial';

export type { Difference, View };

export interface Comparison {
  /** The variables that both have, and that calls have changed in either; and `resource N`. */
  compared: string[];
  /** The first ten. */
  differences: Difference[];
}

/** What the engine adds to the carried state. */
type Notes = { names: SavedNames; makers: [resource: string, form: string][] };

const DEFAULT_VIEW = { depth: 8, count: 100 };
const MAX_VIEW = { depth: 32, count: 1000 };

export const hasVariables = (code: Code): boolean => code.program.hasVariables === true;

async function withVariables<Result>(
  { code, instance }: Guest,
  work: (variables: Variables) => Promise<Result>,
  refusalStatus = 409,
): Promise<Result> {
  if (!instance.variables) {
    throw new RiapError(
      412,
      `Version ${code.version} has no variables: only this release's \`keelson build\` gives a component those`,
    );
  }
  return work(instance.variables).catch((error: unknown) => {
    if (!(error instanceof VariablesError)) throw error;
    throw new RiapError(error.failure ? 409 : refusalStatus, error.message);
  });
}

/** A resource is found by the JSON of its constructor's arguments, and this is the form of that. */
function formOfArguments({ exports }: Code, resource: string): string {
  const maker = exports.functions.find(
    ({ kind, result }) =>
      kind === 'constructor' && result?.kind === 'handle' && result.resource === resource,
  );
  const types = maker?.params.map(({ type }) => type) ?? [];
  return JSON.stringify(types, ['fields', 'name', 'type', 'element', 'inner', 'items']);
}

/** The state in base64. */
export async function saveVariables(guest: Guest, at: number, watch: Watch): Promise<string> {
  const names = guest.savedNames();
  const resources = [...new Set(names.map(([, , resource]) => resource))];
  const notes: Notes = {
    names,
    makers: resources.map((resource) => [resource, formOfArguments(guest.code, resource)]),
  };
  return toBase64(await withVariables(guest, (variables) => variables.save(notes, { at, watch })));
}

/** Gives a new guest an update's variables. Run `live`, it completes the entry's recording. */
export async function loadVariables(
  guest: Guest,
  { at, carried }: UpdateEntry,
  mode: 'live' | 'replay',
  options: ReplayOptions,
): Promise<void> {
  const loaded = await withVariables(guest, (variables) =>
    variables.load(Buffer.from(carried!.state, 'base64'), {
      at,
      recorded: carried!.recording,
      mode,
      beforeRequest: refuseRequests('an update'),
      ...options,
    }),
  );
  const { names, makers } = loaded.notes as Notes;
  const changed = makers.find(([resource, form]) => form !== formOfArguments(guest.code, resource));
  if (changed) {
    throw new RiapError(
      409,
      `callers find each \`${changed[0]}\` by its constructor's arguments, and the new code takes others`,
    );
  }
  guest.addNames(names);
  if (mode === 'live') carried!.recording = loaded.recording;
}

/** With a `clock`, a long comparison lets other work run. */
export async function compareVariables(
  before: Guest,
  after: Guest,
  at: number,
  watch: Watch,
  clock?: Clock,
): Promise<Comparison> {
  const visit = { at, watch };
  const pause = clock ? breathe(clock) : () => undefined;
  const first = await withVariables(before, (variables) => variables.list(visit));
  const second = await withVariables(after, (variables) => variables.list(visit));
  const shared = new Set(first.names).intersection(new Set(second.names));
  const names = [...shared.intersection(new Set([...first.changed, ...second.changed]))];

  const old = await withVariables(before, (variables) => variables.read(names, visit));
  const now = await withVariables(after, (variables) => variables.read(names, visit));
  const handles = old.handles.filter((handle, index) => handle === now.handles[index]);
  const compared = [...names, ...handles.map((handle) => `resource ${handle}`)];
  const isSame = (line: string, index: number): boolean => line === now.lines[index];
  if (old.lines.length === now.lines.length && old.lines.every(isSame)) {
    return { compared, differences: [] };
  }

  const [left, right] = [new Graph(), new Graph()];
  for (const [graph, { lines }] of [
    [left, old],
    [right, now],
  ] as const) {
    for (const line of lines.splice(0)) {
      graph.read(line);
      await pause();
    }
  }
  const roots: Parameters<typeof differencesIn>[0] = names.map((name) => [
    name,
    left.variables.get(name),
    right.variables.get(name),
  ]);
  old.handles.forEach((handle, index) => {
    if (handle !== now.handles[index]) return;
    roots.push([`resource ${handle}`, left.resources[index], right.resources[index]]);
  });
  return { compared, differences: await differencesIn(roots, pause) };
}

/** Throws a 404 if there is nothing at the path. */
export function showVariables(guest: Guest, view: View, at: number, watch: Watch): Promise<Json> {
  const { path = [], offset = 0, depth = DEFAULT_VIEW.depth, count = DEFAULT_VIEW.count } = view;
  const bounded = {
    path,
    offset,
    depth: Math.min(depth, MAX_VIEW.depth),
    count: Math.min(count, MAX_VIEW.count),
  };
  return withVariables(guest, (variables) => variables.show(bounded, { at, watch }), 404);
}
