import { clashes } from './results';

const [u8, u32, text] = ['u8', 'u32', 'string'].map((kind) => ({ kind }));
const option = (inner) => ({ kind: 'option', inner });
const list = (element) => ({ kind: 'list', element });
const members = (types) => Object.entries(types).map(([name, type]) => ({ name, type }));
const record = (types) => ({ kind: 'record', fields: members(types) });
const variant = (types) => ({ kind: 'variant', cases: members(types) });

test.each([
  ['another range', u32, u8, false],
  ['a new field', record({ a: u32, b: text }), record({ a: u32 }), false],
  ['a missing optional field', record({}), record({ a: option(u32) }), false],
  ['a new case', variant({ a: u32, b: text }), variant({ a: u32 }), false],
  ['text for a number', list(option(text)), list(option(u32)), true],
  ['a missing field', record({ b: u32 }), record({ a: u32 }), true],
  ['another error', { kind: 'result', err: text }, { kind: 'result', err: u32 }, true],
  ['a longer tuple', { kind: 'tuple', items: [u8, u8] }, { kind: 'tuple', items: [u8] }, true],
  ['no result', undefined, u32, true],
])('%s', (_change, given, pinned, isClash) => expect(clashes(given, pinned)).toBe(isClash));
