import type { Command } from 'commander';
import type { Session } from './session';

/**
 * Makes a commander action. The handler gets a session, then the command's arguments, then its
 * options. What it throws is shown as one message; to fail without one, set `process.exitCode`.
 */
export function action<Inputs extends unknown[]>(
  handler: (session: Session, ...inputs: Inputs) => Promise<unknown> | void,
): (...inputs: unknown[]) => Promise<void> {
  return async (...inputs) => {
    const { openSession } = await import('./session');
    const session = openSession((inputs.at(-1) as Command).optsWithGlobals());
    try {
      await handler(session, ...(inputs as Inputs));
    } finally {
      await session.close();
    }
  };
}
