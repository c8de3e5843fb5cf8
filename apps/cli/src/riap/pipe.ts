// `riap+pipe`: passes the messages on stdin to the server, and writes the answers to stdout.
import type { Following } from '@keelson/client';
import { converse, followedWorker, ok, readRequest, RiapError } from '@keelson/riap';
import type { Json } from '@keelson/types';
import type { Session } from '../frame';
import { followOutput } from '../workers/output';

export async function servePipe(session: Session): Promise<void> {
  let following: Following | undefined;
  await converse({
    input: process.stdin,
    limits: session.limits,
    write: (text) => new Promise((resolve) => process.stdout.write(text, () => resolve())),
    async answer(json, reply) {
      if (following) throw new RiapError(409, 'This pipe follows a worker; open another');
      const request = readRequest(json);
      const client = await session.client();
      if (request.action !== 'follow') return reply(await client.forward(request));

      following = await followOutput(client, followedWorker(request.uri), (line) => {
        if (following) void reply([206, 'Output', line as unknown as Json]);
      });
      following.done.catch((error: Error) => reply([503, error.message]));
      await reply(ok());
    },
    onFault: (error) => session.note(`error: ${String(error)}`),
  });
  following?.stop();
}
