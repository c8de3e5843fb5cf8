export { run } from './programs/index.js';

enum Fee {
  Flat = 100,
}

class Refusal extends TypeError {}

let total = 0;

const FAILURES: Record<string, () => unknown> = {
  property() {
    const customer = new Map<string, { city: string }>().get('ann');
    return customer!.city;
  },
  json: () => JSON.parse('{'),
  async later() {
    await null;
    return (null as never as () => void)();
  },
  text: () => Promise.reject('refused'),
  error: () => Promise.reject(new Error('refused')),
  typed: () => Promise.reject(new TypeError('refused')),
  subclass: () => Promise.reject(new Refusal('refused')),
};

export function charge(how: string): unknown {
  total += Fee.Flat;
  return FAILURES[how]!();
}

export const balance = (): number => total;

export const subtract = (first: number, second: number): number => first - second;

export function cut(text: string, length: number): unknown {
  const part = text.slice(0, length);
  return { text: part, counts: [], extra: [part, 0] };
}

export const abort = (): void => new AbortController().abort();

export async function stack(): Promise<string> {
  return (await Promise.all([await 1, await 2]))
    .map((number) => number + 1)
    .map(() => new Error('here').stack!)
    .at(0)!;
}
