import type { WorkerInfo } from '@keelson/bus';
import type { VNode } from 'preact';

const TONES = { idle: 'good', running: 'active', interrupted: 'warning', failed: 'bad' };

export function Status({ of: { status } }: { of: WorkerInfo }): VNode {
  return <span class={`badge dotted ${TONES[status]}`}>{status}</span>;
}
