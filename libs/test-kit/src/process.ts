// The process of a throwaway Keelson. This file runs in the user's test, perhaps under Node 20.
import { fork } from 'node:child_process';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Order, Orders, Reply } from './orders';

export interface Throwaway {
  /** Orders are carried out one at a time. */
  ask<Name extends keyof Orders>(
    name: Name,
    options: Parameters<Orders[Name]>[0],
  ): Promise<ReturnType<Orders[Name]>>;
  readonly offsetMs: number;
  stop(): Promise<void>;
}

export async function startThrowaway(env: Record<string, string | undefined>): Promise<Throwaway> {
  const root = dirname(createRequire(import.meta.url).resolve('keelson/package.json'));
  const runtime = pathToFileURL(join(root, 'bin', 'runtime.js')).href;
  const { findNode } = (await import(runtime)) as { findNode(): string };
  const child = fork(join(root, 'dist', 'throwaway.js'), {
    execPath: findNode(),
    env,
    execArgv: [],
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  let failure: Error | undefined;
  let onReply: (reply: Reply | Error) => void = () => {};
  let turn: Promise<unknown> = Promise.resolve();
  let offsetMs = 0;
  const exited = new Promise<void>((resolve) => {
    const end = (cause: Error): void => (onReply((failure ??= cause)), resolve());
    child.on('error', end);
    child.on('exit', (code, signal) =>
      end(new Error(`Keelson has stopped (${signal ?? `exit code ${code}`}); see stderr for why`)),
    );
  });
  child.on('message', (reply: Reply) => onReply(reply));

  async function send(order: Order): Promise<unknown> {
    if (failure) throw failure;
    hold(true);
    const reply = await new Promise<Reply | Error>((resolve) => {
      onReply = resolve;
      // If it has gone, `exit` says so.
      child.send(order, () => {});
    });
    if (reply instanceof Error) throw reply;
    if (!failure) hold(false);
    offsetMs = reply.offsetMs;
    if (reply.error !== undefined) throw new Error(reply.error);
    return reply.result;
  }

  /** A test that forgets to stop it still ends, and Keelson then does too. */
  function hold(isHeld: boolean): void {
    for (const each of [child, child.channel]) each?.[isHeld ? 'ref' : 'unref']();
  }

  return {
    ask(name, options) {
      const answer = turn.then(() => send({ name, options } as Order));
      turn = answer.catch(() => {});
      return answer as never;
    },
    get offsetMs() {
      return offsetMs;
    },
    stop() {
      failure ??= new Error('This Keelson has been stopped');
      hold(true);
      child.kill('SIGTERM');
      return exited;
    },
  };
}
