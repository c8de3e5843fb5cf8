import type { BindingCompilation } from '@keelson/rib';
import type { Binder } from '../binder';
import type { ApiDefinition, Trigger } from '../definition';
import { parseSubject } from './subject-pattern';

/** `0 3 * * * Europe/Oslo` or `ORDERS orders.*.paid`. Places are stored under it, so it never changes. */
export function sourceOf(trigger: Trigger): string {
  return 'cron' in trigger
    ? `${trigger.cron} ${trigger.timeZone ?? 'UTC'}`
    : `${trigger.stream} ${parseSubject(trigger.subject).pattern.filter}`;
}

/** By name, in order. One with no `name` has that of its source, and a number if that is taken. */
export function triggersOf({ triggers = [] }: ApiDefinition): Map<string, Trigger> {
  const named = new Map<string, Trigger>();
  for (const trigger of triggers) {
    const wanted = trigger.name ?? sourceOf(trigger);
    let name = wanted;
    for (let count = 2; named.has(name); count++) name = `${wanted} (${count})`;
    named.set(name, trigger);
  }
  return named;
}

export function compileTrigger(binder: Binder, name: string, trigger: Trigger): BindingCompilation {
  const pathVariables =
    'cron' in trigger ? [] : [...parseSubject(trigger.subject).pattern.variables.keys()];
  return binder.binding(trigger.binding, {
    route: { label: `\`${name}\``, pathVariables, queryVariables: [], isTrigger: true },
    auth: false,
  });
}

/** An API's triggers run once, however many sites it is on: as the first site by name has them. */
export function firstOfEachApi<Deployed extends { id: string; site: string }>(
  deployments: readonly Deployed[],
): Deployed[] {
  const sorted = deployments.toSorted((left, right) => (left.site < right.site ? -1 : 1));
  return [...Map.groupBy(sorted, ({ id }) => id).values()].map(([first]) => first!);
}

/** Why a trigger cannot follow a stream with this retention, if it cannot. */
export function whyNoTrigger(stream: string, retention: string): string | undefined {
  if (retention === 'limits') return undefined;
  return `stream \`${stream}\` has the retention \`${retention}\`, and a trigger needs \`limits\``;
}
