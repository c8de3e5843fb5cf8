const MIB = 1024 * 1024;

/** Every limit that users can set. Flags, variables and the manual's table follow from this. */
export const LIMITS = {
  payloadBytes: { default: 4 * MIB, summary: 'Arguments or result of a call' },
  componentBytes: { default: 128 * MIB, summary: 'A component' },
  transpileMs: { default: 80_000, summary: 'Checking and transpiling one component' },
  sourceBytes: { default: MIB, summary: 'A source file or API definition' },
  nesting: { default: 128, summary: 'Nesting of JSON, YAML, Rib and IDL' },
  ribSteps: { default: 1_000_000, summary: 'Steps in one Rib evaluation' },
  ribValueBytes: { default: 16 * MIB, summary: 'Values made by one Rib evaluation' },
  ribCalls: { default: 100, summary: 'Worker calls in one Rib evaluation' },
  workerNameBytes: { default: 200, summary: 'A worker name' },
  guestMemoryBytes: { default: 256 * MIB, summary: "A guest's memory" },
  guestFileBytes: { default: 64 * MIB, summary: "A guest's files" },
  outputBytes: { default: 4 * MIB, summary: 'What a guest prints in one call' },
  computeMs: { default: 5_000, summary: 'Computing in one call' },
  callMs: { default: 60_000, summary: 'One call in all' },
  requestMs: { default: 60_000, summary: 'How long an HTTP request to an API may take to arrive' },
  waitingCalls: { default: 1_000, summary: 'Calls waiting on one worker' },
  pendingRequests: { default: 10_000, summary: 'Requests under way in one process or thread' },
  pendingBytes: { default: 256 * MIB, summary: 'Size of the requests under way there' },
  connections: { default: 50_000, summary: 'Connections to one HTTP or gRPC listener' },
  followers: { default: 40_000, summary: 'Followers of events and live reads on one gateway' },
  followerBytes: { default: 4 * MIB, summary: 'Events that one follower has yet to take' },
  keyLifetimeMs: { default: 24 * 3_600_000, summary: 'How long an idempotency key is remembered' },
  keysPerWorker: { default: 10_000, summary: 'Idempotency keys remembered by one worker' },
  recentKeysPerWorker: {
    default: 5_000_000,
    summary: 'Further keys that it holds for five minutes',
  },
  eventLifetimeMs: { default: 7 * 24 * 3_600_000, summary: 'How long an event is kept' },
  timersPerWorker: { default: 100_000, summary: 'Timers of one worker' },
  unsentPerWorker: {
    default: 10_000,
    summary: 'Messages and events that one worker has yet to deliver',
  },
  liveWorkers: { default: 12_000, summary: 'Workers that one executor keeps in memory' },
  liveMemoryBytes: { default: 1536 * MIB, summary: 'Memory of the workers in one executor' },
  logBytes: { default: 128 * MIB, summary: 'The log that the busy workers of one thread share' },
  openTransactions: { default: 100, summary: 'Transactions open in one executor thread' },
  transactionCalls: { default: 1_000, summary: 'Calls in one transaction' },
  transactionMs: { default: 60_000, summary: 'How long a transaction stays open' },
} as const;

export type Limits = Record<keyof typeof LIMITS, number>;

export const defaultLimits: Readonly<Limits> = Object.fromEntries(
  Object.entries(LIMITS).map(([name, limit]) => [name, limit.default]),
) as Limits;

/** `4 MiB`, `1.5 KiB`, `200 bytes` */
export function formatBytes(sizeBytes: number): string {
  const units = ['bytes', 'KiB', 'MiB', 'GiB'];
  const power = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(1, sizeBytes)) / 10));
  return `${Number((sizeBytes / 1024 ** power).toFixed(1))} ${units[power]}`;
}
