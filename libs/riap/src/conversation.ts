// The serving side of a socket or a pipe. It is handed the bytes, and so does no I/O of its own.
import { isJsonObject, parseJson, type Json, type JsonObject, type Limits } from '@keelson/types';
import { RiapError, shapeEnvelope, toEnvelope, type Envelope } from './envelope';
import { encodeFrame, FrameReader, type Frame } from './frames';
import { asciiJson, readText } from './text';

export type SendReply = (envelope: Envelope) => Promise<void>;

export interface Conversation {
  input: AsyncIterable<Buffer>;
  limits: Limits;
  /** Resolves when the peer is ready for more. */
  write(text: string): Promise<void>;
  /** Replies at least once, or throws. After a 401 the conversation is over. */
  answer(request: JsonObject, reply: SendReply): Promise<void>;
  /** Hears what is going on, and how much input is held. Throwing ends the conversation. */
  onProgress?(stage: 'idle' | 'receiving' | 'answering', heldBytes: number): void;
  onFault?(error: unknown): void;
}

/** Room for a request's keys, beside arguments that are at their limit. */
const KEYS_BYTES = 16 * 1024;
/** The request and its `args` are two levels above an argument's own nesting, and `params` one. */
const REQUEST_LEVELS = 3;

export function maxRequestBytes(limits: Limits): number {
  return limits.payloadBytes + KEYS_BYTES;
}

export function maxRequestNesting(limits: Limits): number {
  return limits.nesting + REQUEST_LEVELS;
}

/** The version to answer in, also for a request that turns out to be faulty. */
export function versionOf(request: Json): number {
  return isJsonObject(request) && (request.v === 1.2 || request.v === '1.2') ? 1.2 : 1.1;
}

/** Answers requests one by one, until the input ends or stops making sense. */
export async function converse(conversation: Conversation): Promise<void> {
  const { input, limits, write, onProgress, onFault } = conversation;
  const reader = new FrameReader(maxRequestBytes(limits));

  async function answer({ form, body }: Frame): Promise<boolean> {
    let v = 1.1;
    let admitted = true;
    const reply: SendReply = (envelope) => {
      if (envelope[0] === 401) admitted = false;
      return write(encodeFrame(asciiJson(shapeEnvelope(envelope, v)), form));
    };
    try {
      const request = parseJson(readText(body), maxRequestNesting(limits));
      if (!isJsonObject(request)) throw new RiapError(400, 'A Riap request must be a JSON object');
      v = versionOf(request);
      await conversation.answer(request, reply);
    } catch (error) {
      await reply(toEnvelope(error, onFault));
    }
    return admitted;
  }

  try {
    for await (const chunk of input) {
      for (const frame of reader.read(chunk)) {
        onProgress?.('answering', frame.body.length);
        if (!(await answer(frame))) return;
      }
      onProgress?.(reader.midFrame ? 'receiving' : 'idle', reader.heldBytes);
    }
    if (reader.midFrame) throw new RiapError(400, 'The input ended in the middle of a message');
  } catch (error) {
    if (!(error instanceof RiapError)) throw error;
    await write(encodeFrame(asciiJson(toEnvelope(error)), reader.form));
  }
}
