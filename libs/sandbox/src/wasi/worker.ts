// `keelson:worker`, as `wit/worker.wit` declares it for every language.
import { mismatch, stringifyJson, type Addressed, type Timing } from '@keelson/types';
import type { Reply } from '../actions';
import type { Host } from './host';
import { err, ok, waiting, type HostInterface, type Tagged } from './interface';
import {
  callPeer,
  cancel,
  deleteSelf,
  emit,
  ownName,
  readValues,
  send,
  type WrittenCall,
} from './peers';

export const WORKER_ACTIONS = 'keelson:worker/actions@1.0.0';

type Due =
  | { tag: 'now' }
  | { tag: 'after-ms' | 'at'; val: bigint }
  | { tag: 'repeating'; val: { cron: string; timeZone?: string } };

const give = (reply: Reply): Tagged => ('error' in reply ? err(reply.error) : ok(reply.value));

function addressedOf(host: Host, message: WrittenCall): Addressed {
  const params = readValues(host, message.params);
  if (Array.isArray(params)) return { ...message, params };
  throw mismatch('a JSON array', params).within('params');
}

function timingOf(due: Due): Timing {
  if (due.tag === 'now') return {};
  if (due.tag === 'repeating') return due.val;
  return due.tag === 'at' ? { at: Number(due.val) } : { afterMs: Number(due.val) };
}

/** The flat form of a `message`. */
const MESSAGE = Array<'i32'>(9).fill('i32');

export const workerActions: HostInterface = {
  name: ownName,
  // Its 17 flat values are too many, so they come through memory.
  send: waiting(
    { params: ['i32', 'i32'] },
    (host, message: WrittenCall, due: Due, retries: number | undefined) =>
      send(
        host,
        message,
        (peers) => peers.send(addressedOf(host, message), { ...timingOf(due), retries }),
        give,
      ),
  ),
  call: waiting({ params: [...MESSAGE, 'i32'] }, (host, message: WrittenCall) =>
    callPeer(
      host,
      message,
      async (ask) => stringifyJson(await ask(addressedOf(host, message))),
      give,
    ),
  ),
  cancel: (host, id: string) => cancel(host, id, give),
  emit: (host, event: string, data: string) =>
    emit(host, event, () => readValues(host, data), give),
  delete: (host) => deleteSelf(host, give),
};
