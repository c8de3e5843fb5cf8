import {
  compileBinding,
  type BindingCompilation,
  type CheckContext,
  type RibComponent,
  type RibLimits,
} from '@keelson/rib';
import { functionResolver } from '@keelson/wit';
import { authOf, routeLabel, type ApiBinding, type Part, type Route } from './definition';
import type { Finding } from './finding';
import { parsePath } from './path-pattern';
import type { ApiContent, PinnedComponent } from './stored';

/** Compiles an API's bindings against its pinned components. */
export interface Binder {
  route(route: Route): BindingCompilation;
  /** Any binding. `context.auth` is by default whether the API as a whole demands a token. */
  binding(binding: ApiBinding, context: CheckContext): BindingCompilation;
  /** What a `Call.component` or a `UsedFunction.component` stands for. */
  pinned(component: string): PinnedComponent;
}

/** `cart`, or `cart@2` where a binding asks for that version. */
export function componentReference(component: string, version?: number): string {
  return version === undefined ? component : `${component}@${version}`;
}

export function createBinder({ definition, components }: ApiContent, limits: RibLimits): Binder {
  const byReference = new Map<string, RibComponent>();
  const byName = new Map<string, PinnedComponent>();
  for (const pinned of components) {
    const { reference, functions, version } = pinned;
    const taken = byName.has(pinned.name) && byName.get(pinned.name)!.version !== version;
    const name = componentReference(pinned.name, taken ? version : undefined);
    byName.set(name, pinned);
    byReference.set(reference, { name, functions, resolveFunction: functionResolver(functions) });
  }

  const binder: Binder = {
    route(route) {
      const { pathVariables, queryVariables } = parsePath(route.path).pattern;
      return binder.binding(route.binding, {
        route: { label: routeLabel(route), pathVariables, queryVariables },
        auth: authOf(definition, route) !== undefined,
      });
    },
    binding(binding, context) {
      const own =
        binding.component === undefined
          ? undefined
          : byReference.get(componentReference(binding.component, binding.componentVersion));
      return compileBinding(binding, {
        component: own,
        findComponent: (name) => (name === binding.component ? own : byReference.get(name)),
        auth: definition.auth !== undefined,
        limits,
        ...context,
      });
    },
    pinned: (component) => byName.get(component)!,
  };
  return binder;
}

/** What Rib found in the binding at `part`. */
export function bindingFindings(part: Part, { diagnostics }: BindingCompilation): Finding[] {
  return diagnostics.map(({ field, index, ...diagnostic }) => ({
    ...diagnostic,
    part: index === undefined ? [...part, field] : [...part, field, index],
  }));
}
