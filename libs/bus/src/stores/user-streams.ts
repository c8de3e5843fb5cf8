// Reads streams that users have made, with no consumer, so that it leaves nothing in them.
import type { StreamInfo } from '@nats-io/jetstream';
import { MsgHdrsImpl } from '@nats-io/transport-node';
import type { Bus } from '../bus';
import { ignoring, JETSTREAM_CODES, jetstreamApi } from './jetstream';
import { limitRead } from './read-limit';

export interface UserMessage {
  subject: string;
  sequence: number;
  /** When it was stored, to the nanosecond. */
  time: string;
  /** Names are in lower case. */
  headers: Record<string, string>;
  data: Buffer;
}

export function describeStream(bus: Bus, stream: string): Promise<StreamInfo | undefined> {
  return jetstreamApi<StreamInfo>(bus, `STREAM.INFO.${stream}`, {}).catch(
    ignoring(JETSTREAM_CODES.noStream),
  );
}

/** The first message that matches, from `sequence` on. */
export async function nextUserMessage(
  bus: Bus,
  stream: string,
  filter: string,
  sequence: number,
): Promise<UserMessage | undefined> {
  type Stored = { subject: string; seq: number; time: string; hdrs?: string; data?: string };
  const query = { seq: sequence, next_by_subj: filter };
  const reply = await limitRead(bus, stream, () =>
    jetstreamApi<{ message: Stored }>(bus, `STREAM.MSG.GET.${stream}`, query),
  ).catch(ignoring(JETSTREAM_CODES.noMessage));
  if (!reply) return undefined;
  const { subject, seq, time, hdrs, data = '' } = reply.message;
  const headers = hdrs ? readHeaders(Buffer.from(hdrs, 'base64')) : {};
  return { subject, sequence: seq, time, headers, data: Buffer.from(data, 'base64') };
}

function readHeaders(block: Uint8Array): Record<string, string> {
  try {
    return Object.fromEntries(
      [...MsgHdrsImpl.decode(block)].map(([name, lines]) => [name.toLowerCase(), lines.join(', ')]),
    );
  } catch {
    // The server stores headers that the client refuses, and their message must still be read.
    return {};
  }
}
