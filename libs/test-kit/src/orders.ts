// What a test asks of its throwaway Keelson. This goes over the channel between the two processes,
// so nothing on the network can move the clock.

export interface Orders {
  start(options: { quiet: boolean }): Record<'http' | 'grpc' | 'admin' | 'riap' | 'nats', string>;
  deploy(options: { file: string; wit?: string }): void;
  advance(options: { timeMs: number; skip: boolean }): void;
  settle(options: object): void;
}

export type Order = {
  [Name in keyof Orders]: { name: Name; options: Parameters<Orders[Name]>[0] };
}[keyof Orders];

export interface Reply {
  result?: unknown;
  error?: string;
  /** How far its clock is ahead. */
  offsetMs: number;
}
