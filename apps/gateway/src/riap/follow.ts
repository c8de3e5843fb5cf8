// `follow`, Keelson's own action: an envelope that accepts, then one for each line of output.
import type { Writable } from 'node:stream';
import { followedWorker, ok, RiapError, type Envelope, type RiapRequest } from '@keelson/riap';
import type { Json, Limits } from '@keelson/types';
import type { Gateway } from '../context';
import type { RiapMount } from './mount';

/** Gives the function that ends it. A peer that does not keep up is cut off. */
export async function follow(
  { budget, limits }: Pick<Gateway, 'budget' | 'limits'>,
  mount: RiapMount,
  request: RiapRequest,
  peer: Pick<Writable, 'writableLength' | 'destroy'>,
  send: (envelope: Envelope) => void,
): Promise<() => void> {
  if (!mount.listen) throw new RiapError(501, 'Unknown action `follow`');
  const [component, worker] = followedWorker(request.uri);
  budget.admit('logs');
  // It takes a place among the followers. What it sends is counted by its connection.
  const place = budget.open('logs');
  let accepted = false;
  try {
    const stop = await mount.listen(component, worker, (line) => {
      if (peer.writableLength > backlogBytes(limits)) peer.destroy();
      else if (accepted) send([206, 'Output', line as unknown as Json]);
    });
    send(ok());
    accepted = true;
    return () => {
      stop();
      place.release();
    };
  } catch (error) {
    place.release();
    throw error;
  }
}

/** A call's whole output can arrive at once, and framing adds to it. */
export function backlogBytes(limits: Limits): number {
  return 4 * limits.outputBytes;
}
