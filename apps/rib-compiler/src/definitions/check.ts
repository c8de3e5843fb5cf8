import { bindingFindings, componentReference, createBinder, routeLabel } from '@keelson/api';
import { calledBy, targetOf, type ApiBinding, type ApiContent, type Route } from '@keelson/api';
import { routeKey, listedRoutes } from '@keelson/api';
import type { CompiledBinding } from '@keelson/rib';
import type { Limits } from '@keelson/types';
import { whyNoRead } from '@keelson/wit';
import type { ApiUnderCheck, Check, CheckResult } from '../check';
import { checkContract } from '../contracts/check';
import { checkTriggers } from '../triggers/check';
import { checkExposed } from './expose';
import { checkLive } from './live';

const CHECKS: Check[] = [checkRoutes, checkExposed, checkContract, checkTriggers];

/** Everything that can be known of an API before its first request. */
export async function checkContent(
  content: ApiContent,
  limits: Limits,
): Promise<Required<CheckResult>> {
  const binder = createBinder(content, limits);
  const references = new Set(content.components.map((each) => each.reference));
  const hasComponent = ({ component, componentVersion }: ApiBinding): boolean =>
    component === undefined || references.has(componentReference(component, componentVersion));
  const results = await Promise.all(
    CHECKS.map(async (check) => check({ content, binder, limits, hasComponent })),
  );
  return {
    findings: results.flatMap((each) => each.findings),
    diagnostics: results.flatMap((each) => each.diagnostics ?? []),
    hints: results.flatMap((each) => each.hints ?? []),
    uses: results
      .flatMap((each) => each.uses)
      .map((use) => ({ ...use, component: binder.pinned(use.component).id })),
  };
}

function checkRoutes({ content, binder, hasComponent }: ApiUnderCheck): CheckResult {
  const { findings, uses }: CheckResult = { findings: [], uses: [] };
  const hints: string[] = [];
  const seen = new Map<string, Route>();
  listedRoutes(content).forEach((route, at) => {
    const label = routeLabel(route);
    const key = routeKey(route);
    const place = route.exposed
      ? ['components', route.exposed.component, 'expose']
      : ['routes', at];
    const earlier = seen.get(key);
    if (earlier) {
      const message = `route ${label} conflicts with route ${routeLabel(earlier)}`;
      const hint = 'both match the same requests';
      findings.push({ severity: 'error', message, hint, part: place });
    } else seen.set(key, route);

    const [part, target] = targetOf(route, at);
    if (!hasComponent(target)) return;
    const compilation = binder.route(route);
    for (const each of bindingFindings(route.exposed ? place : part, compilation))
      findings.push(each);
    const { compiled, onMessage } = compilation;
    if (onMessage && hasComponent(route.onMessage!)) {
      findings.push(...bindingFindings(['routes', at, 'onMessage'], onMessage));
    }
    for (const used of [compiled, onMessage?.compiled].flatMap((each) => each?.functions ?? [])) {
      uses.push({ route: label, component: used.component, function: used.function.name });
    }
    if (compiled && route.live) findings.push(...checkLive(compiled, ['routes', at, 'live']));
    if (compiled) hints.push(...readHints(route, compiled));
  });
  return { findings, uses, hints };
}

function readHints(route: Route, binding: CompiledBinding): string[] {
  const called = calledBy(binding);
  if (route.method !== 'GET' || called.length === 0) return [];
  if (called.some((func) => func.read || func.readMethods || whyNoRead(func))) return [];
  const names = called.map(({ name }) => `\`${name}\``).join(', ');
  return [`${routeLabel(route)} calls no read, so each request is stored: ${names}`];
}
