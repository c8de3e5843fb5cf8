import type { LogLine } from '@keelson/bus';
import { formatUri, parseEnvelope, unwrap } from '@keelson/riap';
import { envelopeOf, post } from './client';

export interface Follower {
  /** From now on, no line is missed. */
  onOpen(): void;
  onLine(line: LogLine): void;
}

/** Settles when the stream of a worker's output ends, for whatever reason. */
export async function follow(
  component: string,
  worker: string,
  { onOpen, onLine }: Follower,
  signal: AbortSignal,
): Promise<void> {
  const uri = formatUri(['workers', component, worker], true);
  const response = await post({ action: 'follow', uri }, { signal });
  if (!response.headers.get('content-type')?.startsWith('application/x-riap-frames')) {
    return void unwrap(await envelopeOf(response));
  }
  const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = '';
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    const frames = (unfinished + read.value).split('\n');
    unfinished = frames.pop()!;
    for (const frame of frames) {
      const envelope = parseEnvelope(frame.slice('j'.length));
      if (envelope?.[0] === 200) onOpen();
      else if (envelope) onLine(unwrap<LogLine>(envelope));
    }
  }
}
