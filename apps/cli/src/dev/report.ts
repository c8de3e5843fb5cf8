// What `keelson dev` says of each save.
import type { ComponentDetail } from '@keelson/bus';
import type { Deployed } from '../apis/deploy';
import { headingOf, noteDoubts, noteHints, noteWarnings, routeLines } from '../apis/report';
import type { Session } from '../frame';
import { describeFailure } from '../frame/failure';
import { printable } from '../frame/output';
import { note } from '../frame/progress';
import { curlCommand } from './curl';

const SKIP_REHEARSAL = '. To deploy all the same, pass --no-rehearsal';
const START_AFRESH =
  '\nTo drop the state instead, remove that worker with `keelson worker delete`, and save again.';
const TAKE_DOWN =
  'That API is in the same data folder. Pass another --data, or use `keelson api-deployment delete`.';

export class Reporter {
  #changedMs: number | undefined;
  /** Routes and hints are shown again only when they differ. */
  #shown = { routes: '', hints: '' };

  changed(file: string): void {
    this.#changedMs = performance.now();
    console.log(`${printable(file)} has changed`);
  }

  async deployed(server: Session, deployed: Deployed): Promise<void> {
    const seconds = this.#changedMs && (performance.now() - this.#changedMs) / 1000;
    const written = { ...deployed, routes: deployed.routes.filter((route) => !route.exposed) };
    const lines = [...routeLines(written), ...(await curlLines(server, deployed))];
    const routes = lines.map((line) => `${printable(line)}\n`).join('');
    const hints = String(deployed.hints);
    noteWarnings(server, deployed);
    if (hints !== this.#shown.hints) noteHints(server, deployed);
    noteDoubts(server, deployed);
    console.log(printable(headingOf(deployed)) + (seconds ? ` in ${seconds.toFixed(1)} s` : ''));
    if (routes !== this.#shown.routes) console.log(routes);
    this.#shown = { routes, hints };
  }

  failed(error: unknown): void {
    const text = describeFailure(error);
    note(text.replace(SKIP_REHEARSAL, `.${START_AFRESH}`));
    if (/cannot be deployed: .* conflicts with /.test(text)) note(TAKE_DOWN);
    note('\nThis was not deployed. Waiting for the next save.');
  }
}

/** A read gets only its GET. */
async function curlLines(server: Session, { routes, url }: Deployed): Promise<string[]> {
  const lines: string[] = [];
  const exposed = routes.filter((route) => route.exposed);
  for (const [name, own] of Map.groupBy(exposed, (route) => route.exposed!.component)) {
    const { functions } = await server.call<ComponentDetail>('/registry/get', { name });
    const byFunction = new Map(own.map((route) => [route.exposed!.function, route]));
    lines.push('', `Each name in place of \`ann\` is a worker of ${name}, with its own state:`);
    for (const [func, route] of byFunction)
      lines.push(
        `  ${curlCommand(
          url ?? '',
          route,
          functions.find((each) => each.name === func),
        )}`,
      );
  }
  return lines;
}
