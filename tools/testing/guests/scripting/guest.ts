import { now } from 'wasi:clocks/wall-clock@0.2.0';
import type { Api } from 'wit:world';
import { cases } from './lib/asynchrony.js';
import { evaluate } from './lib/kept.js';
import { Unused, Tally } from './lib/tally.js';
import words from './lib/words.json' with { type: 'json' };

export type Imported = Unused;

console.log('this runs during the build');

const loaded = await (async () => words.greeting)();

/** @read */
export const greeting = (): string => loaded;

export const api: Api = {
  Tally,
  evaluate,
  random: () => Math.random(),
  uuid: () => crypto.randomUUID(),
  now: () => now().seconds,
  say(text) {
    console.log(text, { count: 1 });
    console.error('done');
  },
  variable: (name) => process.env[name],
  utf8(text) {
    const bytes = new TextEncoder().encode(text);
    return [bytes, new TextDecoder().decode(bytes)];
  },
  halve(number) {
    if (number % 2) throw 'odd';
    return number / 2;
  },
  inspect: (shape, shade, rights, numbers, absent) =>
    [
      shape.tag === 'at' && shape.val.xOffset,
      shade,
      rights.signOff,
      numbers.constructor.name,
      String(absent),
    ].join(),
  async fail() {
    await null;
    throw new Error('boom');
  },
  async observe(name) {
    const seen: unknown[] = [];
    await cases[name]((...values) => seen.push(...values));
    return JSON.stringify(seen);
  },
  async request(url, options) {
    const { timeout, ...init } = JSON.parse(options);
    if (timeout) init.signal = AbortSignal.timeout(timeout);
    try {
      const response = await fetch(url, init);
      return [response.status, await response.text()];
    } catch (error) {
      throw String(error);
    }
  },
  notify(url) {
    void fetch(url);
    setTimeout(() => fetch(`${url}/late`), 30_000);
  },
};
