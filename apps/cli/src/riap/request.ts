import { splitEntityUrl, type Client } from '@keelson/client';
import {
  followedWorker,
  isSuccess,
  keyFromText,
  RiapError,
  unwrap,
  type RiapRequest,
} from '@keelson/riap';
import { isJsonObject, stringifyJson, type Json } from '@keelson/types';
import { UsageError, type Session } from '../frame';
import { printable } from '../frame/output';
import { followOutput } from '../workers/output';
import { openSession } from '../frame/session';

export interface RequestOptions {
  args?: string;
  key?: Record<string, string>;
  envelope?: boolean;
}

export async function sendRequest(
  session: Session,
  action: string,
  target: string,
  options: RequestOptions,
): Promise<void> {
  const remote = splitEntityUrl(target);
  if (remote) {
    const { token, format } = session;
    const other = openSession({ url: remote.url, token, format });
    return sendRequest(other, action, remote.uri, options).finally(() => other.close());
  }

  const args = options.args === undefined ? undefined : await session.json('--args', options.args);
  if (args !== undefined && !isJsonObject(args)) {
    throw new UsageError('--args must be a JSON object of names and values');
  }
  const keys = Object.entries(options.key ?? {}).map(([given, text]) => {
    const key = given.replaceAll('-', '_');
    return [key, keyFromText(key, text)];
  });
  const client = await session.client();
  if (action === 'follow') return follow(session, client, target);

  const request = { v: 1.2, ...Object.fromEntries(keys), action, uri: target, args } as RiapRequest;
  if (options.envelope) {
    const envelope = await client.forward(request);
    if (!isSuccess(envelope)) process.exitCode = 1;
    return session.print(envelope, () => stringifyJson(envelope));
  }
  const envelope = await client.request(request);
  const [status, message] = envelope;
  if (status === 331) throw new RiapError(status, `${message}\nTo confirm, add --key confirm=1`);
  const result = unwrap(envelope);
  if (status === 206) session.note(message);
  session.print(
    result,
    action !== 'call' && isNames(result)
      ? () => result.map((name) => printable(name)).join('\n')
      : undefined,
  );
}

function isNames(result: Json): result is string[] {
  return Array.isArray(result) && result.every((each) => typeof each === 'string');
}

async function follow(session: Session, client: Client, uri: string): Promise<void> {
  const following = await followOutput(client, followedWorker(uri), (line) => {
    const text =
      session.format === 'text'
        ? printable(line.text.replace(/\n$/, ''), { lines: true })
        : stringifyJson(line);
    process.stdout.write(`${text}\n`);
  });
  session.note(`Following ${uri}`);
  await following.done;
}
