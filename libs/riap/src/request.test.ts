import { shapeEnvelope, toEnvelope } from './envelope';
import { keyFromText, readRequest } from './request';

const base = { action: 'call', uri: '/a/b' };
const refusalOf = (request) => {
  try {
    return readRequest(request);
  } catch (error) {
    return toEnvelope(error);
  }
};

test.each([
  [{}, { v: 1.1 }],
  [{ v: '1.2' }, { v: 1.2 }],
  [{ ua: 'x', loglevel: 0, fmt: 'json', '-uri_auth': null }, { v: 1.1 }],
  [
    { detail: '0', confirm: 1, q: null },
    { v: 1.1, detail: false, confirm: true },
  ],
  [
    { tx_id: 12, word: 1.5, index: '0' },
    { v: 1.1, tx_id: '12', word: '1.5', index: 0 },
  ],
  [{ art_part_len: 3 }, { v: 1.1, arg_part_len: 3 }],
  [
    { args: { a: 1, '-dry_run': 1, '-confirm': '1', '-set_a': 1, '-orig_a': 0 } },
    { v: 1.1, args: { a: 1 }, dry_run: true, confirm: true },
  ],
  [
    { dry_run: true, args: { '-dry_run': 0 } },
    { v: 1.1, args: {}, dry_run: true },
  ],
])('%j is read as %j', (given, expected) => {
  expect(readRequest({ ...base, ...given })).toEqual({ ...base, ...expected });
});

test.each([
  [[], 400, /JSON object/],
  [{ uri: '/' }, 400, /Missing required request key: action/],
  [{ ...base, v: 2 }, 501, /version 2/],
  [{ ...base, dryrun: 1 }, 400, /did you mean `dry_run`/],
  [{ ...base, dry_run: 'perhaps' }, 400, /dry_run/],
  [{ ...base, v: 1.2, tx_id: 12 }, 400, /`tx_id` must be a string, got 12/],
  [{ ...base, args: [] }, 400, /args/],
  [{ ...base, index: -1 }, 400, /index/],
])('%j is refused', (request, status, message) => {
  expect(refusalOf(request)).toEqual([status, expect.stringMatching(message)]);
});

test.each([
  ['detail', 'true', true],
  ['detail', 'false', false],
  ['detail', '0', false],
  ['detail', 'maybe', 'maybe'],
  ['index', '12', 12],
  ['art_part_len', '5', 5],
  ['tx_id', '12', '12'],
  ['constructor', '1', '1'],
])('the key %s=%s is %j', (key, text, value) => {
  expect(keyFromText(key, text)).toBe(value);
});

test('an envelope is short under 1.1 and whole under 1.2', () => {
  expect(shapeEnvelope([200, 'OK', null, { 'riap.v': 1.2 }], 1.1)).toEqual([200, 'OK']);
  expect(shapeEnvelope([200, 'OK', 0], 1.1)).toEqual([200, 'OK', 0]);
  expect(shapeEnvelope([404, 'No'], 1.2)).toEqual([404, 'No', null, { 'riap.v': 1.2 }]);
});
