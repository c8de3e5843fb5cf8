import { now } from 'wasi:clocks/wall-clock@0.2.0';
import type { Api } from 'wit:world';
import { Unused, Tally } from './lib/tally.js';
import words from './lib/words.json' with { type: 'json' };

export type Imported = Unused;

console.log('this runs during the build');

export const greeting = (): string => words.greeting;

export const api: Api = {
  Tally,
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
  fail() {
    throw new Error('boom');
  },
};
