// The messages that a client sends over a WebSocket.

export type Frame =
  | { kind: 'request' | 'notification'; id: number; method: string; text: string }
  /** A heartbeat, or an answer; the gateway asks nothing, so it has no use for either. */
  | { kind: 'ignored' }
  | { kind: 'disconnect' };

export function readFrame(frame: string): Frame | undefined {
  const call = /^([12]) ([1-9]\d{0,14}) (\S+)/.exec(frame);
  if (call) {
    const kind = call[1] === '1' ? 'notification' : 'request';
    return { kind, id: Number(call[2]), method: call[3]!, text: frame.slice(call[0].length) };
  }
  if (/^(0 \d+\s*$|[34] \d+ \d+)/.test(frame)) return { kind: 'ignored' };
  return frame.trimEnd() === '-1' ? { kind: 'disconnect' } : undefined;
}
