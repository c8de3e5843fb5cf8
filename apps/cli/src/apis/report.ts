import type { CheckedDefinition, Move } from '@keelson/api';
import { renderDiagnostics } from '@keelson/syntax';
import { counted } from '@keelson/types';
import type { Session } from '../frame';
import { printable } from '../frame/output';
import { NOTHING_COMPARED } from '../workers/update';
import type { Deployed } from './deploy';

export function noteWarnings(session: Session, { warnings }: CheckedDefinition): void {
  if (warnings.length > 0) session.note(`${renderDiagnostics(warnings)}\n`);
}

const MAX_HINTS = 5;

export function noteHints(session: Session, { hints = [] }: CheckedDefinition): void {
  if (hints.length === 0) return;
  const lines = hints.slice(0, MAX_HINTS).map((hint) => `hint: ${printable(hint)}`);
  if (hints.length > MAX_HINTS) lines.push(`hint: and ${hints.length - MAX_HINTS} more`);
  lines.push(
    "If a function changes nothing, mark it `/** @read */` in the source, or list it under its component's `reads`.",
  );
  session.note(`${lines.join('\n')}\n`);
}

export function reportChecked(session: Session, verb: string, checked: CheckedDefinition): void {
  const { id, version, routes, methods, triggers } = checked;
  const bound = methods.length > 0 ? `, ${counted(methods.length, 'method')}` : '';
  const triggered = triggers ? `, ${counted(triggers.length, 'trigger')}` : '';
  noteWarnings(session, checked);
  session.print(
    checked,
    () => `${verb} ${id} ${version}: ${counted(routes.length, 'route')}${bound}${triggered}`,
  );
}

function describeMove({ component, version, rehearsed }: Move): string {
  const tried = rehearsed > 0 ? `; rehearsed on ${counted(rehearsed, 'worker')}` : '';
  return `Each worker of ${component} moves to version ${version} before its next call${tried}`;
}

export function reportDeployed(session: Session, deployed: Deployed): void {
  noteWarnings(session, deployed);
  noteHints(session, deployed);
  noteDoubts(session, deployed);
  const { moves = [] } = deployed;
  const lines = [headingOf(deployed), ...routeLines(deployed), ...moves.map(describeMove)];
  session.print(deployed, () => lines.map((line) => printable(line)).join('\n'));
}

export function noteDoubts(session: Session, { moves = [], gateways }: Deployed): void {
  for (const { component } of moves.filter((move) => move.unchecked > 0))
    session.note(
      `warning: the workers of ${printable(component)} move by a replay. ${NOTHING_COMPARED}`,
    );
  const late = gateways.filter((gateway) => !gateway.confirmed).length;
  if (gateways.length === 0)
    session.note('No gateway is running; the first to start will serve it.');
  else if (late > 0)
    session.note(`${counted(late, 'gateway')} did not confirm in time, and will catch up.`);
}

export function headingOf({ id, version, host, changed, components }: Deployed): string {
  const pins = components.map((each) => `${each.name} version ${each.version}`).join(', ');
  return `${changed ? 'Deployed' : 'Already deployed:'} ${id} ${version}${host ? ` on ${host}` : ''}${pins && ` (${pins})`}`;
}

export function routeLines(deployed: Deployed): string[] {
  const { id, routes, methods, url } = deployed;
  const own = `/_api/${id}`;
  const lines = [
    ...routes,
    ...methods.map((name) => ({ method: 'POST', path: `${own}/ww/${name}` })),
    ...(methods.length > 0 ? [{ method: 'POST', path: `${own}/graphql` }] : []),
    ...(deployed.mcp ? [{ method: 'POST', path: `${own}/mcp` }] : []),
    { method: 'GET', path: `${own}/openapi.json` },
  ].map(
    ({ method, path }) =>
      `  ${method.padEnd(7)} ${url ?? ''}${path.replace(/(?<=[?&])\{([\w-]+)\}/g, '$1={$1}')}`,
  );
  for (const name of deployed.triggers ?? []) lines.push(`  TRIGGER ${name}`);
  return lines;
}
