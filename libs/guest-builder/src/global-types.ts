// TypeScript declarations of the globals that Keelson gives a guest.

export const GLOBALS = `declare var process: { readonly env: Record<string, string | undefined>; readonly argv: string[] };`;

/** What the modules of `guest/` provide. */
export const QUICKJS_GLOBALS = `interface Console {
${['log', 'info', 'debug', 'warn', 'error', 'trace'].map((name) => `  ${name}(...values: unknown[]): void;`).join('\n')}
}
interface Crypto {
  getRandomValues<T extends ArrayBufferView>(array: T): T;
  randomUUID(): string;
}
interface TextEncoder { encode(text?: string): Uint8Array }
interface TextDecoder { decode(bytes?: ArrayBuffer | ArrayBufferView): string }
declare var console: Console;
declare var crypto: Crypto;
declare var TextEncoder: { prototype: TextEncoder; new (): TextEncoder };
declare var TextDecoder: { prototype: TextDecoder; new (label?: string, options?: { fatal?: boolean }): TextDecoder };
declare function queueMicrotask(callback: () => void): void;
${['Timeout', 'Interval'].map((name) => `declare function set${name}<A extends unknown[]>(callback: (...args: A) => void, delayMs?: number, ...args: A): number;\ndeclare function clear${name}(id: number | undefined): void;`).join('\n')}
type PairsInit = Record<string, string> | Iterable<readonly [string, string]>;
interface Pairs extends Iterable<[string, string]> {
  get(name: string): string | null;
  has(name: string): boolean;
  set(name: string, value: string): void;
  append(name: string, value: string): void;
  delete(name: string): void;
  entries(): IterableIterator<[string, string]>;
  keys(): IterableIterator<string>;
  values(): IterableIterator<string>;
  forEach(visit: (value: string, name: string) => void): void;
}
interface Headers extends Pairs { getSetCookie(): string[] }
interface URLSearchParams extends Pairs { readonly size: number; getAll(name: string): string[] }
interface AbortSignal {
  readonly aborted: boolean;
  readonly reason: any;
  throwIfAborted(): void;
  addEventListener(type: 'abort', listener: () => void): void;
  removeEventListener(type: 'abort', listener: () => void): void;
}
interface AbortController { readonly signal: AbortSignal; abort(reason?: unknown): void }
interface Response {
  readonly ok: boolean;
  readonly status: number;
  readonly statusText: string;
  readonly headers: Headers;
  readonly url: string;
  readonly redirected: boolean;
  readonly bodyUsed: boolean;
  clone(): Response;
  text(): Promise<string>;
  json(): Promise<any>;
  bytes(): Promise<Uint8Array>;
  arrayBuffer(): Promise<ArrayBuffer>;
}
interface RequestInit {
  method?: string;
  headers?: PairsInit;
  body?: string | URLSearchParams | ArrayBuffer | ArrayBufferView | null;
  redirect?: 'follow' | 'manual' | 'error';
  signal?: AbortSignal | null;
}
declare var Headers: { new (init?: PairsInit): Headers };
declare var URLSearchParams: { new (init?: PairsInit | string): URLSearchParams };
declare var AbortController: { new (): AbortController };
declare var AbortSignal: { timeout(delayMs: number): AbortSignal; abort(reason?: unknown): AbortSignal; any(signals: AbortSignal[]): AbortSignal };
declare var Response: { new (body?: RequestInit['body'], init?: { status?: number; headers?: PairsInit }): Response };
declare function fetch(url: string, init?: RequestInit): Promise<Response>;`;
