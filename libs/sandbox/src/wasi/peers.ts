// Takes a guest's uses of `keelson:worker` to the port, or finds them in the call's recording. Every
// check that can refuse one is made on the way to the port, so that its refusal is recorded too.
import { hash } from 'node:crypto';
import {
  isJsonObject,
  JsonError,
  parseJson,
  PeerError,
  shorten,
  stringifyJson,
  ValueError,
  type Addressed,
  type Json,
  type Peers,
} from '@keelson/types';
import { actionOf, type Action, type Reply } from '../actions';
import { failure, theLimit } from '../failure';
import type { RecordedCall } from '../recording';
import { CallerError, type Turn } from '../turn';
import { activeCourier } from './courier';
import type { Host } from './host';
import { Wait } from './interface';

const MAX_ACTIONS = 1000;
/** All the results of a call's calls together may be this many times the limit on one. */
const RESULTS_PER_CALL = 8;
/** As JSON, bytes take up to this many times their size. The port holds values to the limit itself. */
const TEXT_PER_BYTE = 4;
const MAX_ERROR_LENGTH = 4096;
/** Digests are stored, so these two never change. */
const MAX_SORTED_LENGTH = 65_536;
const MAX_SORTED_NESTING = 64;

/** What the guest is told in the end. */
type Give<Value> = (reply: Reply) => Value;

/** A call as the guest wrote it. `params` is JSON text. */
export type WrittenCall = Omit<Addressed, 'params'> & { params: string };

export const ownName = ({ state }: Host): string => state.env.KEELSON_WORKER_NAME ?? '';

/** Reads JSON that the guest wrote, on the way to the port. */
export function readValues({ options }: Host, text: string): Json {
  if (text.length <= options.limits.payloadBytes * TEXT_PER_BYTE) return parseJson(text);
  throw new PeerError(`The values are over ${theLimit(options.limits, 'payloadBytes')}`);
}

/** `data` reads what the guest gave. */
export function emit<Value>(
  host: Host,
  event: string,
  data: () => Json,
  give: Give<Value>,
): Value | Wait<Value> {
  const perform = (peers: Peers): void => {
    if (event.startsWith('keelson.'))
      throw new PeerError("Events whose names start with `keelson.` are Keelson's own");
    peers.emit(event, data());
  };
  return act(host, actionOf('emit', event), perform, give);
}

export function cancel<Value>(host: Host, id: string, give: Give<Value>): Value | Wait<Value> {
  return act(host, actionOf('cancel', id), (peers) => peers.cancel(id), give);
}

export function deleteSelf<Value>(host: Host, give: Give<Value>): Value | Wait<Value> {
  return act(host, actionOf('delete', ''), (peers) => void peers.deleteSelf(), give);
}

/** `perform` is for a send that is new. It gives the id. */
export function send<Value>(
  host: Host,
  { component, worker, function: name, params }: WrittenCall,
  perform: (peers: Peers) => Promise<string>,
  give: Give<Value>,
): Value | Wait<Value> {
  const about = JSON.stringify([component ?? null, worker, name]);
  return act(host, actionOf('send', about, params), perform, give);
}

/** `perform` is for a call that is new. It gives the text of the result, which it gets from `ask`. */
export function callPeer<Value>(
  host: Host,
  written: WrittenCall,
  perform: (ask: (message: Addressed) => Promise<Json>, peers: Peers) => Promise<string>,
  give: Give<Value>,
): Value | Wait<Value> {
  const { turn, options } = host;
  // What is stored before a call must hold no half of a request, or it could not be resumed.
  const sending = activeCourier(host)?.finish();
  if (sending) return new Wait(sending, () => callPeer(host, written, perform, give));

  count(turn);
  const ordinal = turn.peerUse.calls++;
  const call = summarize(written);
  const weigh = (reply: Reply): number =>
    (turn.peerUse.resultLength += 'error' in reply ? 0 : String(reply.value).length);
  const recorded = turn.tape.recallCall(call);
  if (recorded) {
    weigh(recorded);
    return give(recorded);
  }
  return waitFor(
    async (ended) => {
      const peers = peersOf(turn);
      return perform((message) => {
        ended.throwIfAborted();
        return peers.call(message, turn.tape.takeNew() ?? [], ordinal, ended);
      }, peers);
    },
    (reply) => {
      if (weigh(reply) > options.limits.payloadBytes * RESULTS_PER_CALL) {
        const limit = `${RESULTS_PER_CALL} times ${theLimit(options.limits, 'payloadBytes')}`;
        throw failure('size', `The results that the call got from other workers are over ${limit}`);
      }
      turn.tape.record({ call, ...reply });
      return give(reply);
    },
  );
}

