// Which cases a `match` leaves out.
import { foldName } from '../runtime/names';
import type { Scope } from './scope';
import { formsOf, sortOf, type Shape } from './shape';

/** A pattern as far as coverage cares: it takes anything, one case, or something narrower. */
export type Cover = 'all' | 'part' | { name: string; payload: Cover };

/** Examples of values that no pattern takes. It stays silent where it cannot tell. */
export function uncovered(scope: Scope, shape: Shape, covers: Cover[]): string[] {
  if (covers.includes('all')) return [];
  const payloads = new Map<string, Cover[]>();
  for (const cover of covers) {
    if (typeof cover === 'string') continue;
    const name = foldName(cover.name);
    if (!payloads.has(name)) payloads.set(name, []);
    payloads.get(name)!.push(cover.payload);
  }
  const lacks = (name: string, payload?: Shape): string[] => {
    const given = payloads.get(foldName(name));
    if (!given) return [payload ? `${name}(_)` : name];
    return payload ? uncovered(scope, payload, given).map((inner) => `${name}(${inner})`) : [];
  };
  const halves = (one: string, other: string): string[] =>
    payloads.has(one) === payloads.has(other)
      ? []
      : [payloads.has(one) ? other : one].map((name) => (name === 'none' ? name : `${name}(_)`));

  const gaps = formsOf(scope, shape).flatMap((form) => {
    if (form.kind === 'some') return lacks('some', form.inner);
    if (form.kind === 'none') return lacks('none');
    if (form.kind === 'case') return lacks(form.name, form.payload);
    if (form.kind === 'input') return [...halves('some', 'none'), ...halves('ok', 'err')];
    if (form.kind !== 'typed') return [];
    return sortOf(form) === 'boolean' ? [...lacks('true'), ...lacks('false')] : ['_'];
  });
  return [...new Set(gaps)];
}
