import { RiapError } from '@keelson/riap';
import type { Json } from '@keelson/types';
import { haltedError } from '../errors';
import { hasVariables, showVariables, type View } from '../history/variables';
import { nameOf } from '../ledger/tickets';
import { concealJson } from '../secrets';
import { lookAt } from '../worker/update';
import type { Target } from './describe';
import { operate, requireExisting, type Delivery } from './operate';

/** The worker's variables. It stores nothing, and moves the worker to no other version. */
export function readState(delivery: Delivery, args: Target & View): Promise<Json> {
  const { path, depth, offset, count } = args;
  return operate(delivery, args, 'last', async (worker) => {
    requireExisting(worker);
    const { name, summary, clock } = worker;
    if (summary.status === 'halted') throw haltedError(name, summary);
    if (!hasVariables(await worker.code())) {
      throw new RiapError(
        412,
        `\`${name}\` runs version ${summary.version}, whose variables cannot be shown, as today's \`keelson build\` did not make it`,
      );
    }
    const watch = worker.watch(nameOf(delivery.ticket));
    const shown = await lookAt(worker, (guest) =>
      showVariables(guest, { path, depth, offset, count }, clock.now(), watch),
    );
    return concealJson(worker, shown);
  });
}