/** Anything but a call. `perform` is for an action that is new to a live call. */
function act<Value>(
  { turn }: Host,
  action: Action,
  perform: (peers: Peers) => Promise<string> | boolean | void,
  give: Give<Value>,
): Value | Wait<Value> {
  count(turn);
  const recorded = turn.tape.actions.take(action);
  if (recorded) return give(recorded);
  if (turn.call.mode === 'replay') return give(madeUp(action, turn));
  const keep = (reply: Reply): Value => {
    turn.tape.record({ ...action, ...reply });
    return give(reply);
  };
  let outcome: ReturnType<typeof perform>;
  try {
    outcome = perform(peersOf(turn));
  } catch (error) {
    return keep(refusalOf(error));
  }
  if (typeof outcome !== 'object') return keep(outcome === undefined ? {} : { value: outcome });
  // The call may be ended before it waits.
  outcome.catch(() => undefined);
  return waitFor(() => outcome, keep);
}

function count(turn: Turn): void {
  if (turn.starting) throw failure('trap', 'A start function may not use `keelson:worker`');
  if (++turn.peerUse.actions <= MAX_ACTIONS) return;
  throw failure('size', `The call sent, called, cancelled or emitted over ${MAX_ACTIONS} times`);
}

function peersOf({ call }: Turn): Peers {
  if (call.peers) return call.peers;
  throw new PeerError('`keelson:worker` works only in a call, and not during an update');
}

/** For new code that does in a replay what its history did not. Nothing comes of it. */
function madeUp({ action }: Action, turn: Turn): Reply {
  if (action === 'send') return { value: `unsent-${turn.peerUse.actions}` };
  return action === 'cancel' ? { value: false } : {};
}

function waitFor<Value>(
  start: (ended: AbortSignal) => Promise<string>,
  finish: Give<Value>,
): Wait<Value> {
  let reply: Reply;
  return new Wait(
    async (ended) => void (reply = await start(ended).then((value) => ({ value }), refusalOf)),
    () => finish(reply),
  );
}

function refusalOf(error: unknown): Reply {
  if (error instanceof PeerError || error instanceof ValueError || error instanceof JsonError)
    return { error: error.message.slice(0, MAX_ERROR_LENGTH).toWellFormed() };
  throw new CallerError('Other workers could not be reached', { cause: error });
}

function summarize({ component, worker, function: name, params }: WrittenCall): RecordedCall {
  const whole = JSON.stringify([component ?? null, worker, name]) + sorted(params);
  const brief = (text: string): string => shorten(text).toWellFormed();
  return {
    to: component === undefined ? brief(worker) : `${brief(component)}/${brief(worker)}`,
    function: brief(name),
    digest: hash('sha256', whole, 'base64url').slice(0, 22),
  };
}

/** New code may write the same fields in another order. */
function sorted(text: string): string {
  const write = (value: Json): string => {
    if (Array.isArray(value)) return `[${value.map(write).join()}]`;
    if (!isJsonObject(value)) return stringifyJson(value);
    const fields = Object.entries(value).map(([key, each]) => `${write(key)}:${write(each)}`);
    return `{${fields.sort().join()}}`;
  };
  try {
    return text.length > MAX_SORTED_LENGTH ? text : write(parseJson(text, MAX_SORTED_NESTING));
  } catch {
    return text;
  }
}
