// A guest with no WIT, which uses every kind of type that a derived interface can have.
import { call, self, send, worker, type u8, type u32, type u64 } from 'keelson:worker';

/** Where a task stands. */
type Status = 'open' | 'In Progress' | '✓';

/** One thing to do. */
export interface Task {
  /** Counts from 1. */
  taskID: u32;
  title: string;
  status: Status;
  note?: string;
}

type Shape =
  | { kind: 'circle'; radius: number }
  | { kind: 'box'; size: [number, number]; label?: string }
  | { kind: 'dot' };

type Outcome = { ok: true; value: bigint; error: null } | { ok: false; error: string };

export interface Sample {
  shapes: Shape[];
  outcome: Outcome;
  scores: Record<string, number[]>;
  bytes: Uint8Array;
  small: u8[];
  large: u64[];
  level: 1 | 2 | 3;
  gaps: (string | undefined)[];
  parent: number | null;
  owner?: string | null;
  due?: Date;
  extra?: unknown;
  task?: Task;
}

const tasks: Task[] = [];
/** @transient */
let added = 0;

export const migrations = [(old: object) => old];

/**
 * Adds a task.
 * @param title What to do.
 */
export function addTask(title: string, note?: string, status: Status = 'open'): Task {
  added++;
  const task = { taskID: tasks.length + 1, title, status, note };
  tasks.push(task);
  return task;
}

/** @read */
export const list = async () => tasks;

export const addLater = (title: string): string => send(self).addTask(title);

/** Its type is wrong for most numbers. */
export function miscount(id: number): { ids: u32[] } {
  tasks.length = 0;
  return { ids: [added, id] };
}

export const samples = {
  echo: (sample: Sample) => sample,

  /** @read */
  asSeen(sample: Sample): string {
    return JSON.stringify(sample, function (this: Record<string, unknown>, key, value: unknown) {
      const given = this[key];
      if (given instanceof Date || ArrayBuffer.isView(given)) return given.constructor.name;
      return given === undefined || typeof given === 'bigint' ? `${typeof given} ${given}` : value;
    });
  },

  async relay(sample: Sample): Promise<string> {
    return samples.asSeen(await call(worker('tasks', 'far')).echo(sample));
  },

  grow: (shape: Shape): Shape =>
    shape.kind === 'circle' ? { ...shape, radius: shape.radius * 2 } : shape,
};
