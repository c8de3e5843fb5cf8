import {
  compileBinding,
  type BindingCompilation,
  type CheckContext,
  type CompiledBinding,
  type RibComponent,
  type RibLimits,
} from '@keelson/rib';
import type { ExportedFunction } from '@keelson/types';
import { functionResolver } from '@keelson/wit';
import { authOf, routeLabel, type ApiBinding, type Part, type Route } from './definition';
import { compileEvents } from './events';
import { withBodyArguments, withQueryArguments } from './expose/arguments';
import type { Finding } from './finding';
import { compileHandler, type RouteCompilation } from './handler';
import { parsePath } from './path-pattern';
import type { ApiContent, PinnedComponent } from './stored';

/** Compiles an API's bindings against its pinned components. */
export interface Binder {
  route(route: Route): RouteCompilation;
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

  const componentOf = ({ component, componentVersion }: ApiBinding): RibComponent | undefined =>
    component === undefined
      ? undefined
      : byReference.get(componentReference(component, componentVersion));

  const binder: Binder = {
    route(route) {
      const { pathVariables, queryVariables } = parsePath(route.path).pattern;
      const params = route.exposed?.function?.params;
      const isQuery = params && route.method === 'GET';
      const context = {
        route: {
          label: routeLabel(route),
          pathVariables,
          // A parameter may have a name that a path cannot declare.
          queryVariables: isQuery ? params.map(({ name }) => name) : queryVariables,
        },
        auth: authOf(definition, route) !== undefined,
      };
      if (route.events) {
        const own = compileEvents(route.events, componentOf(route.events), { ...context, limits });
        return { ...own, onMessage: route.onMessage && binder.binding(route.onMessage, context) };
      }
      if (route.handler)
        return compileHandler(route.handler, componentOf(route.handler), { ...context, limits });
      const own = binder.binding(route.binding, context);
      if (!params || !own.compiled) return own;
      const compiled = isQuery
        ? withQueryArguments(own.compiled, params, limits.nesting)
        : withBodyArguments(own.compiled, params);
      return { ...own, compiled };
    },
    binding(binding, context) {
      const own = componentOf(binding);
      const compilation = compileBinding(binding, {
        component: own,
        findComponent: (name) => (name === binding.component ? own : byReference.get(name)),
        auth: definition.auth !== undefined,
        limits,
        ...context,
      });
      if (binding.atomic && compilation.compiled) compilation.compiled.isAtomic = true;
      return compilation;
    },
    pinned: (component) => byName.get(component)!,
  };
  return binder;
}

/** In Rib a constructor only names a resource; what is called is the method. */
export function calledBy({ functions }: CompiledBinding): ExportedFunction[] {
  return functions.map((used) => used.function).filter(({ kind }) => kind !== 'constructor');
}

/** Whether it calls workers, and only their reads. */
export function callsOnlyReads(binding: CompiledBinding): boolean {
  const called = calledBy(binding);
  return called.length > 0 && called.every(({ read }) => read);
}

/** What Rib found in the binding at `part`. */
export function bindingFindings(
  part: Part,
  { diagnostics, findings = [] }: RouteCompilation,
): Finding[] {
  const found = diagnostics.map(({ field, index, ...diagnostic }): Finding => ({
    ...diagnostic,
    part: index === undefined ? [field] : [field, index],
  }));
  return [...found, ...findings].map((each) => ({ ...each, part: [...part, ...each.part] }));
}
