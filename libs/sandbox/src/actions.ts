// The part of a call's recording that holds what it sent, cancelled, emitted and deleted. An action
// is found by what it is about, so new code that does more or less still finds its own.
import { hash } from 'node:crypto';

export type ActionKind = 'send' | 'cancel' | 'emit' | 'delete';

/** What the guest was told. */
export type Reply = { value?: string | boolean } | { error: string };

/** `about` and `details` are digests. */
export type Action = { action: ActionKind; about: string; details?: string };

export type RecordedAction = Action & Reply;

const DIGEST_LENGTH = 8;

const digestOf = (text: string): string =>
  hash('sha256', text, 'base64url').slice(0, DIGEST_LENGTH);

/** A send is `about` its receiver and function, and its values are `details`. */
export function actionOf(action: ActionKind, about: string, details?: string): Action {
  return {
    action,
    about: digestOf(about),
    ...(details !== undefined && { details: digestOf(details) }),
  };
}

const keyOf = ({ action, about }: Action): string => `${action} ${about}`;

export class Actions {
  private readonly unused = new Map<string, RecordedAction[]>();

  load(recorded: RecordedAction): void {
    const key = keyOf(recorded);
    if (!this.unused.get(key)?.push(recorded)) this.unused.set(key, [recorded]);
  }

  /** New code that sends other values still gets the id of the timer that is really there. */
  take(action: Action): Reply | undefined {
    const alike = this.unused.get(keyOf(action)) ?? [];
    const same = alike.findIndex(({ details }) => details === action.details);
    return alike.splice(Math.max(same, 0), 1)[0];
  }
}
