// Under `updates: on-deploy`, a deploy only names a version. Each worker moves to it before its next
// call, and its journal notes the deploy's number. So it tries once, and never heeds an earlier
// deploy, which a thread may still take for the latest.
import type { Job } from '@keelson/journal';
import { ValueError, type Json } from '@keelson/types';
import { RiapError } from '@keelson/riap';
import type { Code } from '../guest/code';
import type { Deploy } from '../ports';
import { concealText } from '../secrets';
import { adopt, isRefusal, prepareUpdate, type Update } from './update';
import type { Worker } from './worker';

/** It rides on each of the worker's pages. */
const MAX_ERROR_LENGTH = 500;

export function dueDeploy({ ports, component, summary }: Worker): Deploy | undefined {
  const deploy = ports.components.deployOf(component);
  if (!deploy || deploy.version === summary.version || summary.status !== 'live') return undefined;
  return deploy.number > (summary.deploy ?? 0) ? deploy : undefined;
}

/** The worker's code, or that which a call would create it with. */
export function codeForCall(worker: Worker, wanted?: number): Promise<Code> {
  return worker.code(worker.ports.components.deployOf(worker.component)?.version ?? wanted);
}

/** Call it in a turn. A worker that cannot move stays as it is, and that is no failure. */
export async function followDeploy(worker: Worker): Promise<void> {
  const { ports, component, ledger, name } = worker;
  worker.requireUsable();
  const deploy = dueDeploy(worker);
  // A half-finished call resumes from what it recorded, so the state under it must stay.
  if (!deploy || ledger.queue[0]?.started) return;
  const { version, number } = deploy;
  let update: Update;
  try {
    const code = await ports.components.code(component, version);
    // These were acknowledged, so they run on the code that they were read for.
    if (ledger.queue.findLast((job) => !fits(code, job))) return;
    const watch = worker.watch(`deploy.${worker.summary.incarnation}.${number}`);
    update = await prepareUpdate(worker, code, { mode: 'best', watch });
  } catch (cause) {
    if (!isRefusal(cause) || worker.summary.status === 'halted') throw cause;
    const error = concealText(worker, cause.message).slice(0, MAX_ERROR_LENGTH).toWellFormed();
    worker.append({ type: 'stay', at: worker.clock.now(), deploy: number, version, error });
    const details = { component: component.name, worker: name, version };
    return ports.monitor.log.warn(details, 'a worker cannot move to the deployed version');
  }
  adopt(worker, update.guest, { ...update.entry, deploy: number, byDeploy: true });
}

function fits(code: Code, { function: name, params, convention, constructorArgs }: Job): boolean {
  const callable = code.callable(name);
  if (!callable || convention) return callable !== undefined;
  const keep = (handle: Json): Json => handle;
  try {
    if (!constructorArgs) return Boolean(callable.readParams(params, keep));
    code.constructorOf(callable).readParams(constructorArgs, keep);
    return callable.func.kind === 'constructor' || Boolean(callable.readOwnParams(params, keep));
  } catch (error) {
    if (error instanceof ValueError || error instanceof RiapError) return false;
    throw error;
  }
}
