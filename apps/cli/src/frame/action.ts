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

type Handler = (session: Session, ...inputs: never[]) => Promise<unknown> | void;

/** An action whose handler is a module's export, which is loaded only when the command runs. */
export function lazy<Name extends string>(
  load: () => Promise<Record<NoInfer<Name>, Handler>>,
  name: Name,
): ReturnType<typeof action> {
  return action(async (session, ...inputs: never[]) => (await load())[name](session, ...inputs));
}
